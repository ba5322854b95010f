"""The index agents that regress clicks on features, fixed or of each round's context."""

from abc import abstractmethod
from typing import Any

from numpy.typing import ArrayLike

from cascade_agents._compiler import Floats
from cascade_agents._core import checks
from cascade_agents._core.index_agent import IndexAgent
from cascade_agents._speed.context import Features, Remeasured
from cascade_agents._speed.full import Full
from cascade_agents._speed.ridge import as_columns
from cascade_agents._speed.shortlist import Shortlist, Shortlisted


class LinearAgent(IndexAgent):
    """A context with a row per item replaces `features`. A user's vector multiplies them."""

    needs_features = True

    def __init__(
        self,
        features: ArrayLike | None,
        list_size: int,
        context_shape: tuple[int, ...] | None,
        order: str,
        seed: int | None,
    ) -> None:
        shape = () if context_shape is None else checks.context_shape(context_shape)
        self._features: Any = None if len(shape) == 2 else checks.features(self.name, features)
        n_items = shape[0] if self._features is None else len(self._features)
        super().__init__(n_items, list_size, order, seed)
        del self._arguments["n_items"]
        self._keep(features=self._features)
        self._expect_context(context_shape)
        checks.integer(
            "The number of item features, times the length of the user's vector if there is one,",
            self._design.dim,
            1,
            checks.MAX_DIM,
        )

    def estimates(self, *, context: ArrayLike | None = None) -> Floats:
        """Return every item's attraction as the regression estimates it, without exploration.

        Pass `context` if the agent was built with a `context_shape`.
        """
        with self._lock:
            self._see(context)
            return self._design.estimates(self._ridge().theta)

    @property
    def _design(self) -> Features:
        return Features.of(self._features, self._context)

    @abstractmethod
    def _ridge(self) -> Any:
        """The regression that gives the estimates."""

    def _rank_by_bound(self, rule: Any) -> None:
        rows = self._design.rows
        if self._context is None:
            self._rule = Shortlisted.around(rule, rows, self._slots)
        else:
            rule = Remeasured(rule, as_columns(rows), Shortlist.unused())
            self._rule = Full.around(rule, self.n_items, self._slots)

    def _bound_rule(self) -> Any:
        return self._rule.rule if self._context is None else self._rule.rule.rule
