"""What an engine writes down while it plays."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from cascade_gym._base import limits
from cascade_gym._base.arrays import Ints
from cascade_gym._base.curve import CurveRecorder
from cascade_gym.envs.cascade import CascadeEnv


class Episode:
    def __init__(
        self, env: CascadeEnv, progress: Callable[[int], object] | None, record: bool, batch: int
    ) -> None:
        if record:
            what = f"record=True with horizon={env.horizon:,}"
            limits.check_memory(what, 32 * env.horizon * env.list_size, "Shorten the horizon.")
        limits.check_memory(
            f"batch={batch:,}", 16 * min(batch, env.horizon) * env.list_size, "Use less."
        )
        self.curves = CurveRecorder(env.horizon)
        self.seconds = 0.0
        self.record, self.batch = record, min(batch, env.horizon)
        self.rankings: list[Ints] = []  # blocks of rounds
        self.observations: list[Ints] = []
        self._progress = progress
        self._reported = 0

    def keep(self, rankings: ArrayLike, observations: ArrayLike) -> None:
        self.rankings.append(np.array(rankings, ndmin=2))
        self.observations.append(np.array(observations, ndmin=2))

    def report(self) -> None:
        if self._progress is not None and self.curves.round > self._reported:
            self._progress(self.curves.round - self._reported)
            self._reported = self.curves.round
