"""Expectation maximisation, for every model. Counting is the case that needs one step."""

import warnings
from collections.abc import Callable

import numpy as np
from scipy.special import expit, logit

from cascade_gym._base.arrays import Floats
from cascade_gym._datasets.click_log import ClickLog
from cascade_gym.fitting import _products
from cascade_gym.fitting._estimate import Estimate, n_shared
from cascade_gym.fitting._families import family
from cascade_gym.fitting._placement import Placement
from cascade_gym.fitting._prior import Prior
from cascade_gym.fitting._regression import Regression

Counts = tuple[float, float]  # a given prior: successes and failures

_EDGE = 1e-12  # every chance keeps this far from 0 and 1
_WARM_UP, _STEPS_PER_PRIOR = 10, 5
_STEPS_FOR_ITEMS = 8
_HELD_AT = 0.8
# In standard errors: no parameter moves further in a cycle.
_SETTLED, _SETTLED_TEXTBOOK = 0.01, 0.002
_LARGE = 2_000_000  # slots
_MOST_CYCLES = 300


def estimate(
    model: str,
    log: ClickLog,
    prior: Counts | None,
    iterations: int | None,
    on_step: Callable[[], object],
) -> Estimate:
    """With a `prior`, the textbook fit. Without `iterations`, until it settles."""
    em = _EM(model, log, prior, on_step)
    counted = model == "cascade" or (model == "dcm" and prior is not None)
    steps = 1 if counted else iterations or _WARM_UP
    for step in range(steps):
        # The placement waits for the examination, or it would take over the effect of position.
        em.uses_placement = counted or step >= _STEPS_PER_PRIOR
        em.values = em.step(em.values, learn=step % _STEPS_PER_PRIOR == 0)
        if em.scale_is_free and step % _WARM_UP == _WARM_UP - 1:
            em.fix_scale()
    if not (counted or iterations or em.settle()):
        warnings.warn(
            f"The fit of {model} has not converged in {4 * _MOST_CYCLES:,} steps, because the log "
            "says little about some of its parameters. Try a simpler model, or a longer log.",
            stacklevel=2,
        )
    if em.scale_is_free:
        em.finish_scale()
    return Estimate(model, em.values, log.n_pairs, tuple(em.priors), learnt=prior is None)


def items_anew(model: str, log: ClickLog, shared: Floats) -> Estimate:
    """The default fit, but with the parameters of the positions given, which takes few steps."""
    em = _EM(model, log, None, lambda: None)
    em.uses_placement, em.scale_is_free = True, False
    size = n_shared(model, log.n_positions)
    for step in range(1 if model == "cascade" else _STEPS_FOR_ITEMS):
        em.values[len(em.values) - size :] = np.r_[shared, np.full(size, 0.5)][:size]
        em.values = em.step(em.values, learn=step % _STEPS_PER_PRIOR == 0)
    values = np.r_[em.values[: len(em.values) - size], shared]
    return Estimate(model, values, log.n_pairs, tuple(em.priors), learnt=True)


class _EM:
    def __init__(
        self, model: str, log: ClickLog, prior: Counts | None, on_step: Callable[[], object]
    ) -> None:
        self._tally, self._evidence = family(model).tally(model, log, textbook=prior is not None)
        self._learns, self._n_pairs, self._on_step = prior is None, log.n_pairs, on_step
        # Only the product of attraction and examination shows in a log.
        self.scale_is_free = self._learns and family(model) is _products
        self._held: int | None = None
        self.uses_placement = False
        # A prior that follows every step leaps with the values, which saves many cycles. Under the
        # chain models that takes another pass over the log, so a large one learns once a cycle.
        self._follows = family(model) is _products or len(log.pair) < _LARGE
        self.priors = [Prior.of_counts(prior or (1, 1))]
        if model == "dbn":  # a log shows not satisfaction but its opposite, as a further click
            self.priors.append(Prior.of_counts((1, 1))._replace(opposite=True))
        self._regressions = []
        if self._learns:
            placement, n_queries = Placement.of(log), len(log.pairs.queries)
            self._regressions = [
                Regression(placement, n_queries, each.opposite) for each in self.priors
            ]
        size = len(self.priors) * log.n_pairs + n_shared(model, log.n_positions)
        self._successes, self._trials, self._sways = np.zeros((3, size))
        self.values = self._maximise()

    def step(self, values: Floats, learn: bool) -> Floats:
        self._on_step()
        self._successes, self._trials = self._tally(values, self._sways)
        if learn and self._learns:
            self._learn(values)
        updated = self._maximise()
        if self._learns:
            for i, prior in enumerate(self.priors):
                self._sways[self._own(i)] = 1 / (prior.strengths + self._trials[self._own(i)])
        if self.scale_is_free:  # both factors would make up for the same error, so they take turns
            updated[self._n_pairs :] = values[self._n_pairs :]
            self._successes, self._trials = self._tally(updated, self._sways)
            updated[self._n_pairs :] = self._maximise()[self._n_pairs :]
        return updated

    def fix_scale(self) -> None:
        """Hold the examination of the most examined place, and below 1.

        Otherwise places that are examined as often could err only downwards.
        """
        self._held = self._most_examined()
        likeliest_click = self.values[: self._n_pairs].max() * self.values[self._held]
        self._rescale(max(_HELD_AT, np.sqrt(likeliest_click)))

    def finish_scale(self) -> None:
        """In the end, that place is always examined."""
        self._held = self._most_examined()
        self._rescale(1 - _EDGE)
        self._learn(self.values)

    def settle(self) -> bool:
        """Two steps show where the values are heading; leap there (SQUAREM), and step again."""
        longest, settled = 4.0, _SETTLED if self._learns else _SETTLED_TEXTBOOK
        for cycle in range(_MOST_CYCLES):
            before = logit(self.values)
            start = self.step(self.values, learn=True)
            once = self.step(start, self._follows)
            origin, first = logit(start), logit(once)
            second = logit(self.step(once, self._follows))
            weight = np.sqrt((self._trials + 2) * once * (1 - once))  # 1 / standard error
            move, bend = first - origin, second - 2 * first + origin
            ratio = np.linalg.norm(weight * move) / (np.linalg.norm(weight * bend) + 1e-100)
            reach = np.clip(ratio, 1, longest)
            longest *= 2 if reach == longest else 1
            leap = (origin + 2 * reach * move + reach**2 * bend).clip(second - 1, second + 1)
            self.values = self.step(expit(leap).clip(_EDGE, 1 - _EDGE), self._follows)
            if np.abs(weight * (logit(self.values) - before)).max() < settled:
                return True
            if self.scale_is_free and cycle < _WARM_UP and self._held != self._most_examined():
                self.fix_scale()
        return False

    def _most_examined(self) -> int:
        """The top, unless another place is examined more by two standard errors."""
        examination, clicks = self.values[self._n_pairs :], self._successes[self._n_pairs :]
        error = 1 / np.sqrt(clicks + 0.01)
        at_least = examination * np.exp(-2 * np.hypot(error, min(error[0], 0.2)))
        at_least[0] = examination[0]
        return self._n_pairs + int(at_least.argmax())

    def _rescale(self, held_at: float) -> None:
        factor = held_at / self.values[self._held]
        self.values[: self._n_pairs] /= factor
        self.values[self._n_pairs :] *= factor
        self.values = self.values.clip(_EDGE, 1 - 1e-6)
        self.values[self._held] = held_at

    def _learn(self, values: Floats) -> None:
        hint = None
        for i, evidence in enumerate(self._evidence(values, self._sways)):
            regression, opposite = self._regressions[i], self.priors[i].opposite
            means, spreads = regression.learn(evidence, self.uses_placement, hint)
            if i + 1 < len(self.priors):  # an item ranked low though it attracts may not satisfy
                hint = regression.hint(evidence)
            means = 1 - means if opposite else means
            self.priors[i] = Prior(means, 1 / spreads - 1, regression, opposite)

    def _maximise(self) -> Floats:
        values = (1 + self._successes) / (2 + self._trials)
        for i, prior in enumerate(self.priors):
            own = self._own(i)
            successes = prior.strengths * prior.means + self._successes[own]
            values[own] = successes / (prior.strengths + self._trials[own])
        if self._held is not None:
            # All places move with it. Held alone, it would take every error in the scale.
            values[self._n_pairs :] *= self.values[self._held] / values[self._held]
        return values.clip(_EDGE, 1 - _EDGE)

    def _own(self, prior: int) -> slice:
        return slice(prior * self._n_pairs, (prior + 1) * self._n_pairs)
