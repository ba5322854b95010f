"""Decides which two-level instances to play, and how often, to find one agent's worst."""

from itertools import product
from math import ceil, log2
from typing import NamedTuple

import numpy as np

from cascade_gym._base.arrays import Floats

_FEWEST_RUNS, _MOST_RUNS = 2, 16
_WORTH_FINDING = 1.05  # a point gets more runs if its regret could be this many times the leader's


class Point(NamedTuple):
    """The instance with pK = √2^`level` and a gap of p / √2^`step`. p is at most 1."""

    level: int
    step: int

    @property
    def share(self) -> float:
        """The gap, as a share of p."""
        return float(2 ** (-self.step / 2))

    def instance(self, list_size: int) -> dict[str, float]:
        p = min(2 ** (self.level / 2) / list_size, 1.0)
        return {"p": p, "gap": self.share * p}


def runs_wanted(regrets: dict[Point, Floats], list_size: int) -> dict[Point, int]:
    """The points that need more runs than `regrets` has, each with the number to reach.

    The search is over when there are none. A grid comes first. It is then filled in and widened
    around the leader, and the points that could still overtake the leader get twice their runs.
    """
    if not regrets:  # one point first, so that an agent that cannot play fails early
        return {Point(-2, 4): _FEWEST_RUNS}
    top = leader(regrets)
    grid = product(range(-4, 3, 2), range(0, 9, 2))  # pK from 1/4 to 2, and gaps from p to p/16
    around = product(range(top.level - 1, top.level + 2), range(top.step - 1, top.step + 2))
    row = product([top.level], range(0, max(9, top.step + 4), 2))  # which the plot shows
    highest = ceil(2 * log2(list_size))  # where p reaches 1
    for points in (grid, around, row):
        valid = (Point(level, step) for level, step in points if level <= highest and step >= 0)
        if new := [each for each in valid if each not in regrets]:
            return dict.fromkeys(new, _FEWEST_RUNS)

    # Two runs seldom show that an agent has a very bad run now and then, so the spread is pooled.
    peak = regrets[top].mean()
    high = [runs for runs in regrets.values() if runs.mean() >= peak / 2]
    variances, weights = [runs.var(ddof=1) for runs in high], [len(runs) - 1 for runs in high]
    variance = np.average(variances, weights=weights)
    return {
        point: 2 * len(runs)
        for point, runs in regrets.items()
        if len(runs) < _MOST_RUNS
        and runs.mean() + 2 * np.sqrt(variance / len(runs)) > _WORTH_FINDING * peak
    }


def leader(regrets: dict[Point, Floats]) -> Point:
    """Of equals, the one that was played first, so that a flat regret ends the search."""
    return max(regrets, key=lambda point: regrets[point].mean())
