"""Learns across items what an item is like before it is shown.

An item's rate is Beta distributed around its query's mean, and that mean around the log's.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import betaln

from cascade_gym._base.arrays import Floats, Ints

_MOST_RATES = 5_000  # enough to learn one number from
_STRONGEST = 1e7


class Prior(NamedTuple):
    """A strength is how many trials a mean is worth."""

    means: Floats  # for each query, and last for a query that the log lacks
    strength: float
    strength_among_queries: float = 2.0

    @classmethod
    def of_counts(cls, counts: tuple[float, float], n_queries: int) -> "Prior":
        successes, failures = counts
        return cls(np.full(n_queries + 1, successes / (successes + failures)), successes + failures)

    def improved(self, successes: Floats, trials: Floats, query: Ints) -> "Prior":
        """A step towards the prior that fits these counts, which are of the items of `query`."""
        items = _discounted(np.array([successes, trials]), self.strength)
        sums = [np.bincount(query, each, len(self.means) - 1) for each in items]
        queries = np.array(sums, np.float64)
        discounted = _discounted(queries, self.strength_among_queries)
        log = discounted.sum(axis=1, keepdims=True) + np.array([[0.5], [1]])
        among = _likeliest_strength(queries[0], queries[1], np.divide(*(log - discounted)))
        pooled = np.c_[queries, [0, 0]] + among * log / log[1]
        others = np.divide(*(pooled[:, query] - items))
        return Prior(np.divide(*pooled), _likeliest_strength(successes, trials, others), among)


def _discounted(counts: Floats, strength: float) -> Floats:
    """What successes and trials tell of the mean: one rate, however well known, is one sample."""
    return counts * (strength + 1) / (strength + counts[1])


def _likeliest_strength(successes: Floats, trials: Floats, means: Floats) -> float:
    """Each of `means` is made without its own counts, or every rate would seem close to it.

    The density strength^(−3/2) keeps it finite where a few rates look alike.
    """
    step = -(-len(trials) // _MOST_RATES)
    hits, means = successes[::step], means[::step].clip(1e-12, 1 - 1e-12)
    misses = (trials[::step] - hits).clip(0)

    def loss(logarithm: Any) -> float:
        a, b = means * np.exp(logarithm), (1 - means) * np.exp(logarithm)
        return logarithm / 2 - (betaln(a + hits, b + misses) - betaln(a, b)).sum()

    return float(np.exp(minimize_scalar(loss, bounds=(0, np.log(_STRONGEST))).x))
