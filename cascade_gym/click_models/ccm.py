"""The click chain model."""

from typing import Any

import numpy as np

from cascade_agents._compiler import kernel
from cascade_gym._base import checks, limits
from cascade_gym._base.arrays import Floats, Ints, Mask
from cascade_gym.click_models.base import ClickModel


class ClickChainModel(ClickModel):
    """The click chain model, "ccm": whether the user reads on depends on the last item.

    A clicked item turns out to be relevant with a probability equal to its attraction. The reward
    is the number of clicks.

    Args:
        after_skip, after_irrelevant_click, after_relevant_click: The probability that the user
            reads on after skipping an item, after clicking an irrelevant item, and after clicking a
            relevant item.

    Example:
        >>> model = ClickChainModel(after_skip=1, after_irrelevant_click=1, after_relevant_click=0)
        >>> model.expected_reward([0.5, 0.5])
        0.875
    """

    name = "ccm"
    draws_per_position = 2
    pays_every_click = True
    after_skip: Any = 0.9
    after_irrelevant_click: Any = 0.6
    after_relevant_click: Any = 0.2

    def prepare(self) -> None:
        """Check that the three parameters are probabilities."""
        for name in ("after_skip", "after_irrelevant_click", "after_relevant_click"):
            setattr(self, name, checks.probability(name, getattr(self, name)))

    def simulate(self, attraction: Floats, draws: Floats, clicks: Mask) -> float:
        reward = 0.0
        for k in range(len(attraction)):
            clicks[k] = draws[k, 0] < attraction[k]
            reward += clicks[k]
            reads_on = self.after_irrelevant_click if clicks[k] else self.after_skip
            # Given a click, draw / attraction is uniform again, so it can decide relevance too.
            if draws[k, 0] < attraction[k] * attraction[k]:
                reads_on = self.after_relevant_click
            if draws[k, 1] >= reads_on:
                break
        return reward

    def expected_reward(self, attraction: Floats) -> float:
        total, reach = 0.0, 1.0
        for k in range(len(attraction)):
            total += reach * attraction[k]
            reach *= _passes(self, attraction[k])
        return total

    def best_list(self, attraction: Floats, list_size: int) -> Ints:
        """Return the list with the highest expected reward, found by dynamic programming."""
        # Swapping neighbours shows that any set of items is best ordered by clicks per user lost.
        # What remains is to choose the set, from the last position up.
        limits.check_memory("The best list", len(attraction) * list_size, "Use a shorter list.")
        lost = (1 - _passes(self, attraction)).clip(0)
        order = np.lexsort((-attraction, -np.arctan2(attraction, lost)))
        clicks, passes = attraction[order], 1 - lost[order]
        below = np.zeros(len(order))  # the most that the positions below earn, after each item
        takes: list[Mask] = []
        while len(takes) < list_size:
            earns = clicks[: len(below)] + passes[: len(below)] * below
            most = np.maximum.accumulate(earns[::-1])[::-1]
            takes.append(earns >= most)
            below = most[1:]
        chosen = [-1]
        for take in reversed(takes):
            chosen.append(chosen[-1] + 1 + int(take[chosen[-1] + 1 :].argmax()))
        return order[chosen[1:]]


@kernel
def _passes(model: Any, attraction: Any) -> Any:
    """The chance that a user who reads an item also reads the next."""
    after_click = (1.0 - attraction) * model.after_irrelevant_click
    after_click += attraction * model.after_relevant_click
    return (1.0 - attraction) * model.after_skip + attraction * after_click
