"""UserModel, the base of users who have a state."""

from abc import ABC, abstractmethod
from math import nan
from typing import Any, ClassVar

import numpy as np

from cascade_agents._compiler import Declares, declared
from cascade_gym._base.arrays import Floats, Ints, Mask


class UserModel(Declares, ABC):
    """Users with a state, for `Cascade-Custom-v0`. Write `visit`; the rest is optional.

    `prepare` and `reset` are plain Python. `arrive`, `regret` and `visit` are compiled, and run in
    that order in each round. They may use and set the numbers and NumPy arrays that the first two
    have made, and use other methods and your module's functions and constants. An annotated
    attribute of your class is a parameter. Each environment works on its own copy.

    Args:
        **parameters: The annotated attributes.

    Attributes:
        n_items: The environment's number of items.
        list_size: The environment's list length.
        horizon: The environment's number of rounds in an episode.
        rng: A NumPy Generator, which `env.reset(seed=...)` seeds.
        features: A row of features per item, for agents to see. Set it in `prepare`.
        context_shape: That of the context which `arrive` writes. Set it in `prepare`.
        pays_every_click: Whether the reward is the number of clicks. `auto` then aims at those.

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
        """The number of the round that is being played, from 1."""
        return int(self._round_now[0])

    def prepare(self, rng: np.random.Generator) -> None:  # type: ignore[override]
        """Make what lasts for all episodes. `instance_seed` fixes `rng`."""

    def reset(self) -> None:
        """Make the state with which an episode starts."""

    def arrive(self, context: Floats) -> None:
        """Begin a round, before the agent acts: write the round's context into the zeros given."""

    def regret(self, ranking: Ints) -> float:
        """How much less reward `ranking` is expected to bring than the best choice would.

        Without this method there is no regret, and agents are ranked by their reward. Where a list
        changes later users, the best list for this round alone is the wrong thing to compare with.
        """
        return nan

    @abstractmethod
    def visit(self, ranking: Ints, clicks: Mask) -> float:
        """Let one user read the list: set `clicks[k]` for each click, and return the reward.

        `ranking` holds distinct items. It is shorter than `list_size` if the agent repeated one.
        """

    def __repr__(self) -> str:
        listed = (f"{name}={getattr(self, name, None)!r}" for name in declared(type(self)))
        return f"{type(self).__name__}({', '.join(listed)})"
