"""What `auto` believes about each item, and how hopeful that makes it.

An item's attraction is the regression's prediction plus a residual of its own. How large residuals
are is unknown, so the prior is a mixture of Beta distributions from narrow to wide, whose shares
are learnt across items. Good features leave the narrow ones, and items are judged without being
shown. Poor features, or none, leave the wide ones, and each item is judged by its own clicks.
"""

from math import exp, inf, lgamma, log, sqrt
from typing import NamedTuple

import numpy as np

from cascade_agents._compiler import Floats, compiled, kernel, out_of_line, total_of
from cascade_agents._core.counts import Counts
from cascade_agents.auto.regression import Regression

# Each component's residual, as a multiple of the overall click rate.
_RESIDUALS = np.array([0, 0.04, 0.12, 0.35, 1, 3])
_COMPONENTS = len(_RESIDUALS)
_WIDEST_RESIDUAL = 0.3  # about that of a uniform attraction
# The prior on the components' shares, in items. Features are trusted until clicks contradict them.
_SHARES_WITHOUT_FEATURES = np.ones(_COMPONENTS)
_SHARES_WITH_FEATURES = 6 * np.array([1, *(0.002 * 0.3 ** np.arange(_COMPONENTS - 1))])
_WELL_KNOWN = 1000  # examinations
_STILL_AWAITED = 0.9  # at each refit, since some feedback never comes


@compiled
class Beliefs(NamedTuple):
    counts: Counts
    regression: Regression
    # Per item and component: the prior Beta(a, strength − a), and the component's posterior weight.
    a: Floats
    strength: Floats
    weights: Floats
    # Per component.
    shares: Floats
    prior_shares: Floats
    tally: Floats  # scratch
    # Per item.
    means: Floats
    indices: Floats
    prominence: Floats  # its prediction over the overall click rate, at most 1
    click_worth: Floats  # it multiplies the index; 1 unless clicks on some items satisfy more
    awaited: Floats  # its shows whose feedback has not come
    payback: Floats  # one number: the rounds over which a discovery is expected to pay

    @classmethod
    def new(cls, design: Floats) -> "Beliefs":
        n_items, dim = design.shape
        prior = _SHARES_WITH_FEATURES if dim > 1 else _SHARES_WITHOUT_FEATURES
        shape = (n_items, _COMPONENTS)
        return cls(
            Counts.new(n_items),
            Regression.new(design),
            a=np.zeros(shape),
            strength=np.zeros(shape),
            weights=np.zeros(shape),
            shares=prior / prior.sum(),
            prior_shares=prior.copy(),
            tally=np.zeros(_COMPONENTS),
            means=np.full(n_items, 0.5),
            indices=np.zeros(n_items),
            prominence=np.ones(n_items),
            click_worth=np.ones(n_items),
            awaited=np.zeros(n_items),
            payback=np.zeros(1),
        )

    def level(self, _t: int) -> float:
        return 0.0  # indices change only with an item's own clicks, or at a refit

    def upper_bound(self, item: int, _level: float) -> float:
        return self.indices[item] * self.click_worth[item]

    def examine_item(self, item: int, click: bool, chance: float) -> None:
        """Learn from a show that was looked at with this chance."""
        for c in range(_COMPONENTS):
            mean, _ = self.posterior(item, c)
            # Never quite 0, so that a component can come back.
            self.weights[item, c] *= mean if click else 1 - min(chance, 1.0) * mean
            self.weights[item, c] += 1e-200
        counts, before = self.counts, self.counts.examinations[item]
        counts.clicks[item] += click
        counts.examinations[item] = max(before + chance, counts.clicks[item])
        # One more skip hardly moves a well-known item, so it is appraised only every √N / 8 looks.
        step_taken = int(16 * sqrt(before)) != int(16 * sqrt(before + chance))
        if click or before < _WELL_KNOWN or step_taken:
            self.appraise(item)

    def posterior(self, item: int, c: int) -> tuple[float, float]:
        """The mean of component c, and how many examinations it is worth."""
        evidence = self.strength[item, c] + self.counts.examinations[item]
        return (self.a[item, c] + self.counts.clicks[item]) / evidence, evidence

    @out_of_line
    def appraise(self, item: int) -> None:
        """Normalise the item's weights, and set its mean and its index.

        The index is the highest upper bound of any component. A component of little weight is less
        worth exploring.
        """
        weights = self.weights[item]
        total, overall, index = total_of(weights), 0.0, 0.0
        for c in range(_COMPONENTS):
            weights[c] /= total
            mean, evidence = self.posterior(item, c)
            overall += weights[c] * mean
            evidence += self.awaited[item]
            r = self.payback[0] * weights[c] / evidence
            if r > 1:
                budget = confidence(r) / (evidence + 1)
                # The first terms of the KL upper bound's series.
                bonus = sqrt(2 * mean * (1 - mean) * budget) + 2 / 3 * (1 - 2 * mean) * budget
                index = max(index, mean + bonus)
        self.means[item], self.indices[item] = overall, max(index, overall)

    def refit(self, payback: float, own_rate: float) -> None:
        """Learn the regression and the shares from all items, and appraise every item anew.

        A log may hold only poor items, so the rate of the agent's own lists may overrule it.
        """
        counts, regression, n_items = self.counts, self.regression, len(self.means)
        rate = max((total_of(counts.clicks) + 1) / (total_of(counts.examinations) + 2), own_rate)
        scale = rate if rate < 0.5 else 2 * rate * (1 - rate)
        for item in range(n_items):
            regression.rates[item], n = counts.of(item)
            regression.precisions[item] = 0.0
            if n:
                mean = min(max(self.means[item], rate / 10), 0.95)
                for c in range(_COMPONENTS):
                    variance = mean * (1 - mean) / n + self.residual(item, c, scale) ** 2
                    regression.precisions[item] += self.weights[item, c] / variance
        regression.fit(rate, scale)
        for item in range(n_items):
            self.set_prior(item, rate, scale)
        for _ in range(3):
            self.improve_shares()
        self.payback[0] = payback
        for item in range(n_items):
            for c in range(_COMPONENTS):
                self.weights[item, c] *= self.shares[c]
            self.awaited[item] *= _STILL_AWAITED
            self.appraise(item)

    def residual(self, item: int, c: int, scale: float) -> float:
        """An obscure item strays less from its prediction, except under the widest component."""
        size = min(_RESIDUALS[c] * scale, _WIDEST_RESIDUAL)
        return size if c == _COMPONENTS - 1 else size * self.prominence[item]

    def set_prior(self, item: int, rate: float, scale: float) -> None:
        """Leaves in `weights` each component's likelihood for the item's clicks, up to a factor."""
        prediction, doubt = self.regression.predict(item)
        if self.regression.has_features():
            self.prominence[item] = min(_positive_part(prediction, doubt) / rate, 1.0)
        n, clicks = self.counts.examinations[item], self.counts.clicks[item]
        weights, highest = self.weights[item], -inf
        for c in range(_COMPONENTS):
            variance = doubt + self.residual(item, c, scale) ** 2 + 1e-14
            a, b = _matching_beta(prediction, variance)
            self.a[item, c], self.strength[item, c] = a, a + b
            weights[c] = _log_rising(a, clicks) + _log_rising(b, n - clicks) - _log_rising(a + b, n)
            highest = max(highest, weights[c])
        for c in range(_COMPONENTS):
            weights[c] = exp(weights[c] - highest) if n else 1.0

    def improve_shares(self) -> None:
        """One step of expectation-maximisation, from the likelihoods in `weights`."""
        for c in range(_COMPONENTS):
            self.tally[c] = self.prior_shares[c]
        for item in range(len(self.means)):
            if self.counts.examinations[item]:
                total = 0.0
                for c in range(_COMPONENTS):
                    total += self.weights[item, c] * self.shares[c]
                for c in range(_COMPONENTS):
                    self.tally[c] += self.weights[item, c] * self.shares[c] / total
        for c in range(_COMPONENTS):
            self.shares[c] = self.tally[c] / total_of(self.tally)


@kernel
def confidence(r: float) -> float:
    """The level of the finite-horizon Gittins index, about log r − c·log log r.

    r compares what a discovery would pay with the evidence that it would have to overturn.
    """
    return max(log(r) - 1.4 * log(1 + log(r)), 0.0) if r > 1 else 0.0


@kernel
def _positive_part(mean: float, variance: float) -> float:
    """Close to the mean of a normal distribution that is cut off at 0."""
    return (mean + sqrt(mean**2 + 2.4 * variance)) / 2


@kernel
def _matching_beta(mean: float, variance: float) -> tuple[float, float]:
    """A Beta(a, b) with a, b ≥ 1 that resembles a normal distribution cut off at 0 and 1."""
    low, high = _positive_part(mean, variance), _positive_part(1 - mean, variance)
    centre = min(max(low / (low + high), 1e-9), 1 - 1e-9)
    strength = max(min(centre * (1 - centre) / variance - 1, 1e9), 1 / centre, 1 / (1 - centre))
    return centre * strength, (1 - centre) * strength


@kernel
def _log_rising(x: float, steps: float) -> float:
    """log(x·(x + 1)···(x + steps − 1))."""
    return lgamma(x + steps) - lgamma(x) if steps else 0.0
