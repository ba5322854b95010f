"""Thompson sampling with Beta posteriors."""

from typing import Any

from cascade_agents._compiler import Draws, Floats
from cascade_agents._core import checks
from cascade_agents._core.count_agents import CountSampler


class CascadeTS(CountSampler):
    """Thompson sampling: rank by a draw from each item's Beta(clicks + a, skips + b).

    Args:
        n_items: The number of items.
        list_size: The length of the list.
        a: The prior's clicks: one number, or one per item.
        b: The prior's skips: one number, or one per item.
        horizon: Not used.
        order: "descending", or "ascending" for the same items, least promising first.
        seed: Seeds the draws.

    Example:
        >>> agent = CascadeTS(n_items=3, list_size=1, a=[1, 500, 1], b=100, seed=0)
        >>> agent.act()
        array([1])
    """

    name = "ts"
    per_item = ("a", "b")
    a: Any = 1.0
    b: Any = 1.0

    def prepare(self) -> None:
        self.a = checks.prior_counts("a", self.a, self.n_items)
        self.b = checks.prior_counts("b", self.b, self.n_items)

    def draw(self, clicks: float, examinations: float, rng: Draws, item: int = 0) -> float:
        return rng.beta(clicks + self.a[item], examinations - clicks + self.b[item])

    def estimates(self) -> Floats:
        examinations, clicks = self._counts()
        return (clicks + self.a) / (examinations + self.a + self.b)
