"""Cumulative regret, and other totals, over one episode, in bounded memory."""

from bisect import bisect_right
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

MAX_POINTS = 1000


class Curve(NamedTuple):
    """One episode's cumulative regret.

    Args:
        rounds: The numbers of the rounds at which the regret was recorded. There are at most 1,000.
            They lie closer together at the start, and end with the last round played.
        regret: The cumulative expected regret after each of those rounds.

    Example:
        >>> import gymnasium as gym
        >>> from cascade_gym.wrappers import RecordRegret
        >>> env = RecordRegret(gym.make("Cascade-Tabular-v0", attraction=[0.5, 0], list_size=1))
        >>> _ = env.reset(seed=0), env.step([1]), env.step([0])
        >>> env.curve
        Curve(rounds=array([1, 2]), regret=array([0.5, 0.5]))
    """

    rounds: NDArray[np.int64]
    regret: NDArray[np.float64]


def checkpoints(horizon: int) -> NDArray[np.int64]:
    """The rounds at which a curve is kept: enough for both a linear and a logarithmic axis."""
    if horizon <= MAX_POINTS:
        return np.arange(1, horizon + 1)
    even = np.arange(1, 501) * horizon // 500
    return np.union1d(even, np.geomspace(1, horizon, 200).round().astype(np.int64))


class CurveRecorder:
    """Keeps a total, or a row of totals, at the checkpoints and at the latest round."""

    def __init__(self, horizon: int) -> None:
        self._checkpoints: list[int] = checkpoints(horizon).tolist()
        self._next = self._checkpoints[0]
        self.rounds: list[int] = []
        self._totals: list[Any] = []
        self.round, self._latest = 0, None

    def add(self, round_: int, total: Any) -> None:
        self.round, self._latest = round_, total
        if round_ >= self._next:
            self.rounds.append(round_)
            self._totals.append(total)
            ahead = bisect_right(self._checkpoints, round_)
            self._next = self._checkpoints[ahead] if ahead < len(self._checkpoints) else round_ + 1

    def extend(self, totals: NDArray[np.float64]) -> None:
        """Add the total after each of the next `len(totals)` rounds."""
        start = self.round
        while self._next <= start + len(totals):
            self.add(self._next, totals[self._next - start - 1].tolist())
        self.round, self._latest = start + len(totals), totals[-1].tolist()

    def points(self) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        rounds, totals = self.rounds, self._totals
        if self.round > (rounds[-1] if rounds else 0):
            rounds, totals = [*rounds, self.round], [*totals, self._latest]
        return np.array(rounds, np.int64), np.array(totals, np.float64)
