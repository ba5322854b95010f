"""The position-based model."""

from typing import Any

import numpy as np

from cascade_gym._base.arrays import Floats, Ints, Mask
from cascade_gym.click_models._parameters import best_by_weight, chances
from cascade_gym.click_models.base import ClickModel


class PositionBasedModel(ClickModel):
    """ "pbm": each position is examined with a chance of its own. Every click pays 1.

    Args:
        examination: The chance for each position, or one for all. Default: 1, 1/2, 1/3...

    Example:
        >>> PositionBasedModel(examination=[1, 0.5]).expected_reward([0.5, 0.5])
        0.75
    """

    name = "pbm"
    pays_every_click = True
    examination: Any = None

    def prepare(self) -> None:
        default = 1 / np.arange(1, self.list_size + 1)
        given = default if self.examination is None else self.examination
        self.examination = chances("examination", given, self.list_size, "position")

    def simulate(self, attraction: Floats, draws: Floats, clicks: Mask) -> float:
        reward = 0.0
        for k in range(len(attraction)):
            clicks[k] = draws[k, 0] < self.examination[k] * attraction[k]
            reward += clicks[k]
        return reward

    def expected_reward(self, attraction: Floats) -> float:
        total = 0.0
        for k in range(len(attraction)):
            total += self.examination[k] * attraction[k]
        return total

    def best_list(self, attraction: Floats, list_size: int) -> Ints:
        return best_by_weight(attraction, self.examination)
