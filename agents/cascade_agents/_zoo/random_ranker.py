"""Random play."""

from typing import NamedTuple

import numpy as np

from cascade_agents._core.built_in import BuiltInAgent
from cascade_agents._speed.draws import Rng, below
from cascade_agents._speed.jit import Ints, compiled, kernel


@kernel
def deal(deck: Ints, rng: Rng, hand: Ints) -> None:
    """Fill `hand` with distinct random entries of `deck`, which gets reordered."""
    for k in range(len(hand)):
        pick = k + below(rng, len(deck) - k)
        deck[k], deck[pick] = deck[pick], deck[k]
        hand[k] = deck[k]


@compiled
class _Rule(NamedTuple):
    deck: Ints

    def act(self, _t: int, rng: Rng, ranking: Ints) -> None:
        deal(self.deck, rng, ranking)

    def update(self, _t: int, _ranking: Ints, _observation: Ints) -> None:
        pass


class RandomRanker(BuiltInAgent):
    """Distinct items at random: the baseline that never learns.

    Args:
        n_items: The number of items.
        list_size: The length of the list.
        seed: Seeds the draws.

    Example:
        >>> sorted(RandomRanker(n_items=3, list_size=3, seed=0).act().tolist())
        [0, 1, 2]
    """

    name = "random"

    def __init__(self, n_items: int, list_size: int, *, seed: int | None = 0) -> None:
        super().__init__(n_items, list_size, seed)
        self._rule = _Rule(np.arange(self.n_items))
