"""CascadeUCB-V."""

from math import log, sqrt
from typing import NamedTuple

from cascade_agents._core.built_in import IndexAgent
from cascade_agents._core.counts import Counts
from cascade_agents._speed.jit import Ints, compiled
from cascade_agents._speed.lazy import Lazy


@compiled
class _Rule(NamedTuple):
    counts: Counts

    def level(self, t: int) -> float:
        return log(t)

    def upper_bound(self, item: int, log_t: float) -> float:
        w, n = self.counts.of(item)
        budget = log_t / n
        return min(w + sqrt(4 * w * (1 - w) * budget) + 6 * budget, 1.0) if n else 1.0

    def update(self, _t: int, ranking: Ints, observation: Ints) -> None:
        self.counts.add_to_first_click(ranking, observation)


class CascadeUCBV(IndexAgent):
    """Bernstein's upper bound, which tightens with low variance (Vial et al. 2022).

    An item with click rate ŵ over N examinations has the index
    min(ŵ + √(4·ŵ(1 − ŵ)·log t / N) + 6·log t / N, 1).

    Args:
        n_items: The number of items.
        list_size: The length of the list.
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

    def __init__(
        self, n_items: int, list_size: int, *, order: str = "descending", seed: int | None = 0
    ) -> None:
        super().__init__(n_items, list_size, order, seed)
        rule = _Rule(Counts.new(self.n_items))
        self._rule = Lazy.around(rule, self.n_items, self._slots, closed_form=True)
