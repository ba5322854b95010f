"""CascadeUCB1."""

from math import log, sqrt

from cascade_agents._core.count_agents import CountIndex


class CascadeUCB1(CountIndex):
    """Hoeffding's upper bound, which ignores variance (Kveton et al. 2015).

    An item with click rate ŵ over N examinations has the index min(ŵ + √(1.5·log t / N), 1).

    Args:
        n_items: The number of items.
        list_size: The length of the list.
        horizon: Not used.
        order: "descending", or "ascending" for the same items, least promising first.
        seed: Seeds the tie-breaks.

    Example:
        >>> agent = CascadeUCB1(n_items=3, list_size=2, seed=0)
        >>> for _ in range(100):
        ...     agent.update([0, 1], [1, 1])
        >>> agent.scores().round(3)
        array([0.263, 0.263, 1.   ])
    """

    name = "ucb1"
    monotone, cap = True, 1.0

    def index(self, clicks: float, examinations: float, t: float) -> float:
        return clicks / examinations + sqrt(1.5 * log(t) / examinations)
