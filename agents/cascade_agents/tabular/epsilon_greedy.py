"""ε-greedy."""

from typing import NamedTuple

import numpy as np

from cascade_agents._compiler import Floats, Ints, Mask, Rng, below, compiled, uniform
from cascade_agents._core import checks
from cascade_agents._core.counts import Counts
from cascade_agents._core.feedback import is_repeat
from cascade_agents._core.index_agent import IndexAgent
from cascade_agents._speed.lazy import Lazy


@compiled
class _Greedy(NamedTuple):
    counts: Counts

    def level(self, _t: int) -> float:
        return 0.0

    def upper_bound(self, item: int, _level: float) -> float:
        w, n = self.counts.of(item)
        return w if n else 1.0

    def update(self, _t: int, ranking: Ints, observation: Ints) -> None:
        self.counts.add_to_first_click(ranking, observation)


@compiled
class _Rule(NamedTuple):
    greedy: Lazy
    chosen: Ints  # scratch
    n_items: int
    epsilon: float

    def act(self, t: int, rng: Rng, ranking: Ints) -> None:
        self.greedy.act(t, rng, ranking)
        best, next_best, chosen = self.greedy.top.items, 0, self.chosen
        for k in range(len(ranking)):
            explore = uniform(rng) < self.epsilon
            while True:
                chosen[k] = below(rng, self.n_items) if explore else best[next_best]
                next_best += not explore
                if not is_repeat(chosen, k):
                    break
            ranking[self.greedy.top.slots[k]] = chosen[k]

    def score(self, t: int, rng: Rng, scores: Floats) -> None:
        self.greedy.score(t, rng, scores)

    def update(self, t: int, ranking: Ints, observation: Ints) -> None:
        self.greedy.update(t, ranking, observation)


class EpsilonGreedy(IndexAgent):
    """Shows the items with the best click rates, but fills some positions at random.

    Each position gets a random item with probability ε. `scores()` returns the click rates, with 1
    for an item that was never examined.

    Args:
        n_items: The number of items.
        list_size: The length of the list.
        epsilon: ε, the probability that a position gets a random item.
        order: "descending" shows the best item first. "ascending" shows the same items in reverse.
        seed: Seeds the random draws.

    Example:
        >>> agent = EpsilonGreedy(n_items=3, list_size=2, epsilon=0, seed=0)
        >>> agent.update([0, 1], [1, 2])
        >>> agent.update([1, 2], [2, 0])
        >>> sorted(agent.act().tolist())
        [1, 2]
    """

    name = "epsilon-greedy"

    def __init__(
        self,
        n_items: int,
        list_size: int,
        *,
        epsilon: float = 0.05,
        order: str = "descending",
        seed: int | None = 0,
    ) -> None:
        super().__init__(n_items, list_size, order, seed)
        epsilon = checks.number("epsilon", epsilon, 0, 1)
        self._keep(epsilon=epsilon)
        greedy = Lazy.around(_Greedy(Counts.new(self.n_items)), self.n_items, self._slots)
        self._rule = _Rule(greedy, self._slots.copy(), self.n_items, epsilon)

    def _act_among(self, available: Mask, size: int) -> Ints:
        rng, left, scores = self._python_rng(), available.copy(), self._own_scores()
        chosen = np.empty(size, np.int64)
        for k in range(size):
            explore = rng.random() < self._rule.epsilon
            pool = left if explore else left & (scores == scores[left].max())
            chosen[k] = rng.choice(np.flatnonzero(pool))
            left[chosen[k]] = False
        return self._placed(chosen)
