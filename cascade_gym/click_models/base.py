"""ClickModel, the base of every model of how a user reads a list."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from cascade_agents._compiler import Declares, declared
from cascade_gym._base.arrays import Floats, Ints, Mask
from cascade_gym._base.copying import faithful_state


class ClickModel(Declares, ABC):
    """The base class of click models, which describe how a user reads a list.

    Write the methods `simulate` and `expected_reward` in a subclass. Both are compiled with numba.
    You can test your model with `check_click_model`.

    Each annotated attribute of your class is a parameter, which the constructor takes as a keyword.
    Every environment works on its own copy of the model. It sets `n_items` and `list_size` on the
    copy, and then calls `prepare`. Your methods may use the parameters, those two sizes, whatever
    `prepare` sets, and the functions and constants of your module.

    A click model must not remember anything from one round to the next. For users with a memory,
    see `UserModel`.

    Args:
        **parameters: Values for the annotated attributes.

    Attributes:
        draws_per_position: How many uniform random numbers `simulate` gets for each position.
        per_item: The names of the parameters that have a value for each item. If such a parameter
            is a Series or a dict, its values are matched to the items by label.
        pays_every_click: Whether the reward is the number of clicks. If so, RL agents learn from
            that number.
        best_is_exact: Set it to False if `best_list` is only a search, so that another list may be
            better than its result.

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
        """Let one user read the list, mark their clicks, and return the reward.

        `attraction[k]` is the attraction of the item at position k. It is 0 if that position
        repeats an item. `draws[k, j]` is the j-th random number for position k, uniform in [0, 1).
        Set `clicks[k]` to True for a click at position k. If you need to know which items are
        shown, add a last argument named `items`.
        """

    @abstractmethod
    def expected_reward(self, attraction: Floats) -> float:
        """Return the exact mean of the reward that `simulate` gives for these attractions.

        Like `simulate`, this method may take a last argument named `items`.
        """

    def best_list(self, attraction: Floats, list_size: int) -> Ints:
        """Return the list with the highest expected reward, given the attraction of every item.

        The default is the most attractive items, best first. This method runs in plain Python.
        """
        return np.argsort(-attraction, kind="stable")[:list_size]

    def __getstate__(self) -> Any:
        return faithful_state(self, vars(self))

    def __repr__(self) -> str:
        listed = (f"{name}={getattr(self, name, None)!r}" for name in declared(type(self)))
        return f"{type(self).__name__}({', '.join(listed)})"
