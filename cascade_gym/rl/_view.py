"""What a policy sees of a cascade environment, rebuilt from rankings and clicks alone."""

from typing import Any

import numpy as np
from gymnasium.spaces import MultiDiscrete
from numpy.typing import ArrayLike, NDArray

from cascade_gym._envs.feedback import Feedback
from cascade_gym.wrappers._observe_statistics import Statistics
from cascade_gym.wrappers._rank_by_scores import score_space, top_items


class View:
    """The spaces and observations of an environment under `RankByScores` if `scores`, and under
    `ObserveStatistics` if `statistics`. It holds no environment, so no attraction can leak."""

    def __init__(self, n_items: int, list_size: int, *, scores: bool, statistics: bool) -> None:
        self._n_items, self._list_size, self._scores = n_items, list_size, scores
        self._statistics = Statistics(n_items) if statistics else None
        self.action_space = score_space(n_items) if scores else MultiDiscrete([n_items] * list_size)
        self.observation_space = (
            Statistics.space(n_items) if statistics else MultiDiscrete([3] * list_size)
        )
        self.feedback = np.zeros(list_size, np.int64)

    def observation(self) -> NDArray[Any]:
        return self.feedback if self._statistics is None else self._statistics.observation()

    def ranking(self, action: NDArray[Any]) -> NDArray[np.int64]:
        return top_items(action, self._list_size) if self._scores else action.astype(np.int64)

    def record(self, ranking: ArrayLike, observation: ArrayLike) -> None:
        items = self._checked("ranking", ranking, self._n_items)
        self.feedback = self._checked("observation", observation, len(Feedback))
        if self._statistics is not None:
            self._statistics.add(items, self.feedback)

    def _checked(self, name: str, values: ArrayLike, limit: int) -> NDArray[np.int64]:
        array = np.asarray(values)
        if (
            array.shape != (self._list_size,)
            or array.dtype.kind not in "iuf"
            or not all(0 <= value < limit and value % 1 == 0 for value in array.tolist())
        ):
            raise ValueError(
                f"The {name} must be list_size={self._list_size} whole numbers from 0 to "
                f"{limit - 1}, not {values!r}. Run an RL agent on an environment without "
                "RankByScores and ObserveStatistics: it applies them itself."
            )
        return array.astype(np.int64)
