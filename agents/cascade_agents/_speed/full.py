"""Ranks by scoring every item, for rules that allow no shortcut."""

from typing import Any, NamedTuple

import numpy as np

from cascade_agents._compiler import Floats, Ints, Rng, bits, compiled
from cascade_agents._speed.top import Top


@compiled
class Full(NamedTuple):
    """Around a rule with `score(t, rng, scores)` and `update(t, ranking, observation)`."""

    rule: Any
    top: Top
    scores: Floats

    @classmethod
    def around(cls, rule: Any, n_items: int, slots: Ints) -> "Full":
        return cls(rule, Top.new(slots), np.zeros(n_items))

    def act(self, t: int, rng: Rng, ranking: Ints) -> None:
        self.rule.score(t, rng, self.scores)
        self.top.select(self.scores, range(len(self.scores)), bits(rng))
        self.top.write(ranking)

    def score(self, t: int, rng: Rng, scores: Floats) -> None:
        self.rule.score(t, rng, scores)

    def update(self, t: int, ranking: Ints, observation: Ints) -> None:
        self.rule.update(t, ranking, observation)


@compiled
class Eager(NamedTuple):
    """Around the same rules as `Lazy`, and with the same lists, where an index may fall with t."""

    rule: Any
    top: Top
    scores: Floats
    picked: Ints  # scratch
    cap: float

    def act(self, t: int, rng: Rng, ranking: Ints) -> None:
        if not self.top.sample_capped(self.rule, self.rule.level(t), self.cap, self.picked, rng):
            self.score(t, rng, self.scores)
            self.top.select(self.scores, range(len(self.scores)), bits(rng))
        self.top.write(ranking)

    def score(self, t: int, _rng: Rng, scores: Floats) -> None:
        level = self.rule.level(t)
        for item in range(len(scores)):
            scores[item] = self.rule.upper_bound(item, level)

    def update(self, t: int, ranking: Ints, observation: Ints) -> None:
        self.rule.update(t, ranking, observation)
