"""MOSS with a Bernstein bonus."""

from math import log, sqrt

from cascade_agents._core.count_agents import CountIndex


class MOSSV(CountIndex):
    """MOSS (Audibert and Bubeck 2010) with a Bernstein bonus. It needs to know the horizon.

    With L items and horizon n, an item with click rate ŵ over N examinations has the index
    ŵ + √(2ŵg) + g, where g = log(max(n/(LN), 1) + 1) / N. No regret bound has been proved for this
    variant.

    Args:
        n_items: The number of items.
        list_size: The length of the list.
        horizon: The number of rounds n.
        order: "descending" shows the best item first. "ascending" shows the same items in reverse.
        seed: Seeds the random choice between items that tie.

    Example:
        >>> agent = MOSSV(n_items=3, list_size=2, horizon=3000, seed=0)
        >>> for _ in range(100):
        ...     agent.update([0, 1], [1, 1])
        >>> agent.scores().round(3)
        array([0.024, 0.024,   inf])
    """

    name = "moss-v"
    monotone = True

    def index(self, clicks: float, examinations: float, t: float) -> float:
        """Return an item's click rate plus its exploration bonus, which does not depend on t."""
        w = clicks / examinations
        g = log(max(self.horizon / (self.n_items * examinations), 1) + 1) / examinations
        return w + sqrt(2 * w * g) + g
