"""Decides which two-level instances to play, and how often, to find one agent's worst."""

from itertools import product
from math import ceil, log2
from typing import NamedTuple

import numpy as np

from cascade_gym._base.arrays import Floats

_FEWEST_RUNS, _ALWAYS_ALLOWED = 2, 16
_RUN_NUMBERS = 1000  # of each point
_WORTH_FINDING = 1.05  # a point gets more runs if its regret could be this many times the leader's
_REACH = 2.5  # the number of steps over which the regret changes much
_ROUGHNESS = 0.05  # the share of a point's regret that its neighbours cannot foretell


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

    def run_numbers(self, count: int) -> range:
        """No other point has these, so their seeds are its own. The low numbers are for scoring."""
        first = _RUN_NUMBERS * (1000 * (self.step + 1) + self.level % 1000)
        return range(first, first + count)


def runs_wanted(
    regrets: dict[Point, Floats], list_size: int, scoring_runs: int
) -> dict[Point, int]:
    """The points that need more runs than `regrets` has, each with the number to reach.

    The search is over when there are none. A grid comes first. It is then filled in and widened
    around the leader, and the points that could still overtake the leader get twice their runs:
    up to 16, or as far as `scoring_runs` allows.
    """
    if not regrets:  # one point first, so that an agent that cannot play fails early
        return {Point(-2, 4): _FEWEST_RUNS}
    top = leader(regrets, list_size)
    grid = product(range(-4, 3, 2), range(0, 9, 2))  # pK from 1/4 to 2, and gaps from p to p/16
    around = product(range(top.level - 1, top.level + 2), range(top.step - 1, top.step + 2))
    row = product([top.level], range(0, max(9, top.step + 4), 2))  # which the plot shows
    highest = ceil(2 * log2(list_size))  # where p reaches 1
    for points in (grid, around, row):
        valid = (Point(level, step) for level, step in points if level <= highest and step >= 0)
        if new := [each for each in valid if each not in regrets]:
            return dict.fromkeys(new, _FEWEST_RUNS)

    means, errors = _smoothed(regrets, list_size)
    most = min(max(_ALWAYS_ALLOWED, scoring_runs), _RUN_NUMBERS)
    could_win = means + 2 * errors > _WORTH_FINDING * means.max()
    return {
        point: 2 * len(runs)
        for (point, runs), is_rival in zip(regrets.items(), could_win, strict=True)
        if is_rival and 2 * len(runs) <= most
    }


def leader(regrets: dict[Point, Floats], list_size: int) -> Point:
    """Of equals, the one that was played first, so that a regret of zero ends the search."""
    return list(regrets)[_smoothed(regrets, list_size)[0].argmax()]


def _smoothed(regrets: dict[Point, Floats], list_size: int) -> tuple[Floats, Floats]:
    """Each point's mean regret and its error, as a Gaussian process estimates them.

    Some agents have a very bad run now and then, which a point's few runs hide or overstate. Its
    neighbours then tell more about it. Where the runs agree, a point keeps its own mean.
    """
    points, counts = np.array(list(regrets)), np.array([len(runs) for runs in regrets.values()])
    means = np.array([runs.mean() for runs in regrets.values()])
    variances = np.array([runs.var(ddof=1) for runs in regrets.values()])
    high = means >= means.max() / 2
    variance = np.average(variances[high], weights=counts[high] - 1)
    if variance == 0:
        return means, np.zeros_like(means)
    distances = np.linalg.norm(points[:, None] - points, axis=2)
    alike = np.exp(-((distances / _REACH) ** 2) / 2) + _ROUGHNESS**2 * np.eye(len(points))
    # At p = 1 a best item is never skipped, so the regret can jump, and no lower p foretells it.
    is_sure = np.array([point.instance(list_size)["p"] == 1 for point in regrets])
    alike *= is_sure[:, None] == is_sure
    prior = np.mean(means**2) * alike
    weights = np.linalg.solve(prior + np.diag(variance / counts), prior).T
    return weights @ means, np.sqrt(weights.diagonal() * variance / counts)
