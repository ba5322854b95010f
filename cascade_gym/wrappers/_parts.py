"""The parts of an observation, which the wrappers and the RL agents put together alike."""

from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray


def context_space(space: spaces.Space[Any]) -> Any:
    """The context's part of an observation space, or None."""
    return space.spaces.get("context") if isinstance(space, spaces.Dict) else None


def with_statistics(whole: Any, statistics: Any) -> Any:
    """An observation, or its space, with `statistics` in the place of the feedback."""
    if not isinstance(whole, dict | spaces.Dict) or "context" not in list(whole):
        return statistics
    parts = [("statistics", statistics) if k == "feedback" else (k, v) for k, v in whole.items()]
    return spaces.Dict(parts) if isinstance(whole, spaces.Dict) else dict(parts)


class Slots:
    """Adds the items of an unfinished list to observations of `inner`.

    The items, and the observation with them, may have a leading axis of copies.
    """

    def __init__(self, n_items: int, list_size: int, inner: spaces.Space[Any]) -> None:
        self._n_items, self._list_size, self._inner = n_items, list_size, inner
        self._sees_feedback = inner == spaces.MultiDiscrete([3] * list_size)
        own = spaces.Box(0.0, 1.0, (n_items + list_size,), np.float32)
        self.space: Any = (
            spaces.Dict([*inner.items(), ("slots", own)])
            if isinstance(inner, spaces.Dict)
            else spaces.flatten_space(spaces.Tuple([inner, own]))
        )

    def free(self, items: ArrayLike) -> NDArray[np.bool_]:
        return np.logical_not(self._marks(items)[..., : self._n_items])

    def added_to(self, observation: Any, items: ArrayLike) -> Any:
        own, inner = self._marks(items), self._inner
        if isinstance(inner, spaces.Dict):
            return {key: np.array(part) for key, part in observation.items()} | {"slots": own}
        if self._sees_feedback:  # as flatten would, but for all copies at once
            observation = np.eye(3)[observation]
        elif not isinstance(inner, spaces.Box):
            each = observation if own.ndim > 1 else [observation]
            observation = [spaces.flatten(inner, one) for one in each]
        flat = np.reshape(observation, (*own.shape[:-1], -1))
        return np.concatenate([flat, own], axis=-1, dtype=self.space.dtype)

    def _marks(self, items: ArrayLike) -> NDArray[np.float32]:
        chosen = np.asarray(items, np.int64)
        marks = np.zeros((*chosen.shape[:-1], self._n_items + self._list_size), np.float32)
        np.put_along_axis(marks, chosen, 1, axis=-1)
        marks[..., self._n_items + chosen.shape[-1]] = 1
        return marks
