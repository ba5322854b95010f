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
        raise ValueError(
            f"SlotBySlot takes one item index from 0 to {n_items - 1}{' per copy' * len(shape)}, "
            f"not {action!r}. To play whole rankings, leave out the wrapper."
        )
    return items.astype(np.int64)


def repeat_message(item: int) -> str:
    return f"Item {item} is in the list already, which strict=True forbids. Use action_masks()."


class SlotBySlot(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Fills the list from the top, one item a step, so that DQN and MaskablePPO apply.

    The action space is `Discrete(n_items)`. The step that fills the last position plays the round
    and brings its reward; the others bring 0. So an episode has `horizon * list_size` steps, and
    a learner needs a `gamma` above 0. An item chosen twice wastes its slot.

    The observation is the inner one, flattened, then a 1 for each item chosen so far (`n_items`
    numbers), then a 1 for the position to fill (`list_size` numbers). A `Dict` stays one, and has
    those numbers under "slots".

    Args:
        env: A cascade environment, wrapped or not.

    Attributes:
        chosen_items: The unfinished list.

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
        """True for each item that is not yet in the list."""
        return self._slots.free(self.chosen_items)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        self._inner, info = self.env.reset(seed=seed, options=options)
        self.chosen_items = []
        return self._slots.added_to(self._inner, []), info

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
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
