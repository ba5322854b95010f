"""CascadeWOFUL."""

from math import log, sqrt
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cascade_agents._compiler import Floats, Ints, compiled
from cascade_agents._core import checks
from cascade_agents._core.counts import CLICKED, UNSEEN, to_first_click
from cascade_agents._core.linear_agent import LinearAgent
from cascade_agents._speed.context import Features
from cascade_agents._speed.shortlist import Bounds, Shortlist


@compiled
class WOFULRule(NamedTuple):
    hoeffding: Bounds
    bernstein: Bounds
    variances: Floats  # scratch, one per position
    horizon: float
    improved: bool
    theory: bool

    @classmethod
    def new(
        cls, features: Features, list_size: int, horizon: int, *, improved: bool, theory: bool
    ) -> "WOFULRule":
        hoeffding, bernstein = Bounds.new(features, 1.0), Bounds.new(features, list_size)
        return cls(hoeffding, bernstein, np.zeros(list_size), float(horizon), improved, theory)

    def regressions(self) -> tuple[Bounds, Bounds]:
        return self.hoeffding, self.bernstein

    def alphas(self, t: int) -> tuple[float, float]:
        """α_H and α_B, from Theorem 4 or appendix C."""
        n, k, d = self.horizon, len(self.variances), len(self.hoeffding.ridge.theta)
        growth = d * log(1 + t * k / d)
        beta = sqrt(growth + 2 * log(n))
        if self.theory:
            confidence = log(n**3 * k)
            return beta + 1, 8 * sqrt(growth * confidence) + 4 * sqrt(k) * confidence + sqrt(k)
        return beta + 1, beta + sqrt(k)

    def item_index(self, item: int, alphas: tuple[float, float], extra: float) -> float:
        bernstein = self.bernstein.ucb(item, alphas[1] + extra)
        if self.improved:
            return min(self.hoeffding.ucb(item, alphas[0] + extra), bernstein, 1.0)
        return bernstein

    def learn(self, t: int, ranking: Ints, observation: Ints, shortlist: Shortlist) -> None:
        examined, alpha = to_first_click(observation), self.alphas(t)[0]
        # A click rate bounds its own variance, so the Hoeffding bound from before this round does.
        for k in range(examined):
            mean, squared_width = self.hoeffding.ridge.measure(ranking[k])
            bound = max(mean + alpha * sqrt(squared_width), 1 / len(ranking))
            self.variances[k] = min(bound, 1.0) if self.improved else bound
        for k in range(examined):
            if observation[k] != UNSEEN:
                click = observation[k] == CLICKED
                self.hoeffding.examine(ranking[k], click, 1.0, shortlist)
                # A click adds φ/U. The paper's improved version misprints this as φ/√U.
                self.bernstein.examine(ranking[k], click, 1 / self.variances[k], shortlist)


class CascadeWOFUL(LinearAgent):
    """Linear UCB that learns each item's variance (Vial et al. 2022).

    The agent keeps two ridge regressions. The first is unweighted, and gives a Hoeffding upper
    bound U_H on each item's click rate. A click's variance is at most its click rate, so U_H also
    bounds the variance. The second regression weights each examination by 1/U_H, and its
    regulariser is the list's length K. It gives a Bernstein upper bound U_B.

    Args:
        features: A row of features per item, each of norm at most 1.
        list_size: The length of the list.
        horizon: The number of rounds. The widths of both bounds depend on it.
        variant: "improved" (the paper's appendix B) ranks by min(U_H, U_B, 1), and clips U_H to
            [1/K, 1] for the weights. "basic" (its Algorithm 2) ranks by U_B, and clips U_H only
            from below.
        alpha: Chooses α_B, the width of the Bernstein bound. "practical" uses the value in the
            paper's appendix C, and "theory" uses the value in its Theorem 4.
        context_shape: The shape of each round's context. See `CascadeLinUCB`.
        order: "descending" shows the best item first. "ascending" shows the same items in reverse.
        seed: Seeds the random choice between items that tie.

    Example:
        >>> agent = CascadeWOFUL([[1, 0], [0, 1], [0.6, 0.8]], list_size=2, horizon=2000, seed=0)
        >>> for _ in range(1000):
        ...     agent.update([0, 1], [1, 2])
        >>> agent.scores().round(3)
        array([0.155, 1.   , 0.994])
    """

    name = "woful"

    def __init__(
        self,
        features: ArrayLike | None,
        list_size: int,
        horizon: int = 100_000,
        *,
        variant: str = "improved",
        alpha: str = "practical",
        context_shape: tuple[int, ...] | None = None,
        order: str = "descending",
        seed: int | None = 0,
    ) -> None:
        super().__init__(features, list_size, context_shape, order, seed)
        horizon = checks.horizon(horizon)
        improved = checks.one_of("variant", variant, ("improved", "basic")) == "improved"
        theory = checks.one_of("alpha", alpha, ("practical", "theory")) == "theory"
        self._keep(horizon=horizon, variant=variant, alpha=alpha)
        rule = WOFULRule.new(
            self._design, self.list_size, horizon, improved=improved, theory=theory
        )
        self._rank_by_bound(rule)

    def _ridge(self) -> Any:
        return self._bound_rule().bernstein.ridge
