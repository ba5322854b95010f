"""How well a fit predicts a log, and which model predicts best."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cascade_gym._base.arrays import Floats, Ints
from cascade_gym._datasets.click_log import ClickLog
from cascade_gym.fitting._estimate import Estimate
from cascade_gym.fitting._families import family
from cascade_gym.fitting._prior import Prior

BASELINE = "position only"
_LEAST_CHANCE = 1e-9  # of what a model rules out, as cascade does a second click
_HELD_OUT = 0.2
_MOST_SHUFFLED = 10_000_000  # lists
_CLEARLY_BETTER = 2.3  # in the summed log-likelihood: ten times as likely


class Score(NamedTuple):
    """How well a fitted click model predicts a log.

    An impression is one item shown at one position. Its outcome is a click or no click.

    Attributes:
        log_likelihood: The natural logarithm of the probability that the model gives to an
            impression's outcome, knowing the clicks above it, averaged over all impressions.
            Higher is better, and 0 is perfect.
        perplexity: At each position, 2 to the power of the mean of −log₂ P(outcome), averaged over
            the positions. Here the model does not know the clicks above. Lower is better, and 1 is
            perfect.
    """

    log_likelihood: float
    perplexity: float


class Prediction(NamedTuple):
    """Sums for each position."""

    shows: Floats
    clicks: Floats
    expected: Floats
    conditional: Floats  # of log P(what happened | the clicks above)
    unconditional: Floats

    @property
    def score(self) -> Score:
        seen = self.shows > 0
        return Score(
            float(self.conditional.sum() / self.shows.sum()),
            float(np.exp(-self.unconditional[seen] / self.shows[seen]).mean()),
        )


def click_chances(estimate: Estimate, log: ClickLog, given_clicks: bool) -> Floats:
    examination = family(estimate.model).examination(estimate, log, given_clicks)
    return estimate.attraction[log.pair] * examination


def predict(estimate: Estimate, log: ClickLog) -> Prediction:
    sums = np.zeros((len(Prediction._fields), log.n_positions))
    for part in log.parts():
        shows, clicks = part.shows.astype(float), part.click_counts
        chances = [click_chances(estimate, part, given) for given in (True, False)]
        logs = (
            clicks * np.log(chance.clip(_LEAST_CHANCE))
            + (shows - clicks) * np.log((1 - chance).clip(_LEAST_CHANCE))
            for chance in chances
        )
        for total, values in zip(sums, (shows, clicks, shows * chances[1], *logs), strict=True):
            total += np.bincount(part.position, values, len(total))
    return Prediction(*sums)


class Trial(NamedTuple):
    """A fit to four fifths of a log, and what it predicts of the rest."""

    estimate: Estimate
    prediction: Prediction


def held_out(
    log: ClickLog, models: list[str], fit: Callable[[str, ClickLog], Estimate], seed: int
) -> dict[str, Trial]:
    """A trial of each model, and of a baseline that knows only the position."""
    train, test = _split(log, np.random.default_rng(seed))
    clicks, shows = (np.bincount(train.position, x) for x in (train.click_counts, train.shows))
    values = np.r_[np.ones(log.n_pairs), (1 + clicks) / (2 + shows)]
    estimates = {model: fit(model, train) for model in models}
    estimates[BASELINE] = Estimate("pbm", values, log.n_pairs, (Prior(means=1.0, strengths=1.0),))
    known = shown_pairs(train)
    return {
        name: Trial(each, predict(each.for_log(test, known, log.pairs.query), test))
        for name, each in estimates.items()
    }


def shown_pairs(log: ClickLog) -> Ints:
    """Each pair's own place, or -1 if this part of a log does not show it."""
    return np.where(log.shows_by_pair() > 0, np.arange(log.n_pairs), -1)


def _split(log: ClickLog, rng: np.random.Generator) -> tuple[ClickLog, ClickLog]:
    """The part to fit, and the part that is held out."""
    if log.counts is not None:
        both = np.array([log.clicks, log.counts - log.clicks], np.int64)
        apart = rng.binomial(both, _HELD_OUT).astype(float)
        train, test = (replace(log, clicks=x[0], counts=x.sum(0)) for x in (both - apart, apart))
        return train, test
    if log.repeats is not None and log.n_lists > _MOST_SHUFFLED:
        held = rng.binomial(log.repeats, _HELD_OUT)
    else:
        chosen = rng.permutation(log.n_lists) < _HELD_OUT * log.n_lists
        if log.repeats is None:
            return log.where(~chosen), log.where(chosen)
        held = np.add.reduceat(chosen, log.repeats.cumsum() - log.repeats, dtype=np.int64)
    return log.with_repeats(log.repeats - held), log.with_repeats(held)


def best_of(trials: dict[str, Trial]) -> str:
    """The first model that no other clearly beats."""
    sums = {name: each.prediction.conditional.sum() for name, each in trials.items()}
    del sums[BASELINE]
    return next(name for name in sums if sums[name] >= max(sums.values()) - _CLEARLY_BETTER)
