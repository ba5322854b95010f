"""The position-based model."""

from typing import Any

import numpy as np

from cascade_gym._base.arrays import Floats, Ints, Mask
from cascade_gym.click_models._parameters import best_by_weight, chances
from cascade_gym.click_models.base import ClickModel


class PositionBasedModel(ClickModel):
    """The position-based model, "pbm": the user looks at each position with a fixed probability.

    The positions are independent, so a user may click several items. The reward is the number of
    clicks.

    Args:
        examination: The probability that the user looks at a position. Give a number for each
            position, or one number for all positions. Default: 1, 1/2, 1/3, and so on.

    Example:
        >>> PositionBasedModel(examination=[1, 0.5]).expected_reward([0.5, 0.5])
        0.75
    """

    name = "pbm"
    pays_every_click = True
    examination: Any = None

    def prepare(self) -> None:
        """Check `examination`, and make it an array with a value for each position."""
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
        """Return the most attractive items, with the best where `examination` is highest."""
        return best_by_weight(attraction, self.examination)
