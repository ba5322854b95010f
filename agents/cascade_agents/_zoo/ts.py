"""Thompson sampling with Beta posteriors."""

from typing import NamedTuple

from numpy.typing import ArrayLike

from cascade_agents._core import checks
from cascade_agents._core.built_in import IndexAgent
from cascade_agents._core.counts import Counts
from cascade_agents._speed.draws import Rng, beta
from cascade_agents._speed.full import Full
from cascade_agents._speed.jit import Floats, Ints, compiled


@compiled
class _Rule(NamedTuple):
    counts: Counts
    a: Floats
    b: Floats

    def score(self, _t: int, rng: Rng, scores: Floats) -> None:
        for item in range(len(scores)):
            clicks = self.counts.clicks[item]
            skips = self.counts.examinations[item] - clicks
            scores[item] = beta(rng, clicks + self.a[item], skips + self.b[item])

    def update(self, _t: int, ranking: Ints, observation: Ints) -> None:
        self.counts.add_to_first_click(ranking, observation)


class CascadeTS(IndexAgent):
    """Thompson sampling: rank by a draw from each item's Beta(clicks + a, skips + b).

    Args:
        n_items: The number of items.
        list_size: The length of the list.
        a: The prior's clicks: one number, or one per item.
        b: The prior's skips: one number, or one per item.
        order: "descending", or "ascending" for the same items, least promising first.
        seed: Seeds the draws.

    Example:
        >>> agent = CascadeTS(n_items=3, list_size=1, a=[1, 500, 1], b=100, seed=0)
        >>> agent.act()
        array([1])
    """

    name = "ts"

    def __init__(
        self,
        n_items: int,
        list_size: int,
        *,
        a: ArrayLike = 1.0,
        b: ArrayLike = 1.0,
        order: str = "descending",
        seed: int | None = 0,
    ) -> None:
        super().__init__(n_items, list_size, order, seed)
        a = checks.one_each("a", a, self.n_items, "item")
        b = checks.one_each("b", b, self.n_items, "item")
        checks.number("a", float(a.min()), 0, above=True)
        checks.number("b", float(b.min()), 0, above=True)
        self._keep(a=a, b=b)
        self._rule = Full.around(_Rule(Counts.new(self.n_items), a, b), self.n_items, self._slots)

    def estimates(self) -> Floats:
        counts, a, b = self._rule.rule
        return (counts.clicks + a) / (counts.examinations + a + b)
