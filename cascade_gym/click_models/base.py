"""ClickModel, the base of every model of how a user reads a list."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from cascade_agents._compiler import Declares, declared
from cascade_gym._base.arrays import Floats, Ints, Mask


class ClickModel(Declares, ABC):
    """How a user reads a list. Write `simulate` and `expected_reward`; both are compiled.

    An annotated attribute of your class is a parameter: a keyword of the constructor. Each
    environment works on its own copy, which also has `n_items` and `list_size`, and whatever
    `prepare` then sets. The methods may use those, and the functions and constants of your module.
    A model keeps nothing from one round to the next: for that, see `UserModel`.
    `check_click_model` tests one.

    Args:
        **parameters: The annotated attributes.

    Attributes:
        draws_per_position: How many uniform draws `simulate` gets for each position.
        per_item: The parameters with a value per item, of which a Series is matched by label.
        pays_every_click: Whether the reward is the number of clicks. RL agents then count them.
        best_is_exact: False if `best_list` only searches, so that another list may beat it.

    Example:
        >>> import gymnasium as gym
        >>> class TopOnly(ClickModel):
        ...     def simulate(self, attraction, draws, clicks):
        ...         clicks[0] = draws[0, 0] < attraction[0]
        ...         return 1.0 if clicks[0] else 0.0
        ...
        ...     def expected_reward(self, attraction):
        ...         return attraction[0]
        >>> problem = {"attraction": [0.2, 0.6], "list_size": 2}
        >>> env = gym.make("Cascade-Tabular-v0", click_model=TopOnly(), **problem)
        >>> env.unwrapped.optimal_reward
        0.6
    """

    name: ClassVar[str]
    draws_per_position: ClassVar[int] = 1
    per_item: ClassVar[tuple[str, ...]] = ()
    pays_every_click: ClassVar[bool] = False
    best_is_exact: ClassVar[bool] = True
    n_items: int
    list_size: int

    def __init__(self, **parameters: Any) -> None:
        self._take(parameters)

    @abstractmethod
    def simulate(self, attraction: Floats, draws: Floats, clicks: Mask) -> float:
        """Let one user read the list: set `clicks[k]` for each click, and return the reward.

        `attraction[k]` is that of the item at position k, and 0 in a slot that repeats an item.
        `draws[k, j]` are uniform in [0, 1). Add the argument `items` to be told the items shown.
        """

    @abstractmethod
    def expected_reward(self, attraction: Floats) -> float:
        """The exact mean of what `simulate` returns. It too may take `items`."""

    def best_list(self, attraction: Floats, list_size: int) -> Ints:
        """The list of highest expected reward, given every item's attraction. Plain Python.

        By default, the most attractive items, best first.
        """
        return np.argsort(-attraction, kind="stable")[:list_size]

    def __repr__(self) -> str:
        listed = (f"{name}={getattr(self, name, None)!r}" for name in declared(type(self)))
        return f"{type(self).__name__}({', '.join(listed)})"
