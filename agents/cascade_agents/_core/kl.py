"""The KL-UCB index, which several rules share."""

from math import log
from typing import NamedTuple

from cascade_agents._compiler import Ints, compiled, kernel
from cascade_agents._core.bernoulli import kl_upper_bound
from cascade_agents._core.counts import Counts, to_first_click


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
