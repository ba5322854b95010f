"""ObserveStatistics."""

from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike, NDArray

from cascade_gym._base.feedback import Feedback
from cascade_gym.envs._unwrap import is_task, simulation_of
from cascade_gym.wrappers._parts import Slots, with_statistics


class Statistics:
    """Each item's counts so far. The wrapper and the RL agents both observe through this."""

    def __init__(self, n_items: int) -> None:
        self._counts = np.zeros((n_items, 2))  # times seen, times clicked
        self._scaled = np.zeros((n_items, 3), np.float32)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({name: np.array(each) for name, each in state.items()})  # writable

    @staticmethod
    def space(n_items: int, further: int = 0) -> Box:
        return Box(0.0, 1.0, (3 * n_items + further,), np.float32)

    def add(self, ranking: ArrayLike, feedback: ArrayLike) -> None:
        feedback = np.asarray(feedback)
        seen = feedback != Feedback.UNSEEN.value
        items = np.asarray(ranking)[seen]
        counts = self._counts[items]
        counts[:, 0] += 1
        counts[:, 1] += feedback[seen] == Feedback.CLICKED.value
        self._counts[items] = counts
        self._scaled[items, :2] = 1 - (1 + counts) ** -0.5
        self._scaled[items, 2] = counts[:, 1] / counts[:, 0]

    def clear(self, items: Any) -> None:
        self._counts[items] = self._scaled[items] = 0

    def observation(self) -> NDArray[np.float32]:
        return self._scaled.flatten()


class ObserveStatistics(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Replaces the observation with each item's counts and click rate in this episode.

    The values are scaled for a neural network. The observation is a flat array of numbers in [0,
    1], which are all zero after a reset. `reshape(n_items, 3)` gives a row for each item: how often
    it was seen, how often it was clicked, and its click rate. A count n is scaled to
    1 − 1/√(1 + n). That value changes as the width of a confidence interval does, and does not
    depend on the horizon.

    If the environment has a context, the observation stays a `Dict`, and the key "statistics"
    replaces the key "feedback". On a session task, the context follows the statistics.

    The wrapper counts the rounds that the inner environment really played, so you can put it
    anywhere among other wrappers.

    Args:
        env: A cascade environment, wrapped or not.

    Example:
        >>> env = gym.make("Cascade-Tabular-v0", attraction=[0, 1, 0.5], list_size=3)
        >>> env = ObserveStatistics(env)
        >>> _ = env.reset(seed=0), env.step([0, 1, 2]), env.step([0, 1, 2])
        >>> env.step([0, 1, 2])[0].reshape(3, 3).tolist()
        [[0.5, 0.0, 0.0], [0.5, 0.5, 1.0], [0.0, 0.0, 0.0]]
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)
        self._simulation = simulation_of(env, "ObserveStatistics")
        users = self._simulation.users
        inner: Any = env.unwrapped
        self._task = inner if is_task(env) else None
        further = self._task.context.size if self._task else 0
        space = with_statistics(env.observation_space, Statistics.space(users.n_items, further))
        self._slots = None
        if env.has_wrapper_attr("chosen_items") and not isinstance(space, gym.spaces.Dict):
            self._slots = Slots(users.n_items, env.get_wrapper_attr("list_size"), space)
        self.observation_space = space if self._slots is None else self._slots.space
        self._start_counting()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Reset the environment, and set all the counts to zero."""
        observation, info = self.env.reset(seed=seed, options=options)
        self._start_counting()
        return self._observe(observation), info

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        """Step the environment, and return the updated statistics as the observation."""
        with self._simulation.logging() as rounds:
            observation, reward, terminated, truncated, info = self.env.step(action)
        if self._episode != self._simulation.episode:  # an inner wrapper reset the environment
            self._start_counting()
        for episode, ranking, feedback in rounds:
            if episode == self._episode:
                self._statistics.add(ranking, feedback)
        return self._observe(observation), reward, terminated, truncated, info

    def _observe(self, inner: Any) -> Any:
        observation = with_statistics(inner, self._statistics.observation())
        if self._task:
            observation = np.concatenate([observation, self._task.context])
        if self._slots is None:
            return observation
        return self._slots.added_to(observation, self.env.get_wrapper_attr("chosen_items"))

    def _start_counting(self) -> None:
        self._statistics = Statistics(self._simulation.users.n_items)
        self._episode = self._simulation.episode
