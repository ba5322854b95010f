"""Learns across items what an item's rate is likely to be (empirical Bayes).

An item's rate is Beta distributed. The log-odds of its mean are its query's level plus a linear
function of its placement, and the levels, as rates, are Beta distributed around the log's. The
means are fitted by quasi-likelihood, and the two spreads by their moments.

A spread is a variance over mean·(1 − mean). For a Beta distribution it is 1 / (strength + 1).
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, logit

from cascade_gym._base.arrays import Floats, Ints
from cascade_gym.fitting._placement import Placement

SLOPE_PRECISION = 4.0  # beforehand, a covariate's slope is 0 ± 0.5
_HINT_SCALE = 3.0  # so a hint's slope is 0 ± 1.5: a ranker may trade one rate against the other
_HELD = 1e18  # the precision of a slope that stays 0
_LEAST_SPREAD, _USUAL_SPREAD, _MOST_SPREAD = 1e-7, 0.1, 0.5
_LOG_ODDS = (-25.0, 5.0)  # a level stays within these, since clicks can outnumber the exposure
_MOST_STEPS, _SETTLED = 30, 0.02


class Evidence(NamedTuple):
    """Sums for each pair, over trials that succeed with its rate times a known exposure.

    An exposure must not depend on how its trial ended. EM's expected examinations do, since a
    click is always a whole one. Taken as observed, they make rare items look all alike.
    """

    successes: Floats
    exposure: Floats
    squares: Floats  # of the exposures


class Beliefs(NamedTuple):
    """Each pair's mean and spread, as the other pairs tell them."""

    means: Floats
    spreads: Floats


class Hint(NamedTuple):
    """What the regression of the attractions tells that of the satisfactions.

    Attributes:
        slopes: Those of the placement. Too few clicks tell of satisfaction to learn them anew.
        now: The logarithm of each pair's attraction over what its placement suggests.
        next: The same after one click more, which is when its satisfaction will next matter.
    """

    slopes: Floats
    now: Floats
    next: Floats


class Regression:
    def __init__(self, placement: Placement, n_queries: int, has_hint: bool) -> None:
        self._query, self._usable = placement.query, placement.usable
        self._n_positions = placement.n_positions
        self._most_shows = np.zeros(n_queries + 1)  # the last is for a query that the log lacks
        self._most_shows[placement.query] = placement.most_shows
        covariates, shown = placement.covariates, placement.shows > 0
        self._centre = (covariates @ shown / max(int(shown.sum()), 1))[:, None]
        self._covariates = covariates - self._centre
        self._mixture = np.eye(len(covariates))  # turns the covariates into rows of the design
        if has_hint:
            self.design, self._usable = np.ones((3, len(shown))), np.ones(2, bool)
        else:
            self.design = np.vstack([np.ones(len(shown)), self._covariates])
            self._covariates = self.design[1:]
        self._coefficients = np.zeros(len(self.design))
        self._levels = np.zeros(n_queries)  # log-odds, less the intercept
        self._item_spread = self._query_spread = _USUAL_SPREAD

    def learn(self, evidence: Evidence, placed: bool, hint: Hint | None) -> Beliefs:
        """Go on from the last fit. The covariates count only if `placed`."""
        if not self._coefficients.any():
            rate = (evidence.successes.sum() + 0.5) / (evidence.exposure.sum() + 1)
            self._coefficients[0] = logit(min(rate, 0.9))
        if hint is not None:
            self._mixture = _HINT_SCALE * hint.slopes[None]
            self.design[1:] = self._mixture[0] @ self._covariates, _HINT_SCALE * hint.now
        precisions = np.where(self._usable & placed, SLOPE_PRECISION, _HELD)
        for _ in range(_MOST_STEPS):
            before = self._state()
            beliefs = self._step(evidence, precisions)
            if np.abs(self._state() - before).max() < _SETTLED:
                break
        if hint is None:
            return beliefs
        shift = self._coefficients[-1] * _HINT_SCALE * (hint.next - hint.now)
        return beliefs._replace(means=_rates(logit(beliefs.means) + shift))

    def hint(self, evidence: Evidence) -> Hint:
        strength, placed = 1 / self._item_spread - 1, _rates(self._coefficients @ self.design)
        successes = evidence.successes + np.array([[0], [1]])
        ratios = (strength + successes / placed) / (strength + evidence.exposure)
        return Hint(self._coefficients[1:].copy(), *np.log(ratios))

    def of_unseen(self, placement: Placement, query: Ints) -> Floats:
        """The means of another log's pairs, as placed in both logs together."""
        most_shows = placement.most_shows + self._most_shows[query]
        both = placement._replace(most_shows=most_shows, n_positions=self._n_positions)
        slopes = self._coefficients[1 : 1 + len(self._mixture)] @ self._mixture
        placed = slopes @ (both.covariates - self._centre)
        return _rates(self._coefficients[0] + np.r_[self._levels, 0][query] + placed)

    def _state(self) -> Floats:
        return np.r_[
            self._coefficients, self._levels, np.log([self._item_spread, self._query_spread])
        ]

    def _step(self, evidence: Evidence, precisions: Floats) -> Beliefs:
        """A Newton step for the means, and a step for each spread."""
        successes, exposure, squares = evidence
        query, design, intercept = self._query, self.design, self._coefficients[0]
        log_odds = self._coefficients @ design
        placed, means = _rates(log_odds), _rates(log_odds + self._levels[query])
        # However often an item is shown, it is only one sample of its mean.
        # Its weight leaves out the level, which follows its clicks and would bias the means.
        typical = squares / exposure.clip(1e-100)
        noise = (1 - typical * placed) / (1 - placed)
        discount = 1 / (noise + self._item_spread * (exposure - typical))
        trials = discount * exposure
        scores, information = discount * successes - trials * means, trials * means * (1 - means)

        overall, rates = _rates(intercept), _rates(intercept + self._levels)
        query_scores, query_information = self._by_query(scores), self._by_query(information)
        query_trials = query_information / (rates * (1 - rates))
        self._improve_query_spread(query_scores + query_trials * (rates - overall), query_trials)
        strength = 1 / self._query_spread - 1
        query_scores += strength * (overall - rates)
        query_information += strength * rates * (1 - rates)

        # The levels are eliminated, which leaves a small system for the coefficients.
        weighted = design * information
        shares = np.array([self._by_query(row) for row in weighted]) / query_information
        hessian = weighted @ design.T - (shares * query_information) @ shares.T
        covariance = np.linalg.inv(hessian + np.diag([overall * (1 - overall), *precisions]))
        gradient = design @ scores - shares @ query_scores
        gradient += np.r_[0.5 - overall, -precisions * self._coefficients[1:]]
        change = covariance @ gradient
        change /= max(1, np.abs(change).max())
        self._coefficients += change
        self._coefficients[0] = intercept = np.clip(self._coefficients[0], *_LOG_ODDS)
        self._levels += (query_scores / query_information - change @ shares).clip(-1, 1)
        self._levels = (intercept + self._levels).clip(*_LOG_ODDS) - intercept

        within = design - shares[:, query]
        variances = (1 / query_information)[query] + (covariance @ within * within).sum(axis=0)
        means = _rates(self._coefficients @ design + self._levels[query])
        scores = discount * successes - trials * means
        means, doubts = _without_own(means, variances, scores, trials)
        return Beliefs(means, self._improve_item_spread(evidence, typical, means, doubts))

    def _improve_query_spread(self, residuals: Floats, trials: Floats) -> None:
        """Until it equals the mean squared distance of the levels from the log's, given the clicks.

        Plain moments would not do, since users read further where the level is low.
        """
        overall, spread = _rates(self._coefficients[0]), self._query_spread
        variance, total = overall * (1 - overall), 1 / spread - 1 + trials
        weights = 1 / (variance * spread**2 * total * (total + 1))
        excess = residuals**2 + (1 - 2 * overall) * residuals - variance * trials
        growth = variance * trials * (trials - 1).clip(0)
        self._query_spread = _moved_spread(spread, weights @ excess, weights @ growth)

    def _improve_item_spread(
        self, evidence: Evidence, typical: Floats, means: Floats, doubts: Floats
    ) -> Floats:
        """Returns each pair's spread, which adds that of its mean, `doubts`."""
        successes, exposure, squares = evidence
        residuals = successes - exposure * means
        # The second term is 0 on average, and takes out the noise of items with one click.
        excess = residuals**2 - (1 - 2 * typical * means) * residuals
        growth = means * (1 - means) * (exposure**2 - squares).clip(0)
        noise = means * (exposure - squares * means) + doubts * growth
        growth *= 1 - doubts
        weights = growth / (noise + self._item_spread * growth).clip(1e-100) ** 2
        seen, expected = weights @ (excess - noise), weights @ growth
        self._item_spread = _moved_spread(self._item_spread, seen, expected)
        return (doubts + (1 - doubts) * self._item_spread).clip(max=_MOST_SPREAD)

    def _by_query(self, values: Floats) -> Floats:
        return np.bincount(self._query, values, len(self._levels)).astype(float)


def _rates(log_odds: Floats) -> Floats:
    return expit(np.clip(log_odds, *_LOG_ODDS))


def _without_own(means: Floats, variances: Floats, scores: Floats, trials: Floats) -> Beliefs:
    """Each mean without its pair's own evidence, which would otherwise count twice.

    `variances` are those of the means' log-odds.
    """
    others = (1 / (variances * means * (1 - means)) - trials).clip(1e-3)
    moved = (means - scores / others).clip(means / 10, 1 - (1 - means) / 10)
    return Beliefs(moved, 1 / (others + 1))


def _moved_spread(spread: float, seen: Any, expected: Any) -> float:
    """From the variance `seen` beyond chance, and that `expected` of a spread of 1.

    It moves half way, since with few items to a query both spreads make up for the same error.
    A weak Gamma prior keeps it above 0 where a few rates happen to look alike, and gives it a usual
    value where the log cannot tell, as when no item is shown twice.
    """
    seen -= 1 / _USUAL_SPREAD
    # The positive root of seen − spread·expected + 1 / spread.
    inverse = (np.sqrt(seen**2 + 4 * expected) - seen) / 2
    return float(np.sqrt(spread / np.clip(inverse, 1 / _MOST_SPREAD, 1 / _LEAST_SPREAD)))
