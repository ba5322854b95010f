"""CascadeKL-UCB."""

from math import log
from typing import NamedTuple

from cascade_agents._core.bernoulli import kl_upper_bound
from cascade_agents._core.built_in import IndexAgent
from cascade_agents._core.counts import Counts, to_first_click
from cascade_agents._speed.jit import Ints, compiled, kernel
from cascade_agents._speed.lazy import Lazy


@kernel
def log_f(t: float) -> float:
    """log(t·(log t)³), or 0 where that is undefined or negative, as at t = 1 and t = 2."""
    return max(log(t * log(t) ** 3), 0.0) if t > 2 else 0.0


@kernel
def kl_index(counts: Counts, item: int, level: float) -> float:
    w, n = counts.of(item)
    return kl_upper_bound(w, level / n) if n else 1.0


@compiled
class KLRule(NamedTuple):
    counts: Counts
    past_first_click: bool = False

    def level(self, t: int) -> float:
        return log_f(t)

    def upper_bound(self, item: int, level: float) -> float:
        return kl_index(self.counts, item, level)

    def update(self, _t: int, ranking: Ints, observation: Ints) -> None:
        positions = len(ranking) if self.past_first_click else to_first_click(observation)
        self.counts.add(ranking, observation, positions, 1.0)


class CascadeKLUCB(IndexAgent):
    """Chernoff's upper bound, the tightest of the paper's three (Kveton et al. 2015).

    An item with click rate ŵ over N examinations has as its index the largest u with
    d(ŵ, u) ≤ log f(t) / N, where d is the Bernoulli relative entropy and f(t) = t·(log t)³.

    Args:
        n_items: The number of items.
        list_size: The length of the list.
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

    def __init__(
        self, n_items: int, list_size: int, *, order: str = "descending", seed: int | None = 0
    ) -> None:
        super().__init__(n_items, list_size, order, seed)
        self._rule = Lazy.around(KLRule(Counts.new(self.n_items)), self.n_items, self._slots)
