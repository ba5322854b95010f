"""SlotBySlot."""

from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from cascade_gym.envs._unwrap import cascade_env
from cascade_gym.wrappers._parts import Slots
from cascade_gym.wrappers.rank_by_scores import check_takes_rankings


def checked_items(action: Any, shape: tuple[int, ...], n_items: int) -> NDArray[np.int64]:
    items = np.asarray(action)
    if (
        items.shape != shape
        or items.dtype.kind not in "iuf"
        or not np.all((items >= 0) & (items < n_items) & (items == np.floor(items)))
    ):
        per_copy = " per copy" if shape else ""
        raise ValueError(
            f"SlotBySlot takes one item index from 0 to {n_items - 1}{per_copy}, "
            f"not {action!r}. To play whole rankings, leave out the wrapper."
        )
    return items.astype(np.int64)


def repeat_message(item: int) -> str:
    return f"Item {item} is in the list already, which strict=True forbids. Use action_masks()."


class SlotBySlot(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Builds the list from the top, with one item in each step.

    Use it for algorithms that choose a single discrete action, such as DQN and MaskablePPO. The
    action space is `Discrete(n_items)`. The step that fills the last position plays the round and
    returns its reward. The other steps return a reward of 0. An episode therefore has
    `horizon * list_size` steps, and the algorithm needs a discount `gamma` above 0. An item that is
    chosen a second time wastes that position.

    The observation has three parts. First comes the inner environment's observation, flattened.
    Then come `n_items` numbers, with a 1 for each item chosen so far. Last come `list_size`
    numbers, with a 1 for the position to fill next. If the inner observation is a `Dict`, it stays
    a `Dict`, and the last two parts are added under the key "slots".

    Args:
        env: A cascade environment, wrapped or not.

    Attributes:
        chosen_items: The items chosen so far for the current list.

    Example:
        >>> env = SlotBySlot(gym.make("Cascade-Tabular-v0", attraction=[1, 0, 0], list_size=2))
        >>> _ = env.reset(seed=0)
        >>> env.step(2)[1], env.action_masks().tolist(), env.step(0)[1]
        (0.0, [True, True, False], 1.0)
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)
        self._cascade = cascade = cascade_env(env, "SlotBySlot")
        check_takes_rankings(env.action_space, "SlotBySlot")
        self._slots = Slots(cascade.n_items, cascade.list_size, env.observation_space)
        self.action_space = gym.spaces.Discrete(cascade.n_items)
        self.observation_space = self._slots.space
        self.chosen_items: list[int] = []
        self._inner: Any = None

    def action_masks(self) -> NDArray[np.bool_]:
        """Return an array that is True for each item that is not yet in the list."""
        return self._slots.free(self.chosen_items)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Reset the environment, and start an empty list."""
        self._inner, info = self.env.reset(seed=seed, options=options)
        self.chosen_items = []
        return self._slots.added_to(self._inner, []), info

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        """Add the item `action` to the list. If that completes the list, play the round."""
        if self._inner is None:
            raise gym.error.ResetNeeded("step() was called before reset(). Call reset() first.")
        item = int(checked_items(action, (), self._cascade.n_items))
        if self._cascade.strict and item in self.chosen_items:
            raise ValueError(repeat_message(item))
        items = [*self.chosen_items, item]
        if len(items) < self._cascade.list_size:
            self.chosen_items = items
            return self._slots.added_to(self._inner, items), 0.0, False, False, {}
        self._inner, reward, terminated, truncated, info = self.env.step(np.array(items))
        self.chosen_items = []
        return self._slots.added_to(self._inner, []), reward, terminated, truncated, info
