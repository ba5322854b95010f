"""CascadeUCB1."""

from math import log, sqrt

from cascade_agents._core.count_agents import CountIndex


class CascadeUCB1(CountIndex):
    """Upper confidence bound (UCB) by Hoeffding, which ignores variance (Kveton et al. 2015).

    In round t, an item with click rate ŵ over N examinations has the index min(ŵ + √(1.5·log
    t / N), 1). The agent shows the items with the highest indices.

    Args:
        n_items: The number of items.
        list_size: The length of the list.
        horizon: Not used.
        order: "descending" shows the best item first. "ascending" shows the same items in reverse.
        seed: Seeds the random choice between items that tie.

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
        """Return Hoeffding's upper bound on an item's attraction in round t, before the cap."""
        return clicks / examinations + sqrt(1.5 * log(t) / examinations)
