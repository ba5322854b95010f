"""The assignment of items to positions with the greatest sum, in memory that is set aside once.

SciPy's solver cannot be called from cached machine code. This is the Hungarian method: each
position in turn gets an item, along the cheapest chain of positions that hand theirs on.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from cascade_agents._compiler import Floats, Ints, Mask, compiled

_NONE = -1


@compiled
class Assignment(NamedTuple):
    """Scratch: `profits` has an entry per position, and the rest one per candidate."""

    profits: Floats  # profit + price is at least the gain, and equal to it for an assigned pair
    prices: Floats
    holders: Ints  # the position that holds it
    distances: Floats  # the cost of the cheapest chain to it
    links: Ints  # the candidate before it on that chain
    reached: Mask

    @classmethod
    def new(cls, positions: int, candidates: int) -> "Assignment":
        kinds = (np.float64, np.int64, np.float64, np.int64, np.bool_)
        return cls._make([np.zeros(positions), *(np.zeros(candidates, kind) for kind in kinds)])

    def assign(self, gains: Floats, items: Ints, ranking: Ints) -> None:
        """Fill `ranking` from `items`, for the greatest sum of gains[position, item]."""
        for j in range(len(items)):
            self.prices[j], self.holders[j] = 0.0, _NONE
        for position in range(len(ranking)):
            end = self.cheapest_chain(gains, items, position)
            self.profits[position] -= self.distances[end]
            for j in range(len(items)):
                if self.reached[j] and j != end:
                    self.prices[j] += self.distances[end] - self.distances[j]
                    self.profits[self.holders[j]] -= self.distances[end] - self.distances[j]
            while end != _NONE:
                link = self.links[end]
                self.holders[end] = position if link == _NONE else self.holders[link]
                end = link
        for j in range(len(items)):
            if self.holders[j] != _NONE:
                ranking[self.holders[j]] = items[j]

    def cheapest_chain(self, gains: Floats, items: Ints, position: int) -> int:
        """Dijkstra's search from `position`. Returns the nearest candidate that is free."""
        for j in range(len(items)):
            self.distances[j], self.reached[j] = inf, False
        self.profits[position], nearest, distance = 0.0, _NONE, 0.0
        while position != _NONE:
            link, base, distance = nearest, distance + self.profits[position], inf
            for j in range(len(items)):
                if not self.reached[j]:
                    cost = base + self.prices[j] - gains[position, items[j]]
                    if cost < self.distances[j]:
                        self.distances[j], self.links[j] = cost, link
                    if self.distances[j] < distance:
                        nearest, distance = j, self.distances[j]
            self.reached[nearest], position = True, self.holders[nearest]
        return nearest
