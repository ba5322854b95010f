"""CascadeKL-UCB."""

from cascade_agents._core.bernoulli import kl_upper_bound
from cascade_agents._core.count_agents import CountIndex
from cascade_agents._core.kl import log_f


class CascadeKLUCB(CountIndex):
    """UCB with Chernoff's bound, tighter than UCB1 and UCB-V (Kveton et al. 2015).

    In round t, the index of an item with click rate ŵ over N examinations is the largest u with
    d(ŵ, u) ≤ log f(t) / N. Here d is the relative entropy (KL divergence) of two Bernoulli
    distributions, and f(t) = t·(log t)³.

    Args:
        n_items: The number of items.
        list_size: The length of the list.
        horizon: Not used.
        order: "descending" shows the best item first. "ascending" shows the same items in reverse.
        seed: Seeds the random choice between items that tie.

    Example:
        >>> agent = CascadeKLUCB(n_items=3, list_size=2, seed=0)
        >>> for _ in range(100):
        ...     agent.update([0, 1], [1, 1])
        >>> agent.scores().round(3)
        array([0.088, 0.088, 1.   ])
    """

    name = "kl-ucb"
    monotone, cap = True, 1.0

    def index(self, clicks: float, examinations: float, t: float) -> float:
        """Return the KL-UCB upper bound on an item's attraction in round t."""
        return kl_upper_bound(clicks / examinations, log_f(t) / examinations)
