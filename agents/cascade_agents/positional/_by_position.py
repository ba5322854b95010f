"""What the agents share that count each item at each position."""

import numpy as np

from cascade_agents._compiler import Ints, Mask
from cascade_agents._core.counts import Counts
from cascade_agents._core.rule_agent import RuleAgent


class ByPosition(RuleAgent):
    """Its rule has `counts`, position after position, and shows no item that `placed` marks."""

    learns_from = "all"

    def _act_among(self, available: Mask, size: int) -> Ints:
        ranking = np.empty(size, np.int64)
        self._rule.placed[:] = ~available
        try:
            self._call("act", self._rng, ranking)
        finally:
            self._rule.placed[:] = False
        return ranking

    def _counts(self) -> Counts:
        return Counts(*(each.reshape(self.list_size, -1).sum(axis=0) for each in self._rule.counts))
