"""CascadeUCB-V."""

from math import log, sqrt

from cascade_agents._core.count_agents import CountIndex


class CascadeUCBV(CountIndex):
    """Bernstein's upper bound, which tightens with low variance (Vial et al. 2022).

    An item with click rate ŵ over N examinations has the index
    min(ŵ + √(4·ŵ(1 − ŵ)·log t / N) + 6·log t / N, 1).

    Args:
        n_items: The number of items.
        list_size: The length of the list.
        horizon: Not used.
        order: "descending", or "ascending" for the same items, least promising first.
        seed: Seeds the tie-breaks.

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
        w, budget = clicks / examinations, log(t) / examinations
        return w + sqrt(4 * w * (1 - w) * budget) + 6 * budget
