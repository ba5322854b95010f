"""Hoeffding's index without a cap, which the rules for changing users offer beside KL-UCB's."""

from math import inf, log, sqrt
from typing import Any, NamedTuple

from cascade_agents._compiler import Ints, compiled, kernel, one_of
from cascade_agents._core.counts import Counts
from cascade_agents._core.kl import KLRule
from cascade_agents._speed.lazy import Lazy


def checked_bound(bound: Any) -> str:
    return one_of("bound", bound, ("kl", "hoeffding"))


def lazy_index(bound: str, scale: float, n_items: int, slots: Ints) -> Lazy:
    """KL-UCB, or else ŵ + √(scale·log t / N)."""
    counts = Counts.new(n_items)
    if bound == "kl":
        return Lazy.around(KLRule(counts), n_items, slots)
    return Lazy.around(_HoeffdingRule(counts, scale), n_items, slots, inf, closed_form=True)


@kernel
def hoeffding_index(counts: Counts, item: int, level: float) -> float:
    w, n = counts.of(item)
    return w + sqrt(level / n) if n else inf


@compiled
class _HoeffdingRule(NamedTuple):
    counts: Counts
    scale: float

    def level(self, t: int) -> float:
        return self.scale * log(t)

    def upper_bound(self, item: int, level: float) -> float:
        return hoeffding_index(self.counts, item, level)

    def update(self, _t: int, ranking: Ints, observation: Ints) -> None:
        self.counts.add_to_first_click(ranking, observation)
