"""The dynamic Bayesian network model."""

from typing import Any

from cascade_gym._base import checks
from cascade_gym._base.arrays import Floats, Ints, Mask
from cascade_gym.click_models._parameters import chances
from cascade_gym.click_models.base import ClickModel


class DynamicBayesianModel(ClickModel):
    """ "dbn": a click may satisfy, which pays 1. An unsatisfied user may still give up.

    Args:
        satisfaction: The chance that a click on each item satisfies, or one for all.
        persistence: The chance that an unsatisfied user reads on.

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
        self.satisfaction = chances("satisfaction", self.satisfaction, self.n_items, "item")
        self.persistence = checks.probability("persistence", self.persistence)

    @property
    def draws_per_position(self) -> int:  # type: ignore[override]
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
        return super().best_list(attraction * self.satisfaction, list_size)
