"""The compiled rules that apply a formula to each item's counts."""

from math import inf
from typing import Any, NamedTuple

import numpy as np

from cascade_agents._compiler import Draws, Floats, Ints, Rng, compiled, draws_from, hook, kernel
from cascade_agents._core.counts import CLICKED, Counts, to_first_click
from cascade_agents._core.feedback import is_repeat

LEARNS_FROM = ("first click", "last click", "all")
_LARGEST = 1e300  # an infinite index stands as this: the rankers use infinities as marks

index, draw = hook("index"), hook("draw")


@kernel
def _mark(cursor: Ints | None, item: int, t: float) -> None:
    """Note where a user's formula is, in case it fails. Ours have no cursor, and no checks."""
    if cursor is not None:
        cursor[0], cursor[1] = item, t


@kernel
def checked(cursor: Ints | None, value: float) -> float:
    if cursor is not None and not abs(value) <= _LARGEST:
        if value != value:
            raise ValueError("the result is NaN, so the items have no order")
        return _LARGEST if value > 0 else -_LARGEST
    return value


@kernel
def _learn(counts: Counts, learns_from: int, ranking: Ints, observation: Ints) -> None:
    if learns_from < 2:
        positions = len(ranking) if learns_from else to_first_click(observation)
        counts.add(ranking, observation, positions, 1.0)
        return
    for k, item in enumerate(ranking):
        counts.examinations[item] += not is_repeat(ranking, k)
        counts.clicks[item] += observation[k] == CLICKED


@compiled
class Indexed(NamedTuple):
    counts: Counts
    formula: Any
    cursor: Ints | None
    learns_from: int
    cap: float

    def level(self, t: int) -> float:
        return float(t)  # so that its powers neither overflow nor round

    def upper_bound(self, item: int, t: float) -> float:
        at = np.uint64(item)
        clicks, n = float(self.counts.clicks[at]), float(self.counts.examinations[at])
        if n <= 0:
            return self.cap
        _mark(self.cursor, item, t)
        value = index(self.formula, clicks, n, float(t), item)
        return min(checked(self.cursor, float(value)), self.cap)

    def update(self, _t: int, ranking: Ints, observation: Ints) -> None:
        _learn(self.counts, self.learns_from, ranking, observation)


@compiled
class Sampled(NamedTuple):
    counts: Counts
    formula: Any
    cursor: Ints | None
    learns_from: int

    def score(self, t: int, rng: Rng, scores: Floats) -> None:
        counts, draws = self.counts, draws_from(rng)
        for item in range(len(scores)):
            _mark(self.cursor, item, t)
            clicks, n = float(counts.clicks[item]), float(counts.examinations[item])
            scores[item] = checked(self.cursor, float(draw(self.formula, clicks, n, draws, item)))

    def update(self, _t: int, ranking: Ints, observation: Ints) -> None:
        _learn(self.counts, self.learns_from, ranking, observation)


class Worked:
    """Stands in for a formula that cannot be compiled, with the values that Python worked out."""

    def __init__(self, n_items: int) -> None:
        self.values = np.full(n_items, inf)

    def index(self, _clicks: float, _examinations: float, _t: float, item: int) -> float:
        return self.values[item]

    def draw(self, _clicks: float, _examinations: float, _rng: Draws, item: int) -> float:
        return self.values[item]
