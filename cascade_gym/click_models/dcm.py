"""The dependent click model."""

from typing import Any

import numpy as np

from cascade_gym._base.arrays import Floats, Ints, Mask
from cascade_gym.click_models._parameters import best_by_weight, chances
from cascade_gym.click_models.base import ClickModel


class DependentClickModel(ClickModel):
    """The dependent click model, "dcm": after a click, the user leaves satisfied or reads on.

    The reward is 1 if the user leaves satisfied, and 0 otherwise.

    Args:
        termination: The probability that the user leaves after a click. Give a number for each
            position, or one number for all positions. By default it falls evenly from 0.8 at the
            top to 0.4 at the bottom.

    Example:
        >>> DependentClickModel(termination=[1, 0.5]).expected_reward([0.5, 0.5])
        0.625
    """

    name = "dcm"
    termination: Any = None

    def prepare(self) -> None:
        """Check `termination`, and make it an array with a value for each position."""
        default = np.linspace(0.8, 0.4, self.list_size)
        given = default if self.termination is None else self.termination
        self.termination = chances("termination", given, self.list_size, "position")

    def simulate(self, attraction: Floats, draws: Floats, clicks: Mask) -> float:
        for k in range(len(attraction)):
            clicks[k] = draws[k, 0] < attraction[k]
            # Given a click, draw / attraction is uniform again, so it can decide the exit too.
            if draws[k, 0] < attraction[k] * self.termination[k]:
                return 1.0
        return 0.0

    def expected_reward(self, attraction: Floats) -> float:
        total, reach = 0.0, 1.0
        for k in range(len(attraction)):
            leave = attraction[k] * self.termination[k]
            total += reach * leave
            reach *= 1.0 - leave
        return total

    def best_list(self, attraction: Floats, list_size: int) -> Ints:
        """Return the most attractive items, with the best where `termination` is highest."""
        return best_by_weight(attraction, self.termination)
