"""Predicts each item's attraction from all the other items, through their features."""

from typing import NamedTuple

import numpy as np

from cascade_agents._compiler import (
    Floats,
    cholesky,
    combine_rows,
    compiled,
    dot,
    invert,
    padded,
    solve,
)

_SLOPE_PRIOR_WEIGHT = 2.0  # how many slopes' worth of evidence the prior on their size counts for


def design_matrix(n_items: int, features: Floats | None) -> Floats:
    """A column of ones, then the features whitened, so that units and offsets do not matter."""
    ones = np.ones((n_items, 1))
    if features is None:
        return ones
    size = np.abs(features).max(axis=0)
    scaled = features / np.where(size > 0, size, 1)
    directions, spread, _ = np.linalg.svd(scaled - scaled.mean(axis=0), full_matrices=False)
    varied = directions[:, spread > 1e-6 * np.sqrt(n_items)]  # the rest is rounding
    return np.ascontiguousarray(np.hstack([ones, varied * np.sqrt(n_items)]))


@compiled
class Regression(NamedTuple):
    """Bayesian linear regression of the items' click rates, which learns how large slopes are."""

    design: Floats
    precisions: Floats  # of each item's click rate as a measurement; 0 for an item never examined
    rates: Floats
    coefficients: Floats
    covariance: Floats
    slope_size: Floats  # the slopes' total prior variance, relative to the squared scale
    gram: Floats  # scratch
    lower: Floats  # scratch
    direction: Floats  # scratch

    @classmethod
    def new(cls, design: Floats) -> "Regression":
        n_items, dim = design.shape
        return cls(
            design,
            precisions=np.zeros(n_items),
            rates=np.zeros(n_items),
            coefficients=np.zeros(dim),
            covariance=np.zeros((dim, padded(dim))),
            slope_size=np.ones(1),
            gram=np.zeros((dim, dim)),
            lower=np.zeros((dim, dim)),
            direction=np.zeros(padded(dim)),
        )

    def has_features(self) -> bool:
        return len(self.coefficients) > 1

    def fit(self, centre: float, scale: float) -> None:
        """With attractions expected to lie about `scale` from `centre`."""
        gram, beta, slopes = self.gram, self.coefficients, len(self.coefficients) - 1
        slope_variance = self.slope_size[0] * scale**2 / max(slopes, 1)
        gram[:] = 0.0
        beta[:] = 0.0
        gram[0, 0], beta[0] = 1 / scale**2, centre / scale**2
        for j in range(1, len(beta)):
            gram[j, j] = 1 / slope_variance
        for item in range(len(self.design)):
            if self.precisions[item]:
                x = self.design[item]
                for j in range(len(beta)):
                    weighted = self.precisions[item] * x[j]
                    beta[j] += weighted * self.rates[item]
                    for i in range(j + 1):
                        gram[j, i] += weighted * x[i]
        cholesky(gram, self.lower)
        solve(self.lower, beta)
        invert(self.lower, self.covariance)

        # MacKay's update: the slopes' squared size over how many of them the data determine.
        size = determined = _SLOPE_PRIOR_WEIGHT
        for j in range(1, len(beta)):
            size += beta[j] ** 2 * slopes / scale**2
            determined += 1 - self.covariance[j, j] / slope_variance
        self.slope_size[0] = size / determined

    def predict(self, item: int) -> tuple[float, float]:
        """The mean and variance of the fit at `item`, with that item's own clicks left out."""
        x = self.design[item]
        combine_rows(self.covariance, x, len(x), self.direction)
        mean, variance = dot(x, self.coefficients), max(dot(x, self.direction), 0.0)
        leverage = min(variance * self.precisions[item], 1 - 1e-9)
        return (mean - leverage * self.rates[item]) / (1 - leverage), variance / (1 - leverage)
