"""What an engine writes down while it plays."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from cascade_gym._curve import CurveRecorder
from cascade_gym._envs.base import CascadeEnv
from cascade_gym._envs.kernels import Ints


class Episode:
    def __init__(
        self, env: CascadeEnv, progress: Callable[[int], object] | None, record: bool
    ) -> None:
        self.curve = CurveRecorder(env.horizon)
        self.seconds = 0.0
        self.record = record
        self.rankings: list[Ints] = []  # blocks of rounds
        self.observations: list[Ints] = []
        self._progress = progress
        self._reported = 0

    def keep(self, rankings: ArrayLike, observations: ArrayLike) -> None:
        self.rankings.append(np.array(rankings, ndmin=2))
        self.observations.append(np.array(observations, ndmin=2))

    def report(self) -> None:
        if self._progress is not None and self.curve.round > self._reported:
            self._progress(self.curve.round - self._reported)
            self._reported = self.curve.round
