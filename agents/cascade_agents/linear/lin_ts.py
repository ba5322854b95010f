"""Thompson sampling from LinUCB's estimate: two agents that differ in how widely they draw."""

from math import log, sqrt
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from cascade_agents._compiler import Floats, Ints, Rng, compiled
from cascade_agents._core import checks
from cascade_agents._core.counts import CLICKED, UNSEEN, to_first_click
from cascade_agents._core.linear_agent import LinearAgent
from cascade_agents._speed.full import Full
from cascade_agents._speed.ridge import Ridge, as_columns


@compiled
class _Rule(NamedTuple):
    ridge: Ridge
    columns: Floats
    scale: float
    grows: bool  # with √(log t)
    weight: float  # 1/σ²

    def score(self, t: int, rng: Rng, scores: Floats) -> None:
        scale = self.scale * sqrt(log(t)) if self.grows else self.scale
        self.ridge.sample(scale, rng, self.columns, scores)

    def update(self, _t: int, ranking: Ints, observation: Ints) -> None:
        for k in range(to_first_click(observation)):
            if observation[k] != UNSEEN:
                self.ridge.observe(ranking[k], observation[k] == CLICKED, self.weight)
        if self.ridge.due():
            self.ridge.rebuild()


class _UnweightedLinTS(LinearAgent):
    def _draw_with(self, scale: float, *, grows: bool, sigma: float = 1.0) -> None:
        ridge, columns = self._design.ridge(1.0), as_columns(self._design.rows)
        rule = _Rule(ridge, columns, scale, grows, sigma**-2)
        self._rule = Full.around(rule, self.n_items, self._slots)

    def _ridge(self) -> Any:
        return self._rule.rule.ridge


class CascadeLinTS(_UnweightedLinTS):
    """Thompson sampling around LinUCB's estimate of the weights (Zong et al. 2016).

    In each round, the agent draws weights ρ ~ N(θ̂, Λ⁻¹). An item with the features φ gets the
    score ⟨φ, ρ⟩. Here Λ = I + Σ φφᵀ/σ² and θ̂ = Λ⁻¹·Σ click·φ/σ², where the sums run over all
    examinations.

    Args:
        features: A row of features per item, each of norm at most 1.
        list_size: The length of the list.
        sigma: σ, the assumed standard deviation of a click. With a smaller value, the agent
            explores less.
        context_shape: The shape of each round's context. See `CascadeLinUCB`.
        order: "descending" shows the best item first. "ascending" shows the same items in reverse.
        seed: Seeds the random draws.

    Example:
        >>> agent = CascadeLinTS([[1, 0], [0, 1], [0.6, 0.8]], list_size=2, seed=0)
        >>> for _ in range(1000):
        ...     agent.update([0, 1], [1, 2])
        >>> agent.estimates().round(2)
        array([0. , 1. , 0.8])
    """

    name = "lin-ts"

    def __init__(
        self,
        features: ArrayLike | None,
        list_size: int,
        *,
        sigma: float = 1.0,
        context_shape: tuple[int, ...] | None = None,
        order: str = "descending",
        seed: int | None = 0,
    ) -> None:
        super().__init__(features, list_size, context_shape, order, seed)
        sigma = checks.number("sigma", sigma, 1e-3)
        self._keep(sigma=sigma)
        self._draw_with(1.0, grows=False, sigma=sigma)


class LinTSCascade(_UnweightedLinTS):
    """Linear Thompson sampling whose draws are scaled up over time (Zhong et al. 2021).

    In round t, the agent draws the weights ρ = θ̂ + λ·3R·√(d·log t)·√K·Λ^(−1/2)·ξ. An item with the
    d features φ gets the score ⟨φ, ρ⟩. Here ξ is a standard normal vector, R = ½, and K is the
    length of the list. θ̂ and Λ are as in `CascadeLinTS` with σ = 1.

    Args:
        features: A row of features per item, each of norm at most 1.
        list_size: The length of the list.
        exploration: λ. With a larger value, the agent explores more.
        context_shape: The shape of each round's context. See `CascadeLinUCB`.
        order: "descending" shows the best item first. "ascending" shows the same items in reverse.
        seed: Seeds the random draws.

    Example:
        >>> agent = LinTSCascade([[1, 0], [0, 1], [0.6, 0.8]], list_size=2, seed=0)
        >>> for _ in range(1000):
        ...     agent.update([0, 1], [1, 2])
        >>> agent.estimates().round(2)
        array([0. , 1. , 0.8])
    """

    name = "lin-ts-cascade"

    def __init__(
        self,
        features: ArrayLike | None,
        list_size: int,
        *,
        exploration: float = 0.04,
        context_shape: tuple[int, ...] | None = None,
        order: str = "descending",
        seed: int | None = 0,
    ) -> None:
        super().__init__(features, list_size, context_shape, order, seed)
        exploration = checks.number("exploration", exploration, 0)
        self._keep(exploration=exploration)
        dim = self._design.dim
        self._draw_with(exploration * 3 * 0.5 * sqrt(dim * self.list_size), grows=True)
