"""Random play."""

from typing import NamedTuple

import numpy as np

from cascade_agents._compiler import Ints, Mask, Rng, compiled, deal
from cascade_agents._core.rule_agent import RuleAgent


@compiled
class _Rule(NamedTuple):
    deck: Ints

    def act(self, _t: int, rng: Rng, ranking: Ints) -> None:
        deal(self.deck, rng, ranking)

    def update(self, _t: int, _ranking: Ints, _observation: Ints) -> None:
        pass


class RandomRanker(RuleAgent):
    """Shows distinct items at random. It is a baseline that never learns.

    Args:
        n_items: The number of items.
        list_size: The length of the list.
        seed: Seeds the random draws.

    Example:
        >>> sorted(RandomRanker(n_items=3, list_size=3, seed=0).act().tolist())
        [0, 1, 2]
    """

    name = "random"

    def __init__(self, n_items: int, list_size: int, *, seed: int | None = 0) -> None:
        super().__init__(n_items, list_size, seed)
        self._rule = _Rule(np.arange(self.n_items))

    def _act_among(self, available: Mask, size: int) -> Ints:
        return self._python_rng().choice(np.flatnonzero(available), size, replace=False)
