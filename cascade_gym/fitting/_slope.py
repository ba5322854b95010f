"""How far the differences that a fit predicts between lists come true."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from cascade_gym._base.arrays import Floats, Ints
from cascade_gym._datasets.click_log import EMPTY, ClickLog
from cascade_gym.fitting._estimate import Estimate
from cascade_gym.fitting._hashes import hash_lists
from cascade_gym.fitting._scores import click_chances, shown_pairs

_FOLDS = 5
_MOST_SLOTS = 5_000_000  # in all folds together, unless one has more
_FEWEST_COMPARISONS = 10
_LEAST_DIFFERENCE = 1e-6  # clicks: less is rounding
_WIDEST = 2.0  # an interval that reaches further to each side tells nothing
_FAR_SHORT = 2 / 3


class Slope(NamedTuple):
    """Actual against predicted differences in clicks between lists, with a 95% interval."""

    estimate: float
    low: float
    high: float

    def __str__(self) -> str:
        return f"{self.estimate:.2f} ({self.low:.2f} to {self.high:.2f})"


def falls_short(slope: Slope) -> bool:
    return slope.estimate < _FAR_SHORT and slope.high < 1


def slope_of(log: ClickLog, fit: Callable[[ClickLog], Estimate], seed: int) -> Slope | None:
    """Predict the clicks of each distinct list from a fit without it, and regress on that."""
    if log.starts is None:
        return None
    rng = np.random.default_rng(seed)
    distinct = np.unique(hash_lists(log, with_clicks=False), return_inverse=True)[1]
    folds = rng.permutation(distinct.max() + 1)[distinct] % _FOLDS
    sums = []
    for fold in range(np.clip(_MOST_SLOTS // len(log.pair), 1, _FOLDS)):
        held = folds == fold
        if held.any() and not held.all():
            train, test = log.where(~held), log.where(held)
            estimate = fit(train).for_log(test, shown_pairs(train), log.pairs.query)
            sums.append(_differences(estimate, test, distinct[held]))
    return _regress(*np.hstack(sums)) if sums else None


def _differences(estimate: Estimate, log: ClickLog, distinct: Ints) -> Floats:
    """For each distinct list: its shows, its share of its rivals' shows, and how far its predicted
    and its actual clicks lie above theirs.

    Rivals are lists of one query and length that one fit predicts. Across fits, a lucky list would
    raise the predictions of all the others, and so lower the slope.
    """
    _, first, own = np.unique(distinct, return_index=True, return_inverse=True)
    shows = np.bincount(own, log.weights)
    actual = np.bincount(own, log.by_list(log.click_counts.astype(float))) / shows
    filled = log.pair != EMPTY
    predicted = log.by_list(filled * click_chances(estimate, log, given_clicks=False))[first]
    # Two sums tell the lists' lengths and pages apart.
    shape = [log.by_list(filled * weight) for weight in (1, log.position.astype(int))]
    kinds = np.c_[log.queries_of_lists(), *shape][first]
    rivals = np.unique(kinds, axis=0, return_inverse=True)[1].ravel()
    shares = shows / np.bincount(rivals, shows)[rivals]
    centred = [each - np.bincount(rivals, shares * each)[rivals] for each in (predicted, actual)]
    return np.array([shows, shares, *centred])[:, np.bincount(rivals)[rivals] > 1]


def _regress(shows: Floats, shares: Floats, predicted: Floats, actual: Floats) -> Slope | None:
    """The errors are clustered by list, and corrected for its leverage (CR2)."""
    comparisons = (1 - shares)[np.abs(predicted) > _LEAST_DIFFERENCE].sum()
    if comparisons < _FEWEST_COMPARISONS:
        return None
    influence = shows * predicted / (shows @ predicted**2)
    slope = influence @ actual
    leverage = shares + influence * predicted
    errors = (influence * (actual - slope * predicted)) ** 2 / (1 - leverage).clip(1e-9)
    # Where a few lists hold most of the traffic, the error itself is known only roughly.
    sizes = influence * predicted
    freedom = max(1 / float(sizes @ sizes) - 1, 1.0)
    half = stdtrit(freedom, 0.975) * np.sqrt(errors.sum())
    if half > _WIDEST:
        return None
    return Slope(float(slope), float(slope - half), float(slope + half))
