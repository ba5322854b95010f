"""The cascade model."""

from cascade_gym._base.arrays import Floats, Mask
from cascade_gym.click_models.base import ClickModel


class CascadeModel(ClickModel):
    """The cascade model, "cascade": the user reads down the list and leaves at the first click.

    The reward is 1 if the user clicks, and 0 otherwise.

    Args:
        **parameters: There are none.

    Example:
        >>> CascadeModel().expected_reward([0.5, 0.5])
        0.75
    """

    name = "cascade"

    def simulate(self, attraction: Floats, draws: Floats, clicks: Mask) -> float:
        for k in range(len(attraction)):
            if draws[k, 0] < attraction[k]:
                clicks[k] = True
                return 1.0
        return 0.0

    def expected_reward(self, attraction: Floats) -> float:
        total, reach = 0.0, 1.0
        for k in range(len(attraction)):
            total += reach * attraction[k]
            reach *= 1.0 - attraction[k]
        return total
