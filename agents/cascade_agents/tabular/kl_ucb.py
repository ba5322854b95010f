"""CascadeKL-UCB."""

from cascade_agents._core.bernoulli import kl_upper_bound
from cascade_agents._core.count_agents import CountIndex
from cascade_agents._core.kl import log_f


class CascadeKLUCB(CountIndex):
    """Chernoff's upper bound, the tightest of the paper's three (Kveton et al. 2015).

    An item with click rate ŵ over N examinations has as its index the largest u with
    d(ŵ, u) ≤ log f(t) / N, where d is the Bernoulli relative entropy and f(t) = t·(log t)³.

    Args:
        n_items: The number of items.
        list_size: The length of the list.
        horizon: Not used.
        order: "descending", or "ascending" for the same items, least promising first.
        seed: Seeds the tie-breaks.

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
        return kl_upper_bound(clicks / examinations, log_f(t) / examinations)
