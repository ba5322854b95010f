"""TS-Cascade."""

from math import log, sqrt
from typing import NamedTuple

from cascade_agents._compiler import Floats, Ints, Rng, compiled, normal
from cascade_agents._core.counts import Counts
from cascade_agents._core.index_agent import IndexAgent
from cascade_agents._speed.full import Full


@compiled
class _Rule(NamedTuple):
    counts: Counts

    def score(self, t: int, rng: Rng, scores: Floats) -> None:
        z, level = normal(rng), log(t + 1)
        for item in range(len(scores)):
            w, n = self.counts.of(item)
            budget = level / (n + 1)
            scores[item] = w + z * max(sqrt(w * (1 - w) * budget), budget)

    def update(self, _t: int, ranking: Ints, observation: Ints) -> None:
        self.counts.add_to_first_click(ranking, observation)


class TSCascade(IndexAgent):
    """Gaussian Thompson sampling with one draw for all items (Zhong et al. 2021).

    In round t, the agent draws one number Z ~ N(0, 1). An item with click rate ŵ over N
    examinations then has the index ŵ + Z·max(√(ŵ(1 − ŵ)·g), g), where g = log(t + 1)/(N + 1).

    Args:
        n_items: The number of items.
        list_size: The length of the list.
        order: "descending" shows the best item first. "ascending" shows the same items in reverse.
        seed: Seeds the random draws.

    Example:
        >>> agent = TSCascade(n_items=2, list_size=2, seed=0)
        >>> for _ in range(100):
        ...     agent.update([0, 1], [1, 2])
        >>> agent.act()
        array([1, 0])
    """

    name = "ts-cascade"

    def __init__(
        self, n_items: int, list_size: int, *, order: str = "descending", seed: int | None = 0
    ) -> None:
        super().__init__(n_items, list_size, order, seed)
        self._rule = Full.around(_Rule(Counts.new(self.n_items)), self.n_items, self._slots)
