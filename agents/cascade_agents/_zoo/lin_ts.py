"""Thompson sampling from LinUCB's estimate: two agents that differ only in how widely they draw."""

from math import log, sqrt
from typing import NamedTuple

from numpy.typing import ArrayLike

from cascade_agents._core import checks
from cascade_agents._core.built_in import LinearAgent
from cascade_agents._core.counts import CLICKED, UNSEEN, to_first_click
from cascade_agents._core.ridge import Ridge, as_columns
from cascade_agents._speed.draws import Rng
from cascade_agents._speed.full import Full
from cascade_agents._speed.jit import Floats, Ints, compiled


@compiled
class _Rule(NamedTuple):
    ridge: Ridge
    columns: Floats
    scale: float
    grows: bool  # with √(log t)

    def score(self, t: int, rng: Rng, scores: Floats) -> None:
        scale = self.scale * sqrt(log(t)) if self.grows else self.scale
        self.ridge.sample(scale, rng, self.columns, scores)

    def update(self, _t: int, ranking: Ints, observation: Ints) -> None:
        for k in range(to_first_click(observation)):
            if observation[k] != UNSEEN:
                self.ridge.observe(ranking[k], observation[k] == CLICKED, 1.0)
        if self.ridge.due():
            self.ridge.rebuild()


class _UnweightedLinTS(LinearAgent):
    def _draw_with(self, scale: float, *, grows: bool) -> None:
        rule = _Rule(Ridge.new(self._features, 1.0), as_columns(self._features), scale, grows)
        self._rule = Full.around(rule, self.n_items, self._slots)

    def estimates(self) -> Floats:
        return self._features @ self._rule.rule.ridge.theta


class CascadeLinTS(_UnweightedLinTS):
    """Thompson sampling from LinUCB's estimate (Zong et al. 2016).

    It ranks by ⟨φ, ρ⟩ for a draw ρ ~ N(θ̂, Λ⁻¹).

    Args:
        features: A row of features per item, each of norm at most 1.
        list_size: The length of the list.
        order: "descending", or "ascending" for the same items, least promising first.
        seed: Seeds the draws.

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
        features: ArrayLike,
        list_size: int,
        *,
        order: str = "descending",
        seed: int | None = 0,
    ) -> None:
        super().__init__(features, list_size, order, seed)
        self._draw_with(1.0, grows=False)


class LinTSCascade(_UnweightedLinTS):
    """Linear Thompson sampling with a spread that grows with t, d and K (Zhong et al. 2021).

    It ranks by ⟨φ, ρ⟩ with ρ = θ̂ + λ·3R·√(d·log t)·√K·Λ^(−1/2)·ξ, for standard normal ξ and R = ½.

    Args:
        features: A row of features per item, each of norm at most 1.
        list_size: The length of the list.
        exploration: λ.
        order: "descending", or "ascending" for the same items, least promising first.
        seed: Seeds the draws.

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
        features: ArrayLike,
        list_size: int,
        *,
        exploration: float = 0.04,
        order: str = "descending",
        seed: int | None = 0,
    ) -> None:
        super().__init__(features, list_size, order, seed)
        exploration = checks.number("exploration", exploration, 0)
        self._keep(exploration=exploration)
        dim = self._features.shape[1]
        self._draw_with(exploration * 3 * 0.5 * sqrt(dim * self.list_size), grows=True)
