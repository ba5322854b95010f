"""Thompson sampling with Beta posteriors."""

from typing import Any

from cascade_agents._compiler import Draws, Floats
from cascade_agents._core import checks
from cascade_agents._core.count_agents import CountSampler


class CascadeTS(CountSampler):
    """Thompson sampling: ranks items by a random draw from their Beta posteriors.

    In each round, an item's score is a new draw from Beta(clicks + a, skips + b).

    Args:
        n_items: The number of items.
        list_size: The length of the list.
        a: The number of clicks that the prior adds. Give one number, or one for each item.
        b: The number of skips that the prior adds. Give one number, or one for each item.
        horizon: Not used.
        order: "descending" shows the best item first. "ascending" shows the same items in reverse.
        seed: Seeds the random draws.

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
        """Check `a` and `b`, and make each an array with a value for each item."""
        self.a = checks.prior_counts("a", self.a, self.n_items)
        self.b = checks.prior_counts("b", self.b, self.n_items)

    def draw(self, clicks: float, examinations: float, rng: Draws, item: int = 0) -> float:
        """Draw an item's score from its Beta posterior."""
        return rng.beta(clicks + self.a[item], examinations - clicks + self.b[item])

    def estimates(self) -> Floats:
        """Return the mean of every item's Beta posterior."""
        examinations, clicks = self._counts()
        return (clicks + self.a) / (examinations + self.a + self.b)
