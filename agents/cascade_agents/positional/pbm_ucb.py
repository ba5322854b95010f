"""PBM-UCB."""

from math import inf, log, sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cascade_agents._compiler import Floats, Ints, compiled
from cascade_agents._core import checks
from cascade_agents._core.counts import CLICKED, Counts
from cascade_agents._core.feedback import is_repeat
from cascade_agents._speed.lazy import Lazy
from cascade_agents.positional._known_bias import KnownBias


@compiled
class _Rule(NamedTuple):
    counts: Counts  # Ñ, the expected number of examinations, and S, the clicks
    shows: Floats  # N
    examination: Floats
    epsilon: float

    def level(self, t: int) -> float:
        return (1 + self.epsilon) * log(t)

    def upper_bound(self, item: int, level: float) -> float:
        w, n = self.counts.of(item)
        return w + sqrt(self.shows[item] / n) * sqrt(level / (2 * n)) if n else 1.0

    def update(self, _t: int, ranking: Ints, observation: Ints) -> None:
        for k, item in enumerate(ranking):
            if not is_repeat(ranking, k):
                self.shows[item] += 1
                self.counts.examinations[item] += self.examination[k]
                self.counts.clicks[item] += observation[k] == CLICKED


class PBMUCB(KnownBias):
    """UCB for the position-based model, with known position bias (Lagrée et al. 2016).

    Suppose that an item was shown N times and clicked S times. Let Ñ = Σ examination(k)·shows(k) be
    its expected number of examinations, where shows(k) is how often it was shown at position k. Its
    index in round t is the Hoeffding bound S/Ñ + √(N/Ñ)·√((1 + ε)·log t / (2Ñ)). The item with the
    k-th highest index goes to the k-th most examined position.

    Args:
        n_items: The number of items.
        list_size: The length of the list.
        examination: The probability that each position is examined. `for_env` takes it from an
            environment with the "pbm" click model. Default: 1 for every position.
        epsilon: The ε above.
        order: "descending" shows the best item first. "ascending" shows the same items in reverse.
        seed: Seeds the random choice between items that tie.

    Example:
        >>> agent = PBMUCB(n_items=2, list_size=2, examination=[1, 0.25], seed=0)
        >>> for _ in range(100):
        ...     agent.update([0, 1], [1, 1])
        >>> agent.scores().round(3)
        array([0.153, 0.611])
    """

    name = "pbm-ucb"

    def __init__(
        self,
        n_items: int,
        list_size: int,
        *,
        examination: ArrayLike | None = None,
        epsilon: float = 0.01,
        order: str = "descending",
        seed: int | None = 0,
    ) -> None:
        super().__init__(n_items, list_size, order, seed)
        examination = checks.position_probabilities("examination", examination, self.list_size)
        epsilon = checks.number("epsilon", epsilon, 0)
        self._keep(examination=examination, epsilon=epsilon)
        self._place_by(examination)
        rule = _Rule(Counts.new(self.n_items), np.zeros(self.n_items), examination, epsilon)
        self._rule = Lazy.around(rule, self.n_items, self._slots, cap=inf, closed_form=True)
