"""Discounted UCB."""

from math import expm1, inf, log, sqrt
from typing import NamedTuple

import numpy as np

from cascade_agents._compiler import Floats, Ints, Rng, compiled
from cascade_agents._core import checks
from cascade_agents._core.counts import Counts, to_first_click
from cascade_agents._core.hoeffding import checked_bound, hoeffding_index
from cascade_agents._core.index_agent import IndexAgent
from cascade_agents._core.kl import kl_index, log_f
from cascade_agents._speed.lazy import Lazy


@compiled
class _Rule(NamedTuple):
    """Instead of shrinking every old count by γ, each round weighs 1/γ times more than the last.

    Counts and level are then too large by the same factor, which cancels in the index.
    """

    counts: Counts
    discount: float
    origin: Ints  # the round of weight 1
    hoeffding: bool = False

    def weight_of(self, t: int) -> float:
        return min(self.discount ** float(self.origin[0] - t), 1e200)

    def level(self, t: int) -> float:
        rate = log(self.discount)
        remembered = expm1(t * rate) / expm1(rate) if rate else t  # 1 + γ + γ² + ...
        level = 2 * log(max(remembered, 1.0)) if self.hoeffding else log_f(remembered)
        return level * self.weight_of(t - 1)

    def upper_bound(self, item: int, level: float) -> float:
        if self.hoeffding:
            return hoeffding_index(self.counts, item, level)
        return kl_index(self.counts, item, level)

    def update(self, t: int, ranking: Ints, observation: Ints) -> None:
        self.counts.add(ranking, observation, to_first_click(observation), self.weight_of(t))


@compiled
class _Rescaling(NamedTuple):
    """Brings the weights back to 1 before they overflow."""

    lazy: Lazy

    def act(self, t: int, rng: Rng, ranking: Ints) -> None:
        self.lazy.act(t, rng, ranking)

    def score(self, t: int, rng: Rng, scores: Floats) -> None:
        self.lazy.score(t, rng, scores)

    def update(self, t: int, ranking: Ints, observation: Ints) -> None:
        self.lazy.update(t, ranking, observation)
        rule = self.lazy.rule
        weight = rule.weight_of(t)
        if weight > 1e12:
            for item in range(len(rule.counts.clicks)):
                rule.counts.examinations[item] /= weight
                rule.counts.clicks[item] /= weight
            rule.origin[0] = t
            self.lazy.expire()


class DiscountedUCB(IndexAgent):
    """KL-UCB on counts that fade, for users who change (after Garivier and Moulines 2011).

    In every round, every item's counts are multiplied by the discount γ. The number of rounds is
    discounted too: T = 1 + γ + ... + γ^(t − 1) replaces t in the index of `CascadeKLUCB`.

    With `bound="hoeffding"`, this is the algorithm of Li and de Rijke (2019). An item with click
    rate ŵ over N discounted examinations then has the index ŵ + 2·√(½·log T / N).

    Args:
        n_items: The number of items.
        list_size: The length of the list.
        horizon: The number of rounds n; it only sets the default discount.
        discount: γ. The agent remembers about 1/(1 − γ) rounds, which should be close to the time
            between changes. By default it remembers n/5 rounds (at least 20), or 4·√n rounds with
            `bound="hoeffding"`.
        bound: "kl" or "hoeffding".
        order: "descending" shows the best item first. "ascending" shows the same items in reverse.
        seed: Seeds the random choice between items that tie.

    Example:
        >>> agent = DiscountedUCB(n_items=2, list_size=1, discount=0.5, seed=0)
        >>> agent.update([0], [2])
        >>> agent.update([0], [1])
        >>> agent.estimates().round(3)
        array([0.333, 0.   ])
    """

    name = "discounted-ucb"

    def __init__(
        self,
        n_items: int,
        list_size: int,
        horizon: int = 100_000,
        *,
        discount: float | None = None,
        bound: str = "kl",
        order: str = "descending",
        seed: int | None = 0,
    ) -> None:
        super().__init__(n_items, list_size, order, seed)
        horizon, bound = checks.horizon(horizon), checked_bound(bound)
        default = 1 - 1 / (max(horizon / 5, 20) if bound == "kl" else 4 * sqrt(horizon))
        discount = checks.number("discount", default if discount is None else discount, 0.001, 1)
        self._keep(discount=discount, bound=bound)
        rule = _Rule(Counts.new(self.n_items), discount, np.zeros(1, np.int64), bound != "kl")
        cap = 1.0 if bound == "kl" else inf
        self._rule = _Rescaling(Lazy.around(rule, self.n_items, self._slots, cap))

    def _counts(self) -> Counts:
        rule = self._rule.lazy.rule
        weight = rule.weight_of(self.round - 1)
        return Counts(rule.counts.examinations / weight, rule.counts.clicks / weight)
