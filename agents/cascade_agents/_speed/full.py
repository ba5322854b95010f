"""Ranks by scoring every item, for rules whose scores are drawn afresh each round."""

from typing import Any, NamedTuple

import numpy as np

from cascade_agents._speed.draws import Rng, bits
from cascade_agents._speed.jit import Floats, Ints, compiled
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
