"""CascadeLinUCB."""

from math import log, sqrt
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from cascade_agents._compiler import Ints, compiled
from cascade_agents._core import checks
from cascade_agents._core.counts import CLICKED, UNSEEN, to_first_click
from cascade_agents._core.linear_agent import LinearAgent
from cascade_agents._speed.shortlist import Bounds, Shortlist


@compiled
class _Rule(NamedTuple):
    bounds: Bounds
    alpha: float
    variance: float

    def regressions(self) -> tuple[Bounds]:
        return (self.bounds,)

    def alphas(self, _t: int) -> float:
        return self.alpha

    def item_index(self, item: int, alpha: float, extra: float) -> float:
        return min(self.bounds.ucb(item, alpha + extra), 1.0)

    def learn(self, _t: int, ranking: Ints, observation: Ints, shortlist: Shortlist) -> None:
        for k in range(to_first_click(observation)):
            if observation[k] != UNSEEN:
                click = observation[k] == CLICKED
                self.bounds.examine(ranking[k], click, 1 / self.variance, shortlist)


class CascadeLinUCB(LinearAgent):
    """Linear UCB that assumes the same variance for all items (Zong et al. 2016).

    An item with the d features φ has the index min(⟨φ, θ̂⟩ + α·√(φᵀΛ⁻¹φ), 1). Here Λ = I + Σ φφᵀ/σ²
    and θ̂ = Λ⁻¹·Σ click·φ/σ², where the sums run over all examinations.

    Args:
        features: A row of features per item, each of norm at most 1.
        list_size: The length of the list, K.
        horizon: The number of rounds n; it only sets the default α.
        alpha: α, the weight of the exploration bonus. The default is
            √(d·log(1 + nK/d) + 2·log(nK)) + 1, as in appendix C of Vial et al. (2022).
        variance: σ², the assumed variance of a click.
        context_shape: The shape of each round's context, if there is one. With the shape (n_items,
            dim), the context holds the round's features, and `features` is not used. With the shape
            (m,), the context is the user's vector, and φ is the outer product of that vector and
            the item's features.
        order: "descending" shows the best item first. "ascending" shows the same items in reverse.
        seed: Seeds the random choice between items that tie.

    Example:
        >>> agent = CascadeLinUCB([[1, 0], [0, 1], [0.6, 0.8]], list_size=2, alpha=1, seed=0)
        >>> for _ in range(1000):
        ...     agent.update([0, 1], [1, 2])
        >>> agent.scores().round(3)
        array([0.032, 1.   , 0.831])
    """

    name = "lin-ucb"

    def __init__(
        self,
        features: ArrayLike | None,
        list_size: int,
        horizon: int = 100_000,
        *,
        alpha: float | None = None,
        variance: float = 1.0,
        context_shape: tuple[int, ...] | None = None,
        order: str = "descending",
        seed: int | None = 0,
    ) -> None:
        super().__init__(features, list_size, context_shape, order, seed)
        d, nk = self._design.dim, checks.horizon(horizon) * self.list_size
        default = sqrt(d * log(1 + nk / d) + 2 * log(nk)) + 1
        alpha = checks.number("alpha", default if alpha is None else alpha, 0)
        variance = checks.number("variance", variance, 1e-6)
        self._keep(alpha=alpha, variance=variance)
        rule = _Rule(Bounds.new(self._design, 1.0), alpha, variance)
        self._rank_by_bound(rule)

    def _ridge(self) -> Any:
        return self._bound_rule().bounds.ridge
