"""C³-UCB."""

from math import floor, log, log1p, sqrt
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cascade_agents._compiler import Floats, Ints, compiled
from cascade_agents._core import checks
from cascade_agents._core.counts import CLICKED, UNSEEN, to_first_click
from cascade_agents._core.linear_agent import LinearAgent
from cascade_agents._speed.shortlist import Bounds, Shortlist

# In `status`: log(det V / λ^d), and the last round that was learnt from.
_GROWTH, _LEARNT = range(2)
_NOISE = 0.5  # R: a click is ½-sub-Gaussian


@compiled
class _Rule(NamedTuple):
    bounds: Bounds
    regulariser: float
    confidence: float  # log(1/δ²)
    status: Floats

    def regressions(self) -> tuple[Bounds]:
        return (self.bounds,)

    def alphas(self, t: int) -> float:
        """β. For a later round it is a ceiling, past which `learn` ends the snapshot."""
        growth = self.status[_GROWTH]
        if t > self.status[_LEARNT] + 1:
            growth = floor(growth) + 1.0
        return _NOISE * sqrt(growth + self.confidence) + sqrt(self.regulariser)

    def item_index(self, item: int, beta: float, extra: float) -> float:
        return self.bounds.ucb(item, beta + extra)

    def learn(self, t: int, ranking: Ints, observation: Ints, shortlist: Shortlist) -> None:
        ceiling = floor(self.status[_GROWTH]) + 1.0
        for k in range(to_first_click(observation)):
            if observation[k] != UNSEEN:
                # det(V + φφᵀ) = det V · (1 + φᵀV⁻¹φ)
                self.status[_GROWTH] += log1p(self.bounds.ridge.measure(ranking[k])[1])
                self.bounds.examine(ranking[k], observation[k] == CLICKED, 1.0, shortlist)
        self.status[_LEARNT] = t
        if self.status[_GROWTH] >= ceiling:
            shortlist.expire()


class C3UCB(LinearAgent):
    """Linear UCB whose confidence width adapts to the data seen so far (Li et al. 2016).

    An item with the d features φ has the index ⟨φ, θ̂⟩ + β·√(φᵀV⁻¹φ). Here V = λI + Σ φφᵀ and
    θ̂ = V⁻¹·Σ click·φ, where the sums run over all examinations. The width is β = ½·√(log(det
    V / (λ^d·δ²))) + √λ.

    The paper clips the index at 1. We rank by the unclipped value, because many items would tie at
    1 and the agent could not tell them apart.

    Args:
        features: A row of features per item, each of norm at most 1.
        list_size: The length of the list.
        horizon: The number of rounds n; it only sets the default δ.
        regulariser: λ, the regulariser of the regression. Default: `list_size`.
        delta: δ, the probability that the confidence bounds fail. Default: 1/√n.
        context_shape: The shape of each round's context. See `CascadeLinUCB`.
        order: "descending" shows the best item first. "ascending" shows the same items in reverse.
        seed: Seeds the random choice between items that tie.

    Example:
        >>> agent = C3UCB(None, list_size=1, context_shape=(2, 2), seed=0)
        >>> for _ in range(100):
        ...     agent.update([0], [2], context=[[1, 0], [0, 1]])
        ...     agent.update([1], [1], context=[[1, 0], [0, 1]])
        >>> agent.act(context=[[0, 1], [1, 0]])
        array([1])
    """

    name = "c3-ucb"

    def __init__(
        self,
        features: ArrayLike | None,
        list_size: int,
        horizon: int = 100_000,
        *,
        regulariser: float | None = None,
        delta: float | None = None,
        context_shape: tuple[int, ...] | None = None,
        order: str = "descending",
        seed: int | None = 0,
    ) -> None:
        super().__init__(features, list_size, context_shape, order, seed)
        default = checks.horizon(horizon) ** -0.5
        delta = checks.number("delta", default if delta is None else delta, 0, 1, above=True)
        regulariser = self.list_size if regulariser is None else regulariser
        regulariser = checks.number("regulariser", regulariser, 1e-6)
        self._keep(regulariser=regulariser, delta=delta)
        bounds = Bounds.new(self._design, regulariser)
        self._rank_by_bound(_Rule(bounds, regulariser, -2 * log(delta), np.zeros(2)))

    def _ridge(self) -> Any:
        return self._bound_rule().bounds.ridge
