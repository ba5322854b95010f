"""CascadeLSB, for lists that should cover several topics."""

from math import inf, log, sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cascade_agents._compiler import (
    Floats,
    Ints,
    Mask,
    Rng,
    bits,
    cholesky,
    combine_rows,
    compiled,
    dot,
    invert,
    out_of_line,
    padded,
)
from cascade_agents._core import checks
from cascade_agents._core.counts import CLICKED, UNSEEN, to_first_click
from cascade_agents._core.feedback import is_repeat
from cascade_agents._core.rule_agent import RuleAgent
from cascade_agents._speed.top import outranks


@compiled
class _Rule(NamedTuple):
    coverage: Floats
    gram: Floats  # M
    target: Floats  # B / σ²
    inverse: Floats  # M⁻¹, padded
    theta: Floats  # padded
    # Scratch.
    uncovered: Floats
    gain: Floats
    product: Floats
    lower: Floats
    taken: Mask
    everything: Mask
    weight: float  # 1 / σ²
    alpha: float

    def act(self, t: int, rng: Rng, ranking: Ints) -> None:
        self.choose(t, rng, self.everything, ranking)

    @out_of_line
    def choose(self, _t: int, rng: Rng, available: Mask, ranking: Ints) -> None:
        salt, gain = bits(rng), self.gain
        self.uncovered[:] = 1.0
        for k in range(len(ranking)):
            best, highest = -1, -inf
            for item in range(len(available)):
                if available[item] and not self.taken[item]:
                    self.find_gain(item)
                    combine_rows(self.inverse, gain, len(gain), self.product)
                    width = sqrt(max(dot(gain, self.product), 0.0))
                    index = dot(gain, self.theta) + self.alpha * width
                    if best < 0 or outranks(item, index, best, highest, salt):
                        best, highest = item, index
            ranking[k], self.taken[best] = best, True
            self.cover(best)
        for item in ranking:
            self.taken[item] = False

    def update(self, _t: int, ranking: Ints, observation: Ints) -> None:
        gain = self.gain
        self.uncovered[:] = 1.0
        for k in range(to_first_click(observation)):
            if observation[k] != UNSEEN:
                self.find_gain(ranking[k])
                for i in range(len(gain)):
                    self.target[i] += self.weight * gain[i] * (observation[k] == CLICKED)
                    for j in range(i + 1):
                        self.gram[i, j] += self.weight * gain[i] * gain[j]
            if not is_repeat(ranking, k):
                self.cover(ranking[k])
        cholesky(self.gram, self.lower)
        invert(self.lower, self.inverse)
        combine_rows(self.inverse, self.target, len(gain), self.theta)

    def find_gain(self, item: int) -> None:
        for topic in range(len(self.gain)):
            self.gain[topic] = self.coverage[np.uint64(item), topic] * self.uncovered[topic]

    def cover(self, item: int) -> None:
        for topic in range(len(self.uncovered)):
            self.uncovered[topic] *= 1 - self.coverage[item, topic]


class CascadeLSB(RuleAgent):
    """Linear UCB for lists that should cover several topics (Hiranandani et al. 2019).

    An item's gain x has an entry for each topic: the item's coverage of the topic, times the share
    of the topic that the items above it have left uncovered. The agent fills the list from the top.
    Each position gets the item with the highest ⟨x, θ̂⟩ + α·√(xᵀM⁻¹x). Here M = I + Σ xxᵀ/σ² and
    θ̂ = M⁻¹·Σ click·x/σ², where the sums run over all examinations.

    Args:
        features: How well each item covers each of d topics, from 0 to 1.
        list_size: The length of the list, K.
        horizon: The number of rounds n; it only sets the default α.
        sigma: σ, the assumed standard deviation of a click.
        alpha: α, the weight of the exploration bonus. The default is the paper's formula,
            √(d·log(1 + nK/(dσ²)) + 2·log n)/σ + 1. With it, the agent explores more than the
            paper's own figure shows.
        seed: Seeds the random choice between items that tie.

    Example:
        >>> agent = CascadeLSB([[1, 0], [1, 0], [0, 1]], list_size=2, seed=0)
        >>> 2 in agent.act()
        True
    """

    name = "lsb"
    needs_features = True
    only_for = "Cascade-Diverse-v0"

    def __init__(
        self,
        features: ArrayLike | None,
        list_size: int,
        horizon: int = 100_000,
        *,
        sigma: float = 0.1,
        alpha: float | None = None,
        seed: int | None = 0,
    ) -> None:
        coverage = (
            None if features is None else checks.features(self.name, features, unit_ball=False)
        )
        if coverage is None or coverage.min() < 0 or coverage.max() > 1:
            raise ValueError(
                f"{self.name} needs features from 0 to 1 that say how far each item covers each "
                f"topic. Use {self.only_for}, or an agent such as kl-ucb."
            )
        (n_items, dim), rounds = coverage.shape, checks.horizon(horizon)
        super().__init__(n_items, list_size, seed)
        sigma = checks.number("sigma", sigma, 1e-6, 1e6)
        if alpha is None:
            growth = log(1 + rounds * self.list_size / (dim * sigma**2))
            alpha = sqrt(dim * growth + 2 * log(rounds)) / sigma + 1
        alpha = checks.number("alpha", alpha, 0)
        del self._arguments["n_items"]
        self._keep(features=coverage, sigma=sigma, alpha=alpha)
        self._rule = _Rule(
            coverage,
            gram=np.eye(dim),
            target=np.zeros(dim),
            inverse=np.eye(dim, padded(dim)),
            theta=np.zeros(padded(dim)),
            uncovered=np.ones(dim),
            gain=np.zeros(dim),
            product=np.zeros(padded(dim)),
            lower=np.zeros((dim, dim)),
            taken=np.zeros(n_items, bool),
            everything=np.ones(n_items, bool),
            weight=sigma**-2,
            alpha=alpha,
        )

    def estimates(self) -> Floats:
        """Return the attraction that every item is estimated to have at the top of the list."""
        with self._lock:
            return self._rule.coverage @ self._rule.theta[: len(self._rule.gain)]
