"""Picks the K highest-scoring items, breaking ties uniformly at random."""

from math import inf
from typing import Any, NamedTuple

import numpy as np

from cascade_agents._compiler import Floats, Ints, Rng, below, compiled, kernel, scramble


@kernel
def outranks(item: int, value: float, rival: int, rival_value: float, salt: np.uint64) -> bool:
    """Ties go by a hash of the item and the round's salt, whatever order items are looked at in."""
    if value != rival_value:
        return value > rival_value
    return bool(scramble(salt, item) > scramble(salt, rival))


@compiled
class Top(NamedTuple):
    """The best items so far, best first. Between rounds it holds the last round's."""

    items: Ints
    values: Floats
    slots: Ints  # the list position of the best item, of the second best, ...

    @classmethod
    def new(cls, slots: Ints) -> "Top":
        return cls(np.arange(len(slots)), np.zeros(len(slots)), slots)

    def lowest(self) -> float:
        return self.values[len(self.values) - 1]

    def insert(self, start: int, item: int, value: float, salt: np.uint64) -> None:
        """Overwrite rank `start` with `item`, and move it up to where it belongs."""
        items, values = self.items, self.values
        k = np.uint64(start)  # unsigned, so that indexing does not test for negatives
        one = np.uint64(1)
        while k > 0 and outranks(item, value, items[k - one], values[k - one], salt):
            items[k], values[k] = items[k - one], values[k - one]
            k -= one
        items[k], values[k] = item, value

    def offer(self, item: int, value: float, salt: np.uint64) -> None:
        last = np.uint64(len(self.items) - 1)
        if outranks(item, value, self.items[last], self.values[last], salt):
            self.insert(len(self.items) - 1, item, value, salt)

    def select(self, scores: Floats, candidates: Any, salt: np.uint64) -> None:
        """Keep the best of `candidates`, which include the items held now. Spoils `scores`."""
        # Last round's items go first: they set a bar that turns most others away at a glance.
        for k in range(len(self.items)):
            item = self.items[k]
            self.insert(k, item, scores[item], salt)
            scores[item] = -inf
        bar = self.lowest()
        for item in candidates:
            if scores[np.uint64(item)] >= bar:
                self.offer(item, scores[item], salt)
                bar = self.lowest()

    def sample_capped(self, rule: Any, level: float, cap: float, picked: Ints, rng: Rng) -> bool:
        """Try to fill the list with random items at the cap, where a large catalogue starts."""
        size, count = len(self.items), 0
        for _ in range(16 * size if self.lowest() >= cap else 0):
            item = below(rng, len(picked))
            fresh = rule.upper_bound(item, level) >= cap
            for k in range(count):
                fresh &= picked[k] != item
            if fresh:
                picked[count] = item
                count += 1
                if count == size:
                    for k in range(size):
                        self.items[k] = picked[k]
                    return True
        return False

    def write(self, ranking: Ints) -> None:
        for k in range(len(self.items)):
            ranking[np.uint64(self.slots[k])] = self.items[k]
