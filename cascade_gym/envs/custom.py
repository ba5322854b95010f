"""Cascade-Custom-v0."""

from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cascade_agents._compiler import refuse_unannotated
from cascade_gym._base import checks, limits
from cascade_gym._base.problem import Problem
from cascade_gym.click_models.base import ClickModel
from cascade_gym.envs import _model_setup
from cascade_gym.envs._arguments import unknown_argument
from cascade_gym.envs._model_users import ModelUsers
from cascade_gym.envs._users import Instance, Users
from cascade_gym.envs.cascade import CascadeEnv
from cascade_gym.envs.user_model import UserModel


def _unknown(name: str) -> Any:
    def refuse(env: "CustomEnv") -> NoReturn:
        raise AttributeError(
            f"Cascade-Custom-v0 has no {name}, since only {env.click_model} knows what its users "
            "like. Read its attributes from env.unwrapped.users."
        )

    return property(refuse, doc=("Not available in this environment. Read `users` instead."))


class CustomEnv(CascadeEnv):
    """`Cascade-Custom-v0`: users that you write, who may have a state and a context.

    Observation space:
        It is the same as in `CascadeEnv`, unless the users set `context_shape`. Then it is
        `Dict(feedback=..., context=Box(...))`. The context is what their `arrive` method wrote for
        the coming round, as float32.

    Rewards:
        The reward is what the users' `visit` method returns. Regret is measured only if they also
        have a `regret` method.

    Args:
        users: A `UserModel`, or its class. On the command line, write it as module:Class.
        n_items: The number of items.
        list_size: The length of the list.
        **common: The parameters of `users`, if it is a class. The environment also takes `horizon`,
            `instance_seed` (which fixes what `prepare` draws), `resample`, `strict` and
            `render_mode`. See `CascadeEnv`.

    Example:
        >>> import gymnasium as gym
        >>> class Paying(UserModel):
        ...     price: float = 1.0
        ...
        ...     def visit(self, ranking, clicks):
        ...         clicks[0] = True
        ...         return self.price * self.round
        >>> env = gym.make("Cascade-Custom-v0", users=Paying, n_items=5, list_size=2, price=2.5)
        >>> _ = env.reset(seed=0), env.step([0, 1])
        >>> env.step([0, 1])[:2]
        (array([2, 0]), 5.0)
    """

    _NOT_TAKEN = ("attraction", "features", "click_model", "change_every")
    _SIZES = ("n_items", "list_size", "horizon")  # the users are prepared for all three

    def __init__(
        self, *, users: Any = None, n_items: int = 100, list_size: int = 10, **common: Any
    ) -> None:
        own, ours = _model_setup.parameter_names(users), type(self).parameters()
        for name in sorted(ours.keys() & {*own}):
            raise ValueError(
                f"{name} is a parameter of both the users and the environment. Rename the users' "
                "parameter."
            )
        for name in sorted(common.keys() - {*ours, *own}):
            refuse_unannotated(users if isinstance(users, type) else type(users), name)
            raise unknown_argument(self, name, [*ours, *own])
        parameters = {name: common.pop(name) for name in own if name in common}
        self._unprepared = _model_setup.built(users, parameters)
        self._n_items = checks.whole_number("n_items", n_items, 1, limits.MAX_ITEMS)
        super().__init__(None, list_size, **common)

    @property
    def users(self) -> UserModel:
        """The environment's copy of the users in their current state. Agents should not read it."""
        users: Any = self._simulation.users
        return users.model

    @property
    def context(self) -> NDArray[np.float32] | None:
        """The context of the coming round, as in the latest observation, or None."""
        return self._simulation.context.astype(np.float32) if self.context_shape else None

    @property
    def session_length(self) -> Any:
        """The users' own `session_length`, or None. Agents that plan take it to mean sessions."""
        return getattr(self.users, "session_length", None)

    attraction = _unknown("attraction")
    optimal_ranking = _unknown("optimal_ranking")
    optimal_reward = _unknown("optimal_reward")

    def expected_reward(self, ranking: ArrayLike) -> float:
        """Raise AttributeError, because only your `users` know the expected reward."""
        return _unknown("expected_reward").fget(self)

    def _draw_problem(self, rng: np.random.Generator) -> Problem:
        self._check_list_fits(self._n_items)
        sizes = {"n_items": self._n_items, "list_size": self.list_size, "horizon": self.horizon}
        return _model_setup.prepared(self._unprepared, sizes, rng)

    def _make_users(self, instance: Instance, model: ClickModel) -> Users:
        return ModelUsers(instance, self.list_size)
