"""UserModel, the base of users who have a state."""

from abc import ABC, abstractmethod
from math import nan
from typing import Any, ClassVar

import numpy as np

from cascade_agents._compiler import Declares, declared
from cascade_gym._base.arrays import Floats, Ints, Mask
from cascade_gym._base.copying import faithful_state
from cascade_gym.envs._class_state import class_state


class UserModel(Declares, ABC):
    """The base class for simulated users with a state, which `Cascade-Custom-v0` runs.

    Write the method `visit` in a subclass. The other methods are optional.

    `prepare` and `reset` run in plain Python. `arrive`, `regret` and `visit` are compiled with
    numba, and run in that order in each round. The compiled methods may read and set the numbers
    and NumPy arrays that `prepare` and `reset` have stored on `self`. They may also use your other
    methods, and the functions and constants of your module.

    Each annotated attribute of your class is a parameter, which the constructor takes as a keyword.
    Every environment works on its own copy of the users, and of the arrays, lists and dicts that
    their class holds.

    Args:
        **parameters: Values for the annotated attributes.

    Attributes:
        n_items: The environment's number of items.
        list_size: The environment's list length.
        horizon: The environment's number of rounds in an episode.
        rng: A NumPy Generator, which `env.reset(seed=...)` seeds.
        features: A row of features per item, for agents to see. Set it in `prepare`.
        context_shape: The shape of the context that `arrive` writes. Set it in `prepare`.
        pays_every_click: Whether the reward is the number of clicks. If so, the agent `auto` tries
            to get as many clicks as it can.

    Example:
        >>> import gymnasium as gym
        >>> class Bored(UserModel):
        ...     def reset(self):
        ...         self.seen = np.zeros(self.n_items, np.bool_)
        ...
        ...     def visit(self, ranking, clicks):
        ...         clicks[0] = not self.seen[ranking[0]]
        ...         self.seen[ranking[0]] = True
        ...         return 1.0 if clicks[0] else 0.0
        >>> env = gym.make("Cascade-Custom-v0", users=Bored, n_items=3, list_size=1)
        >>> _ = env.reset(seed=0)
        >>> [env.step([item])[1] for item in (0, 0, 1)]
        [1.0, 0.0, 1.0]
    """

    features: Any = None
    context_shape: ClassVar[Any] = None
    pays_every_click: ClassVar[bool] = False
    n_items: int
    list_size: int
    horizon: int
    rng: np.random.Generator
    _round_now: Ints  # one number, which compiled code advances

    def __init__(self, **parameters: Any) -> None:
        self._take(parameters)

    @property
    def round(self) -> int:
        """The number of the current round, counted from 1."""
        return int(self._round_now[0])

    def prepare(self, rng: np.random.Generator) -> None:  # type: ignore[override]
        """Set up what stays the same in every episode, such as the users' preferences.

        The environment's `instance_seed` seeds the generator `rng`. With `resample=True`, this
        method runs again for each episode.
        """

    def reset(self) -> None:
        """Set the state in which an episode starts."""

    def arrive(self, context: Floats) -> None:
        """Begin a round, before the agent acts.

        `context` is an array of zeros. Write the round's context into it.
        """

    def regret(self, ranking: Ints) -> float:
        """Return the expected reward of the best choice minus the expected reward of `ranking`.

        Without this method, no regret is measured, and agents are compared by their reward. If a
        list changes how users behave later, do not compare it with the list that is best for this
        round alone.
        """
        return nan

    @abstractmethod
    def visit(self, ranking: Ints, clicks: Mask) -> float:
        """Let one user read the list, mark their clicks, and return the reward.

        Set `clicks[k]` to True for a click on `ranking[k]`. The items in `ranking` are distinct, so
        it is shorter than `list_size` if the agent repeated an item.
        """

    def __getstate__(self) -> Any:
        """Every copy and pickle of the model is made from this."""
        own, _shared = class_state(type(self))
        return faithful_state(self, own | vars(self))

    def __repr__(self) -> str:
        listed = (f"{name}={getattr(self, name, None)!r}" for name in declared(type(self)))
        return f"{type(self).__name__}({', '.join(listed)})"
