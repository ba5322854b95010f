"""Bayes-UCB."""

from math import log
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cascade_agents._compiler import Floats, Ints, compiled, has_own_constructor
from cascade_agents._core import checks
from cascade_agents._core.bernoulli import any_beta_upper_quantile
from cascade_agents._core.counts import Counts
from cascade_agents._core.index_agent import IndexAgent
from cascade_agents._speed.lazy import Lazy


@compiled
class _Rule(NamedTuple):
    counts: Counts
    prior: Floats  # a row for a, and one for b

    def level(self, t: int) -> float:
        return log(t + 1)

    def upper_bound(self, item: int, level: float) -> float:
        clicks = self.counts.clicks[item]
        a, b = self.prior[0, item], self.prior[1, item]
        skips = self.counts.examinations[item] - clicks
        return any_beta_upper_quantile(clicks + a, skips + b, level)

    def update(self, _t: int, ranking: Ints, observation: Ints) -> None:
        self.counts.add_to_first_click(ranking, observation)


class BayesUCB(IndexAgent):
    """Ranks items by a high quantile of their Beta posteriors (Kaufmann et al. 2012).

    In round t, an item's index is the 1 − 1/(t + 1) quantile of Beta(clicks + a, skips + b).

    Args:
        n_items: The number of items.
        list_size: The length of the list.
        a: The number of clicks that the prior adds. Give one number, or one for each item.
        b: The number of skips that the prior adds. Give one number, or one for each item.
        order: "descending" shows the best item first. "ascending" shows the same items in reverse.
        seed: Seeds the random choice between items that tie.

    Example:
        >>> agent = BayesUCB(n_items=3, list_size=2, seed=0)
        >>> agent.update([0, 1], [1, 2])
        >>> agent.scores().round(3)
        array([0.423, 0.816, 0.667])
    """

    name = "bayes-ucb"
    per_item = ("a", "b")

    def __init__(
        self,
        n_items: int,
        list_size: int,
        *,
        a: ArrayLike = 1.0,
        b: ArrayLike = 1.0,
        order: str = "descending",
        seed: int | None = 0,
    ) -> None:
        super().__init__(n_items, list_size, order, seed)
        a, b = checks.prior_counts("a", a, self.n_items), checks.prior_counts("b", b, self.n_items)
        rule = _Rule(Counts.new(self.n_items), np.array([a, b]))
        if (rule.prior != 1).any():  # so that every release opens a file with the uniform prior
            self._keep(a=a, b=b)
        self._rule = Lazy.around(rule, self.n_items, self._slots)

    def _arrays(self) -> dict[str, np.ndarray]:
        return {key: each for key, each in super()._arrays().items() if key != "rule.rule.prior"}

    def _is_fixed(self, name: str, value: Any) -> bool:
        prior = name in ("a", "b") and not has_own_constructor(self)
        return prior or super()._is_fixed(name, value)
