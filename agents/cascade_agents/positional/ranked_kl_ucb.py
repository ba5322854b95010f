"""Ranked bandits with KL-UCB."""

from math import inf
from typing import NamedTuple

import numpy as np

from cascade_agents._compiler import Floats, Ints, Mask, Rng, bits, compiled
from cascade_agents._core import checks
from cascade_agents._core.counts import CLICKED, Counts
from cascade_agents._core.feedback import is_repeat
from cascade_agents._core.kl import kl_index, log_f
from cascade_agents._speed.top import outranks
from cascade_agents.positional._by_position import ByPosition


@compiled
class _Rule(NamedTuple):
    counts: Counts  # position k's bandit has the entries from k·n_items on
    ceilings: Floats  # each index at `ceiling_level`; an item whose ceiling loses needs no solving
    ceiling_level: Floats
    placed: Mask  # scratch

    def act(self, t: int, rng: Rng, ranking: Ints) -> None:
        level = log_f(t)
        if level * 1.000001 > self.ceiling_level[0]:
            self.ceiling_level[0] = level * 1.001
            for cell in range(len(self.ceilings)):
                self.ceilings[cell] = kl_index(self.counts, cell, self.ceiling_level[0])
        for k in range(len(ranking)):
            ranking[k] = self.best_left(k * len(self.placed), level, bits(rng))
            self.placed[ranking[k]] = True
        for item in ranking:
            self.placed[item] = False

    def best_left(self, offset: int, level: float, salt: np.uint64) -> int:
        ceilings, best, highest = self.ceilings[offset:], 0, -inf
        for item in range(len(self.placed)):
            if ceilings[item] > highest and not self.placed[item]:
                best, highest = item, ceilings[item]
        highest = kl_index(self.counts, offset + best, level)
        for item in range(len(self.placed)):
            if ceilings[item] >= highest and item != best and not self.placed[item]:
                # In a large catalogue most rivals have the same counts, and need no solving either.
                alike = self.counts.of(offset + item) == self.counts.of(offset + best)
                value = highest if alike else kl_index(self.counts, offset + item, level)
                if outranks(item, value, best, highest, salt):
                    best, highest = item, value
        return best

    def update(self, _t: int, ranking: Ints, observation: Ints) -> None:
        for k, item in enumerate(ranking):
            if is_repeat(ranking, k):
                continue
            cell = k * len(self.placed) + item
            self.counts.examinations[cell] += 1
            self.counts.clicks[cell] += observation[k] == CLICKED
            self.ceilings[cell] = kl_index(self.counts, cell, self.ceiling_level[0])


class RankedKLUCB(ByPosition):
    """Ranked bandits: a separate KL-UCB bandit for each position (Radlinski et al. 2008).

    The agent assumes that higher positions are better, and fills the list from the top. Each
    position's bandit picks the item with its highest index among the items not yet placed. That
    bandit's reward is 1 for a click at its position. Otherwise it is 0, whether or not the user saw
    the position.

    Args:
        n_items: The number of items.
        list_size: The length of the list.
        seed: Seeds the random choice between items that tie.

    Example:
        >>> agent = RankedKLUCB(n_items=2, list_size=2, seed=0)
        >>> agent.update([0, 1], [1, 2])
        >>> agent.act()
        array([1, 0])
    """

    name = "ranked-kl-ucb"

    def __init__(self, n_items: int, list_size: int, *, seed: int | None = 0) -> None:
        super().__init__(n_items, list_size, seed)
        cells = self.n_items * self.list_size
        checks.table_fits(self.name, "n_items × list_size", cells)
        self._rule = _Rule(
            Counts.new(cells), np.ones(cells), np.zeros(1), np.zeros(self.n_items, bool)
        )
