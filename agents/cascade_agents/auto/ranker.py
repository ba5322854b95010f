"""AutoRanker, the Python face of `auto`."""

import numpy as np
from numpy.typing import ArrayLike

from cascade_agents._compiler import Floats, Ints, Job, Mask, Rng
from cascade_agents._core import checks
from cascade_agents._core.rule_agent import NO_ROW, NO_SCORES, RuleAgent
from cascade_agents._speed.full import Full
from cascade_agents.auto.contextual import ContextRule
from cascade_agents.auto.migration import from_revision_1
from cascade_agents.auto.regression import design_matrix
from cascade_agents.auto.rule import Rule


class AutoRanker(RuleAgent):
    """Our default: it learns how users read the list, and a prior across items. No tuning.

    It shows the items of highest Bayesian index, and the best where users look most. From the
    clicks alone it finds position bias, and whether clicks on some items or at some positions end
    more visits. It uses features where they help, explores less as the horizon nears, and starts
    afresh when clicks collapse. With a context it is a linear sampler, and assumes a cascade.

    Args:
        n_items: The number of items.
        list_size: The length of the list.
        horizon: About how many rounds it will play. Replayed logs do not count, and it keeps
            learning past that.
        features: A row of features per item, at any scale, or None.
        context_shape: That of each round's context, if there is one: (n_items, dim) for more
            features per item, or (m,) for a user's vector, which needs `features`.
        seed: Seeds the draws and tie-breaks.

    Example:
        >>> agent = AutoRanker(n_items=3, list_size=2, seed=0)
        >>> for _ in range(200):
        ...     agent.update([0, 1], [1, 2])
        ...     agent.update([2, 0], [1, 1])
        >>> int(agent.act()[0]), agent.estimates().round(1)
        (1, array([0., 1., 0.]))
    """

    name = "auto"
    revision = 2

    def __init__(
        self,
        n_items: int,
        list_size: int,
        horizon: int = 100_000,
        *,
        features: ArrayLike | None = None,
        context_shape: tuple[int, ...] | None = None,
        seed: int | None = 0,
    ) -> None:
        super().__init__(n_items, list_size, seed)
        horizon = checks.horizon(horizon)
        self._expect_context(context_shape)
        if features is not None or (self._context is not None and self._context.ndim == 1):
            features = checks.item_features(self.name, features, self.n_items)
        self._keep(horizon=horizon, features=features)
        design = design_matrix(self.n_items, features)
        if self._context is None:
            self._rule = Rule.new(design, self.list_size, horizon)
        else:
            rule = ContextRule.new(design, self._context)
            self._rule = Full.around(rule, self.n_items, np.arange(self.list_size))

    def estimates(self, *, context: ArrayLike | None = None) -> Floats:
        """Every item's estimated attraction; under position bias, at the best position."""
        with self._lock:
            if self._context is None:
                return self._rule.lazy.rule.means.copy()
            self._see(context)
            return self._scores("estimate", self._rng.copy())

    def _act_among(self, available: Mask, size: int) -> Ints:
        if self._context is not None:
            scores = np.where(available, self._scores("score", self._rng), -np.inf)
            return np.lexsort((self._python_rng().random(self.n_items), -scores))[:size]
        ranking = np.empty(size, np.int64)
        self._call("act_among", self._rng, np.array(available), np.empty(self.n_items), ranking)
        return ranking

    def _scores(self, job: str, rng: Rng) -> Floats:
        scores = np.empty(self.n_items)
        self._call(job, rng, scores)
        return scores

    def _jobs(self) -> dict[str, Job]:
        if self._context is None:
            among = (self._rng, np.empty(0, bool), NO_SCORES, NO_ROW)
            return super()._jobs() | self._methods(act_among=among)
        estimate = (_estimate, (self.round, self._rng, NO_SCORES))
        return (
            super()._jobs() | self._methods(score=(self._rng, NO_SCORES)) | {"estimate": estimate}
        )

    def _migrated(self, state: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        return from_revision_1(state, self._arrays(), self.round)


def _estimate(full: Full, _t: int, rng: Rng, scores: Floats) -> None:
    full.rule.sample_items(0.0, rng, scores)
