"""Cascade-Trust-v0, Cascade-Boredom-v0, Cascade-Churn-v0 and Cascade-Discovery-v0."""

from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike, NDArray

from cascade_gym.click_models.base import ClickModel
from cascade_gym.envs._session_users import TaskUsers
from cascade_gym.envs._unwrap import flat_context
from cascade_gym.envs._users import Instance, Users
from cascade_gym.envs.session import SessionEnv


class SessionTask(SessionEnv):
    """A task for RL: the users of `Cascade-Session-v0`, with one session in each episode.

    The arguments and attributes are those of `SessionEnv`. In an episode that `run` or `compare`
    begins, session follows session for `horizon` rounds, as in `Cascade-Session-v0`.

    Observation space:
        `Box(0, 1, (3 * list_size + n_states + 1,), float32)`. It holds the latest feedback at each
        position, one-hot encoded, and then the context of `SessionEnv`.

    Episode end:
        An episode is terminated after `session_length` rounds, or once the user is gone, which is
        when no list could get another click. It is truncated only by a shorter `horizon`.

    Example:
        >>> env = gym.make("Cascade-Boredom-v0", session_length=2)
        >>> env.reset(seed=0)[0].shape
        (18,)
        >>> [env.step([0, 1, 2])[2] for _ in range(2)]
        [False, True]
    """

    _is_task = True
    _reset_by_run = False  # which makes the episode go on with session after session

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Let the next user arrive. See `CascadeEnv.reset`."""
        users: Any = self._simulation.users
        if users.endless is not self._reset_by_run:
            users.endless = self._reset_by_run
            users.adopt(users.problem)
            self._simulation.set_horizon(self.horizon)
        return super().reset(seed=seed, options=options)

    def step(self, action: ArrayLike) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Show the ranking `action` to the user. See `CascadeEnv.step`."""
        simulation: Any = self._simulation
        ends = not simulation.users.endless
        if ends and not simulation.optimal_reward and simulation.round:
            raise self._reset_needed()
        outcome = super().step(action)
        if ends and not simulation.optimal_reward:
            return outcome[0], outcome[1], True, False, outcome[4]
        return outcome

    @property
    def context_shape(self) -> tuple[int, ...]:
        """The shape of `context`."""
        return (self.n_states + 1,)

    @property
    def context(self) -> NDArray[np.float32]:
        """The end of the latest observation: the state, and the share of the session left."""
        return flat_context(self).astype(np.float32)

    def _make_users(self, instance: Instance, model: ClickModel) -> Users:
        return TaskUsers(instance, self.list_size)

    def _reset_needed(self) -> Exception:
        if self._simulation.optimal_reward:
            return super()._reset_needed()
        return gym.error.ResetNeeded("The session has ended. Call reset() for the next user.")
