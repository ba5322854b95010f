"""Bayes-UCB."""

from math import log
from typing import NamedTuple

from cascade_agents._core.bernoulli import beta_upper_quantile
from cascade_agents._core.built_in import IndexAgent
from cascade_agents._core.counts import Counts
from cascade_agents._speed.jit import Ints, compiled
from cascade_agents._speed.lazy import Lazy


@compiled
class _Rule(NamedTuple):
    counts: Counts

    def level(self, t: int) -> float:
        return log(t + 1)

    def upper_bound(self, item: int, level: float) -> float:
        clicks = self.counts.clicks[item]
        return beta_upper_quantile(clicks, self.counts.examinations[item] - clicks, level)

    def update(self, _t: int, ranking: Ints, observation: Ints) -> None:
        self.counts.add_to_first_click(ranking, observation)


class BayesUCB(IndexAgent):
    """A high quantile of the Beta posterior (Kaufmann et al. 2012).

    An item's index is the 1 − 1/(t + 1) quantile of Beta(clicks + 1, skips + 1).

    Args:
        n_items: The number of items.
        list_size: The length of the list.
        order: "descending", or "ascending" for the same items, least promising first.
        seed: Seeds the tie-breaks.

    Example:
        >>> agent = BayesUCB(n_items=3, list_size=2, seed=0)
        >>> agent.update([0, 1], [1, 2])
        >>> agent.scores().round(3)
        array([0.423, 0.816, 0.667])
    """

    name = "bayes-ucb"

    def __init__(
        self, n_items: int, list_size: int, *, order: str = "descending", seed: int | None = 0
    ) -> None:
        super().__init__(n_items, list_size, order, seed)
        self._rule = Lazy.around(_Rule(Counts.new(self.n_items)), self.n_items, self._slots)
