"""How much each position is looked at, told apart from how attractive its items were.

Clicks on item i at position k come at the rate κ(k)·a(i). Only items that have stood in several
places separate the two, so κ has a joint posterior that knows how little a steady list says.
"""

from math import exp, log, sqrt
from typing import NamedTuple

import numpy as np

from cascade_agents._compiler import Floats, Ints, Rng, cholesky, compiled, normal, solve

BEFORE, AFTER = range(2)  # down to a list's first click, and below it
_MOST_BANDS = 16  # in a longer list, neighbouring positions share one κ
# The prior: from one position to the next, log κ takes a normal step of this mean and size.
_DRIFT, _STEP = -0.1, 0.5
_ANCHOR = 1e4  # the precision that holds the first log κ at 0


@compiled
class Positions(NamedTuple):
    bands: Ints  # each position's
    # By item, BEFORE or AFTER, and band.
    shows: Floats
    hits: Floats
    # The posterior of log κ by band: its mode, and the Cholesky factor of its precision.
    logs: Floats
    lower: Floats
    curvature: Floats  # scratch
    gradient: Floats  # scratch
    expected: Floats  # scratch

    @classmethod
    def new(cls, n_items: int, list_size: int) -> "Positions":
        size = min(list_size, _MOST_BANDS)
        return cls(
            np.arange(list_size) * size // list_size,
            shows=np.zeros((n_items, 2, size)),
            hits=np.zeros((n_items, 2, size)),
            logs=np.zeros(size),
            lower=np.eye(size) / _STEP,
            curvature=np.zeros((size, size)),
            gradient=np.zeros(size),
            expected=np.zeros(size),
        )

    def count_show(self, item: int, phase: int, position: int, click: bool) -> None:
        self.shows[item, phase, self.bands[position]] += 1
        self.hits[item, phase, self.bands[position]] += click

    def exposure(self, item: int, phase: int, examination: Floats) -> tuple[float, float]:
        """The item's clicks and expected examinations, if each band has this examination."""
        clicks = looks = 0.0
        for band in range(len(examination)):
            clicks += self.hits[item, phase, band]
            looks += self.shows[item, phase, band] * examination[band]
        return clicks, looks

    def shortfall_after_clicks(self, seen: Floats) -> tuple[float, float]:
        """The clicks missing below a first click, and the standard error of that number.

        Like is compared with like, one item at one position, as by Mantel and Haenszel.
        """
        shortfall = variance = 0.0
        for item in range(len(seen)):
            for band in range(len(self.logs) if seen[item] else 0):
                before, after = self.shows[item, BEFORE, band], self.shows[item, AFTER, band]
                if before and after:
                    shows = before + after
                    rate = (self.hits[item, BEFORE, band] + self.hits[item, AFTER, band]) / shows
                    shortfall += after * rate - self.hits[item, AFTER, band]
                    variance += before * after * rate * (1 - rate) / (shows - 1)
        return shortfall, sqrt(variance)

    def learn_bias(self, phases: int, seen: Floats, typical: float, examination: Floats) -> float:
        """Take a Newton step, and write κ by band to `examination`, with a greatest value of 1.

        It uses the first `phases` of the items that were `seen`, whose attractions have a weak
        prior around `typical`. Returns the log Bayes factor of position bias against none.
        """
        logs, gradient, curvature = self.logs, self.gradient, self.curvature
        self.start_from_prior()
        for band in range(len(logs)):
            examination[band] = exp(logs[band])
        for item in range(len(seen)):
            if seen[item]:
                self.add_item(item, phases, typical, examination)
        cholesky(curvature, self.lower)
        solve(self.lower, gradient)
        longest = 1.0
        for step in gradient:
            longest = max(longest, abs(step))
        for band in range(len(logs)):
            logs[band] += gradient[band] / longest
        self.normalise(logs, examination)

        # Savage and Dickey's ratio: the prior's density at log κ = 0 over the posterior's.
        evidence = log(_ANCHOR) / 2 - (len(logs) - 1) * (log(_STEP) + (_DRIFT / _STEP) ** 2 / 2)
        for band in range(len(logs)):
            whitened = 0.0
            for below in range(band, len(logs)):
                whitened += self.lower[below, band] * logs[below]
            evidence += whitened**2 / 2 - log(self.lower[band, band])
        return evidence

    def start_from_prior(self) -> None:
        logs, gradient, curvature = self.logs, self.gradient, self.curvature
        curvature[:] = 0.0
        curvature[0, 0], gradient[0] = _ANCHOR, -_ANCHOR * logs[0]
        for band in range(1, len(logs)):
            pull = (logs[band] - logs[band - 1] - _DRIFT) / _STEP**2
            gradient[band - 1] += pull
            gradient[band] = -pull
            curvature[band - 1, band - 1] += _STEP**-2
            curvature[band, band], curvature[band, band - 1] = _STEP**-2, -(_STEP**-2)

    def add_item(self, item: int, phases: int, typical: float, examination: Floats) -> None:
        """Add the item's likelihood, with its own attraction integrated out."""
        expected, clicks, exposure = self.expected, 1.0, 1 / typical
        for band in range(len(expected)):
            shows = hits = 0.0
            for phase in range(phases):
                shows += self.shows[item, phase, band]
                hits += self.hits[item, phase, band]
            weight = (shows + 20) / (shows - hits + 20)  # a likely click varies less than Poisson's
            expected[band] = weight * shows * examination[band]
            self.gradient[band] += weight * hits
            clicks, exposure = clicks + weight * hits, exposure + expected[band]
        for band in range(len(expected)):
            expected[band] *= clicks / exposure
            self.gradient[band] -= expected[band]
            self.curvature[band, band] += expected[band]
            for above in range(band + 1):
                self.curvature[band, above] -= expected[band] * expected[above] / clicks

    def draw_bias(self, rng: Rng, examination: Floats) -> None:
        """Write a draw of κ from the posterior."""
        logs, drawn = self.logs, self.gradient
        for band in range(len(logs) - 1, -1, -1):
            total = normal(rng)
            for below in range(band + 1, len(logs)):
                total -= self.lower[below, band] * drawn[below]
            drawn[band] = total / self.lower[band, band]
        for band in range(len(logs)):
            drawn[band] += logs[band]
        self.normalise(drawn, examination)

    def normalise(self, logs: Floats, examination: Floats) -> None:
        highest = logs[0]
        for each in logs:
            highest = max(highest, each)
        for band in range(len(logs)):
            examination[band] = exp(logs[band] - highest)

    def forget(self) -> None:
        self.shows[:] = 0.0
        self.hits[:] = 0.0
        self.logs[:] = 0.0
