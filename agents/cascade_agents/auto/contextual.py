"""`auto` where each round has a context: a linear sampler, and a residual for what it misses."""

from math import sqrt
from typing import NamedTuple

import numpy as np

from cascade_agents._compiler import Floats, Ints, Rng, compiled, normal
from cascade_agents._core import checks
from cascade_agents._core.counts import CLICKED, UNSEEN, to_first_click
from cascade_agents._speed.context import ContextRidge, Features
from cascade_agents._speed.ridge import as_columns

BOLDNESS = 0.45  # the draws' width, relative to the posterior's
_EVERYONE = 0.5  # ends each user's vector, for the taste that all users share
_PRIOR_PAIRS = 500  # of evidence that there are no residuals
# In `sums`: examinations, clicks, the products of two errors on one item, and their number.
_LOOKS, _CLICKS, _PRODUCTS, _PAIRS = range(4)


@compiled
class ContextRule(NamedTuple):
    """For `Full`. An item's attraction is linear in its features, plus a residual of its own.

    A context with a row per item is put before the item's fixed features. A user's vector, with a
    constant after it, multiplies them.
    """

    context: Floats  # the agent's
    ridge: ContextRidge
    columns: Floats  # scratch
    # Per item: its examinations, and the clicks that it had beyond the regression's predictions.
    looks: Floats
    surplus: Floats
    sums: Floats

    @classmethod
    def new(cls, design: Floats, context: Floats) -> "ContextRule":
        rows = design / sqrt(design.shape[1])
        if context.ndim == 2:
            features = Features(np.hstack([context, rows]), np.ones(1), rows_change=True)
        else:
            features = Features(rows, np.append(context, _EVERYONE))
        checks.integer(
            "The number of features, with the context's", features.dim, 1, checks.MAX_DIM
        )
        return cls(
            context,
            features.ridge(1.0),
            as_columns(features.rows),
            looks=np.zeros(len(design)),
            surplus=np.zeros(len(design)),
            sums=np.zeros(4),
        )

    def score(self, _t: int, rng: Rng, scores: Floats) -> None:
        self.sample_items(BOLDNESS, rng, scores)

    def sample_items(self, boldness: float, rng: Rng, scores: Floats) -> None:
        self.take_context()
        noise = self.noise()
        self.ridge.sample(boldness * sqrt(noise), rng, self.columns, scores)
        if self.residual_variance() > 0:
            prior_looks = noise / self.residual_variance()
            for item in range(len(scores)):
                evidence = self.looks[item] + prior_looks
                scores[item] += self.surplus[item] / evidence
                scores[item] += boldness * sqrt(noise / evidence) * normal(rng)

    def update(self, _t: int, ranking: Ints, observation: Ints) -> None:
        self.take_context()
        sums = self.sums
        for k in range(to_first_click(observation)):
            if observation[k] != UNSEEN:
                item, click = ranking[k], observation[k] == CLICKED
                step, gain = self.ridge.observe(item, click, 1.0)
                error = step / gain
                sums[_PRODUCTS] += self.surplus[item] * error
                sums[_PAIRS] += self.looks[item]
                sums[_LOOKS] += 1
                sums[_CLICKS] += click
                self.surplus[item] += error
                self.looks[item] += 1
        if self.ridge.due():
            self.ridge.rebuild()

    def noise(self) -> float:
        rate = (self.sums[_CLICKS] + 1) / (self.sums[_LOOKS] + 2)
        return rate * (1 - rate)

    def residual_variance(self) -> float:
        """Two errors on one item share its residual, so their mean product estimates this."""
        return self.sums[_PRODUCTS] / (self.sums[_PAIRS] + _PRIOR_PAIRS)

    def take_context(self) -> None:
        flat, ridge = self.context.flat, self.ridge
        width = self.context.shape[-1]
        for row in range(self.context.size // width):
            place = ridge.seen.features[row] if ridge.rows_change else ridge.user
            for i in range(width):
                place[i] = flat[row * width + i]
