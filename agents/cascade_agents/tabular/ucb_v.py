"""CascadeUCB-V."""

from math import log, sqrt

from cascade_agents._core.count_agents import CountIndex


class CascadeUCBV(CountIndex):
    """UCB with Bernstein's bound, which is tighter when the variance is low (Vial et al. 2022).

    In round t, an item with click rate ŵ over N examinations has the index min(ŵ + √(4·ŵ(1 − ŵ)·log
    t / N) + 6·log t / N, 1).

    Args:
        n_items: The number of items.
        list_size: The length of the list.
        horizon: Not used.
        order: "descending" shows the best item first. "ascending" shows the same items in reverse.
        seed: Seeds the random choice between items that tie.

    Example:
        >>> agent = CascadeUCBV(n_items=3, list_size=2, seed=0)
        >>> for _ in range(1000):
        ...     agent.update([0, 1], [1, 1])
        >>> agent.scores().round(3)
        array([0.041, 0.041, 1.   ])
    """

    name = "ucb-v"
    monotone, cap = True, 1.0

    def index(self, clicks: float, examinations: float, t: float) -> float:
        """Return Bernstein's upper bound on an item's attraction in round t, before the cap."""
        w, budget = clicks / examinations, log(t) / examinations
        return w + sqrt(4 * w * (1 - w) * budget) + 6 * budget
