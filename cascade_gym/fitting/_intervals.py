"""How far off each attraction may be, given that the other parameters are estimates too."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import betaincinv

from cascade_gym._base.arrays import Floats
from cascade_gym._datasets.click_log import ClickLog
from cascade_gym.fitting._estimate import Estimate
from cascade_gym.fitting._families import family
from cascade_gym.fitting._regression import SLOPE_PRECISION

_LEVEL = 0.95
_BLOCK = 20_000  # pairs


def intervals(estimate: Estimate, log: ClickLog) -> tuple[Floats, Floats]:
    """The middle of a Beta distribution with the estimate as its mean.

    Where examination is observed and the prior is given, that is the exact posterior.
    """
    attraction = estimate.attraction
    variance = attraction**2 * _variance_of_logarithm(estimate, log)
    strength = (attraction * (1 - attraction) / variance - 1).clip(0.5)
    low, high = (
        betaincinv(attraction * strength, (1 - attraction) * strength, (1 + side * _LEVEL) / 2)
        for side in (-1, 1)
    )
    return np.minimum(low, attraction), np.maximum(high, attraction)


def _variance_of_logarithm(estimate: Estimate, log: ClickLog) -> Floats:
    """From the Fisher information of each click, given the clicks above it."""
    attraction, n_pairs = estimate.attraction, estimate.n_pairs
    prior = estimate.priors[0]
    of_prior = (prior.strengths + 1) * attraction / (1 - attraction)
    own = of_prior.copy()
    among_shared: Any = 0
    across: Any = 0
    for part, examination, slopes in family(estimate.model).slopes(estimate, log):
        chance = attraction[part.pair] * examination
        weight, slots = part.shows * chance / (1 - chance), np.arange(len(chance) + 1)
        slopes = sparse.csr_array(slopes)
        own += part.by_pair(weight)
        among_shared += slopes.T @ (slopes * weight[:, None])
        of_pairs = sparse.csc_array((weight, part.pair.clip(0), slots), (n_pairs, len(weight)))
        across += of_pairs @ slopes
    # A learnt prior's coefficients are shared parameters too, which pull on every attraction.
    design, among_coefficients = np.zeros((n_pairs, 1)), np.zeros((1, 1))
    if prior.regression is not None:
        design = (prior.regression.design * (1 - prior.means)).T
        among_coefficients = np.diag([0, *[SLOPE_PRECISION] * (design.shape[1] - 1)])
    pull = of_prior[:, None] * design
    among_coefficients = among_coefficients + design.T @ pull
    across = sparse.hstack([across, sparse.csr_array(-pull)], "csr") * (1 / own[:, None])
    across = sparse.csr_array(across)
    shared = sparse.block_diag([among_shared, among_coefficients]) - across.T @ (
        across * own[:, None]
    )
    information = shared.toarray() + np.eye(shared.shape[0]) / 2  # with their flat prior
    covariance = np.linalg.inv(information)
    if prior.regression is not None:
        # The prior's strength already holds the doubt that a known examination would leave.
        last = slice(-design.shape[1], None)
        covariance[last, last] -= np.linalg.inv(information[last, last])
    blocks = (across[start : start + _BLOCK].toarray() for start in range(0, n_pairs, _BLOCK))
    return 1 / own + np.concatenate([(each @ covariance * each).sum(axis=1) for each in blocks])
