"""RecordRegret."""

from collections import deque
from typing import Any, SupportsFloat

import gymnasium as gym

from cascade_gym._base import checks
from cascade_gym._base.arrays import Floats
from cascade_gym._base.curve import Curve, CurveRecorder
from cascade_gym.envs._unwrap import cascade_env, no_regret, simulation_of


class RecordRegret(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Adds `regret` and `cumulative_regret` to `info`, and keeps each episode's regret curve.

    A round's regret is the expected reward of the best list minus the expected reward of the list
    that was shown. The wrapper uses the list that the inner environment really played, so you can
    put it anywhere among other wrappers.

    Args:
        env: A cascade environment, wrapped or not.
        max_episodes: The number of finished episodes whose curves are kept. Older curves are
            dropped.

    Attributes:
        curves: The finished episodes' curves, oldest first. An episode is finished once it has
            ended or the environment is reset.

    Example:
        >>> env = RecordRegret(gym.make("Cascade-Tabular-v0", attraction=[0.5, 0], list_size=1))
        >>> _ = env.reset(seed=0), env.step([1])
        >>> env.step([1])[-1]
        {'regret': 0.5, 'cumulative_regret': 1.0}
    """

    def __init__(self, env: gym.Env[Any, Any], max_episodes: int = 1000) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, max_episodes=max_episodes)
        gym.Wrapper.__init__(self, env)
        self._simulation = simulation_of(env, "RecordRegret")
        if not cascade_env(env, "RecordRegret").has_regret:
            raise no_regret(self._simulation.users.name, "RecordRegret")
        self.curves: deque[Curve] = deque(
            maxlen=checks.whole_number("max_episodes", max_episodes, 1)
        )
        self._recorder = CurveRecorder(self._simulation.horizon)
        self._open_episode: int | None = None

    @property
    def curve(self) -> Curve:
        """The curve of the latest episode in which a round was played, finished or not."""
        return Curve(*self._recorder.points())

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Add the current episode's curve to `curves`, and reset. Both values in `info` are 0."""
        self._finish_episode()
        observation, info = self.env.reset(seed=seed, options=options)
        return observation, {**info, "regret": 0.0, "cumulative_regret": 0.0}

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        """Step the environment, and add `regret` and `cumulative_regret` to `info`."""
        before = self._simulation.ledger
        observation, reward, terminated, truncated, info = self.env.step(action)
        episode, round_, regret, total = ledger = self._simulation.ledger
        if (
            ledger[:2] == before[:2]
        ):  # an inner wrapper reset the environment instead of stepping it
            regret, total = 0.0, self._simulation.total_regret
        else:
            continued = before.episode == episode
            if round_ > continued * before.round + 1:  # an inner wrapper played several rounds
                regret = total - continued * before.cumulative_regret
            self._recorder_of(episode).add(round_, total)
            if terminated or truncated:
                self._finish_episode()
        info = {**info, "regret": regret, "cumulative_regret": total}
        return observation, reward, terminated, truncated, info

    def _recorder_of(self, episode: int) -> CurveRecorder:
        if episode != self._open_episode:
            self._finish_episode()
            self._recorder, self._open_episode = CurveRecorder(self._simulation.horizon), episode
        return self._recorder

    def _finish_episode(self) -> None:
        if self._open_episode is not None:
            self.curves.append(self.curve)
            self._open_episode = None


def extend_curve(wrapper: RecordRegret, totals: Floats) -> None:
    """For an engine that has just played rounds without stepping: their cumulative regrets."""
    simulation = wrapper._simulation
    wrapper._recorder_of(simulation.episode).extend(totals)
    if simulation.round >= simulation.horizon:
        wrapper._finish_episode()
