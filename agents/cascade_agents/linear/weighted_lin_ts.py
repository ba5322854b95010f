"""Thompson sampling from WOFUL's variance-weighted estimate."""

from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from cascade_agents._compiler import Floats, Ints, Rng, compiled
from cascade_agents._core import checks
from cascade_agents._core.linear_agent import LinearAgent
from cascade_agents._speed.full import Full
from cascade_agents._speed.ridge import as_columns
from cascade_agents._speed.shortlist import Shortlist
from cascade_agents.linear.woful import WOFULRule


@compiled
class _Rule(NamedTuple):
    woful: WOFULRule
    scale: float
    columns: Floats
    no_shortlist: Shortlist

    def score(self, _t: int, rng: Rng, scores: Floats) -> None:
        self.woful.bernstein.ridge.sample(self.scale, rng, self.columns, scores)

    def update(self, t: int, ranking: Ints, observation: Ints) -> None:
        self.woful.learn(t, ranking, observation, self.no_shortlist)


class WeightedLinTS(LinearAgent):
    """Thompson sampling from WOFUL's variance-weighted estimate (Vial et al. 2022, appendix D).

    In each round, the agent draws weights ρ ~ N(θ̂_B, scale²·Λ_B⁻¹). An item with the features φ
    gets the score ⟨φ, ρ⟩. Here θ̂_B and Λ_B are the estimate and the Gram matrix of the second,
    weighted regression of `CascadeWOFUL`.

    Args:
        features: A row of features per item, each of norm at most 1.
        list_size: The length of the list.
        horizon: The number of rounds. The upper bounds on the variances depend on it.
        scale: Multiplies the spread of the draws. With a larger value, the agent explores more.
        context_shape: The shape of each round's context. See `CascadeLinUCB`.
        order: "descending" shows the best item first. "ascending" shows the same items in reverse.
        seed: Seeds the random draws.

    Example:
        >>> agent = WeightedLinTS([[1, 0], [0, 1], [0.6, 0.8]], list_size=2, seed=0)
        >>> for _ in range(1000):
        ...     agent.update([0, 1], [1, 2])
        >>> agent.estimates().round(2)
        array([0. , 1. , 0.8])
    """

    name = "weighted-lin-ts"

    def __init__(
        self,
        features: ArrayLike | None,
        list_size: int,
        horizon: int = 100_000,
        *,
        scale: float = 1.0,
        context_shape: tuple[int, ...] | None = None,
        order: str = "descending",
        seed: int | None = 0,
    ) -> None:
        super().__init__(features, list_size, context_shape, order, seed)
        horizon, scale = checks.horizon(horizon), checks.number("scale", scale, 0)
        self._keep(horizon=horizon, scale=scale)
        woful = WOFULRule.new(self._design, self.list_size, horizon, improved=True, theory=False)
        rule = _Rule(woful, scale, as_columns(self._design.rows), Shortlist.unused())
        self._rule = Full.around(rule, self.n_items, self._slots)

    def _ridge(self) -> Any:
        return self._rule.rule.woful.bernstein.ridge
