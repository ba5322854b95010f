"""The environment that SB3's `learn` steps while an online agent plays."""

from contextlib import suppress
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from cascade_gym._base.feedback import Feedback
from cascade_gym.rl._coroutine import NOT_YOURS, Pause
from cascade_gym.rl._torch import seeding_only_the_cpu
from cascade_gym.rl._view import View


class _HorizonReached(ValueError):
    """Ends the learning of an algorithm that takes no notice of its callback."""


class Proxy(gym.Env[Any, Any]):
    """A step waits until the agent's caller has played it."""

    pause: Pause
    reward: float | None = None  # of the latest round, where the clicks do not tell it

    def __init__(self, view: View, horizon: int, episode: int | None, counts_clicks: bool) -> None:
        self.action_space, self.observation_space = view.action_space, view.observation_space
        self.rounds_left, self.steps = horizon, horizon * view.steps_per_round
        self._chosen: list[int] = []
        self._episode_rounds, self._round, self._was_reset = episode, 0, False
        self._view, self._counts_clicks = view, counts_clicks

    def begin_episode(self, is_waiting: bool) -> None:
        """`is_waiting` says that the latest round's step has yet to return, and can report it."""
        self._round, self._was_reset = 0, is_waiting

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        if self._view.as_task or self._was_reset:
            self._view.clear()
        self._round = 0
        return self._view.observation([]), {}

    def action_masks(self) -> NDArray[np.bool_]:
        return self._view.slots.free(self._chosen)

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        if not self.rounds_left:
            raise _HorizonReached(NOT_YOURS)
        view = self._view
        self._chosen = view.extended(self._chosen, action)
        if len(self._chosen) < len(view.feedback):
            return view.observation(self._chosen), 0.0, False, False, {}
        self._was_reset = False
        self.pause(np.array(self._chosen, np.int64))
        self._chosen = []
        self.rounds_left -= 1
        clicks = view.feedback.tolist().count(Feedback.CLICKED)
        reward = self.reward
        if reward is None:
            reward = clicks if self._counts_clicks else min(clicks, 1)
        self._round += 1
        ends = self._was_reset or self._round == self._episode_rounds
        return view.observation([]), float(reward), ends, not self.rounds_left, {}


def learn(build: Any, proxy: Proxy, pause: Pause) -> None:
    """Hands over the model, then each round's ranking."""
    from stable_baselines3.common.logger import Logger

    proxy.pause = pause
    with seeding_only_the_cpu():
        model = build()
    if not (model.verbose or model.tensorboard_log):
        model.set_logger(Logger(None, []))  # the default one leaves a folder behind
    pause(model)
    # Without the callback, learn() would go on to the end of its rollout.
    with suppress(_HorizonReached):
        model.learn(proxy.steps, callback=lambda *_: proxy.rounds_left > 0)
