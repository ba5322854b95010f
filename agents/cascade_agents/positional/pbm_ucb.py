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
    """Hoeffding's bound for the position-based model, with known positions (Lagrée et al. 2016).

    With N shows, S clicks and Ñ = Σ examination(k)·shows(k), an item's index is
    S/Ñ + √(N/Ñ)·√((1 + ε)·log t / 2Ñ). The k-th highest goes to the k-th most examined position.

    Args:
        n_items: The number of items.
        list_size: The length of the list.
        examination: The chance that each position is examined. `for_env` takes a "pbm"
            environment's. Default: 1 everywhere.
        epsilon: The ε above.
        order: "descending", or "ascending" for the same items, least promising first.
        seed: Seeds the tie-breaks.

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
