"""Reading an observation, and the click counts that tabular agents keep."""

from typing import NamedTuple

import numpy as np

from cascade_agents._compiler import Floats, Ints, compiled, kernel

UNSEEN, SKIPPED, CLICKED = range(3)


@kernel
def to_first_click(observation: Ints) -> int:
    """The paper's min{C, K}: how many positions lie at or above the first click."""
    for k in range(len(observation)):
        if observation[k] == CLICKED:
            return k + 1
    return len(observation)


@compiled
class Counts(NamedTuple):
    """Each item's number of examinations and of clicks."""

    examinations: Floats
    clicks: Floats

    @classmethod
    def new(cls, n_items: int) -> "Counts":
        return cls(np.zeros(n_items), np.zeros(n_items))

    def of(self, item: int) -> tuple[float, float]:
        """The item's click rate ŵ (0 before any examination) and its examinations N."""
        at = np.uint64(item)
        n = self.examinations[at]
        return (self.clicks[at] / n if n > 0 else 0.0), n

    def add(self, ranking: Ints, observation: Ints, positions: int, weight: float) -> None:
        """Count what was seen in the first `positions` positions, `weight` times."""
        for k in range(positions):
            at = np.uint64(ranking[k])
            self.examinations[at] += weight * (observation[k] != UNSEEN)
            self.clicks[at] += weight * (observation[k] == CLICKED)

    def add_to_first_click(self, ranking: Ints, observation: Ints) -> None:
        self.add(ranking, observation, to_first_click(observation), 1.0)

    def forget(self) -> None:
        self.examinations[:] = 0.0
        self.clicks[:] = 0.0
