"""What an engine writes down while it plays."""

from collections.abc import Callable
from typing import Any

import numpy as np

from cascade_agents._core.driver import Driver
from cascade_gym._base import limits
from cascade_gym._base.arrays import Floats, Ints
from cascade_gym._base.curve import CurveRecorder
from cascade_gym._engine.measuring import Measuring, Metric
from cascade_gym.envs._rounds import TOTALS

BLOCK_POSITIONS = 20_000  # few enough for the buffers to stay in the processor's cache


class Episode:
    """An engine adds each round's `TOTALS` to `totals`, and then gives the rounds to `keep`.

    The metrics get them in blocks that depend on neither the engine nor the clock. These double in
    size, so that a mistake in a metric shows at once.

    Attributes:
        last_round: The engine stops after it, even if the episode goes on.
        room: The number of rounds that would fill the present block.
    """

    def __init__(
        self,
        env: Any,
        progress: Callable[[int], object] | None,
        record: bool,
        batch: int,
        metrics: dict[str, Metric],
        last_round: int,
    ) -> None:
        horizon, env = Driver.timing_of(env).horizon, env.unwrapped
        if record:
            what = f"record=True with horizon={horizon:,}"
            limits.check_memory(what, 32 * horizon * env.list_size, "Shorten the horizon.")
        limits.check_memory(
            f"batch={batch:,}", 16 * min(batch, horizon) * env.list_size, "Use a smaller batch."
        )
        self.totals = CurveRecorder(horizon)
        self.seconds = 0.0
        self.batch, self.keeps_rounds = min(batch, horizon), record or bool(metrics)
        self.rankings: list[Ints] = []  # blocks of rounds
        self.observations: list[Ints] = []
        self._measuring = Measuring(env, metrics, self.totals.rounds) if metrics else None
        self._record, self._has_regret, self.has_metrics = record, env.has_regret, bool(metrics)
        self._progress = progress
        self._reported = 0
        self.last_round, self.room = last_round, 1
        self._block: list[tuple[Ints, Ints]] = []
        self._block_size, self._longest = 1, max(BLOCK_POSITIONS // env.list_size, 1)

    def keep(self, rankings: Ints, observations: Ints) -> None:
        while len(rankings):
            self._block.append((rankings[: self.room].copy(), observations[: self.room].copy()))
            taken = min(self.room, len(rankings))
            rankings, observations = rankings[taken:], observations[taken:]
            self.room -= taken
            if not self.room:
                self.room = self._block_size = min(2 * self._block_size, self._longest)
                self.end_block()

    def end_block(self) -> None:
        """An engine calls this before the problem changes, and after the last round."""
        if not self._block:
            return
        rankings, observations = map(np.concatenate, zip(*self._block, strict=True))
        self._block.clear()
        if self._record:
            self.rankings.append(rankings)
            self.observations.append(observations)
        if self._measuring is not None:
            self._measuring.add(rankings, observations)

    def report(self) -> None:
        if self._progress is not None and self.totals.round > self._reported:
            self._progress(self.totals.round - self._reported)
            self._reported = self.totals.round

    def curves(self) -> tuple[Ints, dict[str, Floats]]:
        """The rounds that were kept, and each total after them."""
        rounds, totals = self.totals.points()
        curves = dict(zip(TOTALS, totals.reshape(-1, len(TOTALS)).T.copy(), strict=True))
        if not self._has_regret:
            del curves["regret"]
        if self._measuring is not None:
            curves |= self._measuring.curves(len(rounds))
        return rounds, curves
