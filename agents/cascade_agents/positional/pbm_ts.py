"""Thompson sampling for the position-based model."""

from typing import NamedTuple

from numpy.typing import ArrayLike

from cascade_agents._compiler import Floats, Ints, Rng, beta, compiled
from cascade_agents._core import checks
from cascade_agents._core.counts import CLICKED, Counts
from cascade_agents._core.feedback import is_repeat
from cascade_agents._speed.full import Full
from cascade_agents.positional._known_bias import KnownBias


@compiled
class _Rule(NamedTuple):
    counts: Counts  # Ñ, the expected number of examinations, and S, the clicks
    examination: Floats

    def score(self, _t: int, rng: Rng, scores: Floats) -> None:
        for item in range(len(scores)):
            clicks = self.counts.clicks[item]
            skips = max(self.counts.examinations[item] - clicks, 0.0)
            scores[item] = beta(rng, 1 + clicks, 1 + skips)

    def update(self, _t: int, ranking: Ints, observation: Ints) -> None:
        for k, item in enumerate(ranking):
            if not is_repeat(ranking, k):
                self.counts.examinations[item] += self.examination[k]
                self.counts.clicks[item] += observation[k] == CLICKED


class PBMTS(KnownBias):
    """Thompson sampling for known position bias (BC-MP-TS, Komiyama et al. 2015).

    Let S be an item's number of clicks. Let Ñ = Σ examination(k)·shows(k) be its expected number of
    examinations, where shows(k) is how often it was shown at position k. The item's score is a draw
    from Beta(1 + S, 1 + max(Ñ − S, 0)). The item with the k-th highest score goes to the k-th most
    examined position.

    Args:
        n_items: The number of items.
        list_size: The length of the list.
        examination: The probability that each position is examined. `for_env` takes it from an
            environment with the "pbm" click model. Default: 1 for every position.
        order: "descending" shows the best item first. "ascending" shows the same items in reverse.
        seed: Seeds the random draws.

    Example:
        >>> agent = PBMTS(n_items=2, list_size=2, examination=[0.25, 1], seed=0)
        >>> for _ in range(100):
        ...     agent.update([0, 1], [2, 0])
        >>> agent.act()
        array([1, 0])
    """

    name = "pbm-ts"

    def __init__(
        self,
        n_items: int,
        list_size: int,
        *,
        examination: ArrayLike | None = None,
        order: str = "descending",
        seed: int | None = 0,
    ) -> None:
        super().__init__(n_items, list_size, order, seed)
        examination = checks.position_probabilities("examination", examination, self.list_size)
        self._keep(examination=examination)
        self._place_by(examination)
        rule = _Rule(Counts.new(self.n_items), examination)
        self._rule = Full.around(rule, self.n_items, self._slots)
