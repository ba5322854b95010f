"""The dynamic Bayesian network model."""

from typing import Any

from cascade_gym._base import checks
from cascade_gym._base.arrays import Floats, Ints, Mask
from cascade_gym.click_models._parameters import chances
from cascade_gym.click_models.base import ClickModel


class DynamicBayesianModel(ClickModel):
    """The dynamic Bayesian network model, "dbn": the user reads until a click satisfies them.

    A user who is not yet satisfied may give up after any position. The reward is 1 if the user
    leaves satisfied, and 0 otherwise.

    Args:
        satisfaction: The probability that a click satisfies the user. Give a number for each item,
            or one number for all items.
        persistence: The probability that an unsatisfied user reads on to the next position.

    Example:
        >>> model = DynamicBayesianModel(satisfaction=[1, 0.5], persistence=0.5)
        >>> model.expected_reward([0.5, 0.5], items=[0, 1])
        0.5625
    """

    name = "dbn"
    per_item = ("satisfaction",)
    satisfaction: Any = 0.7
    persistence: Any = 0.9

    def prepare(self) -> None:
        """Check the parameters, and make `satisfaction` an array with a value for each item."""
        self.satisfaction = chances("satisfaction", self.satisfaction, self.n_items, "item")
        self.persistence = checks.probability("persistence", self.persistence)

    @property
    def draws_per_position(self) -> int:  # type: ignore[override]
        """The number of random numbers for each position: 2 if a user may give up, else 1."""
        return 2 if self.persistence < 1 else 1

    def simulate(self, attraction: Floats, draws: Floats, clicks: Mask, items: Any = None) -> float:
        for k in range(len(attraction)):
            clicks[k] = draws[k, 0] < attraction[k]
            # Given a click, draw / attraction is uniform again, so it can decide the exit too.
            if draws[k, 0] < attraction[k] * self.satisfaction[items[k]]:
                return 1.0
            if self.persistence < 1 and draws[k, 1] >= self.persistence:
                break
        return 0.0

    def expected_reward(self, attraction: Floats, items: Any = None) -> float:
        total, reach = 0.0, 1.0
        for k in range(len(attraction)):
            leave = attraction[k] * self.satisfaction[items[k]]
            total += reach * leave
            reach = reach * (1.0 - leave) * self.persistence
        return total

    def best_list(self, attraction: Floats, list_size: int) -> Ints:
        """Return the items with the highest attraction times satisfaction, best first."""
        return super().best_list(attraction * self.satisfaction, list_size)
