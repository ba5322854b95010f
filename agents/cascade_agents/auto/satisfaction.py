"""How often a click ends the visit, by the clicked item or by its position.

Nobody says that they were satisfied. It shows in clicks that do not follow: if the items below
would draw one with chance q, and one follows with chance (1 − s)·q, then s is the satisfaction.
"""

from math import inf, log, sqrt
from typing import NamedTuple

import numpy as np

from cascade_agents._compiler import Floats, compiled, total_of

_NOISE = 1.5  # scales an estimate's variance, since q is an estimate too
_SPREADS = np.array([0.02, 0.04, 0.08, 0.16, 0.32])
_ROOM = 0.15  # a satisfaction that an untried group may always be hoped to have
# In `prior`: the groups' common mean, and their standard deviation around it.
_CENTRE, _SPREAD = range(2)


@compiled
class Satisfaction(NamedTuple):
    """Of several groups of clicks, under a normal prior that is learnt across the groups."""

    information: Floats
    departures: Floats  # a group's estimate, times its information
    prior: Floats

    @classmethod
    def new(cls, groups: int) -> "Satisfaction":
        return cls(np.zeros(groups), np.zeros(groups), np.array([0.5, _SPREADS[-1]]))

    def count_click(self, group: int, chance: float, followed: bool) -> None:
        """`chance` is q. The weight is about the inverse variance of 1 − followed / q."""
        weight = 1 / (1 - 0.8 * chance) / _NOISE
        self.information[group] += weight * chance
        self.departures[group] += weight * (chance - followed)

    def overall(self) -> tuple[float, float]:
        """The estimate from all clicks, and its standard error."""
        information = total_of(self.information) + 1
        return total_of(self.departures) / information, 1 / sqrt(information)

    def learn_prior(self) -> float:
        """Returns the log Bayes factor of groups that differ, against all being alike."""
        overall, _ = self.overall()
        noise, best = max(1 - overall, 0.1), -inf
        for spread in _SPREADS:
            weights, total = 1.0, overall
            for group in range(len(self.information)):
                information = self.information[group] / noise
                if information:
                    weight = 1 / (spread**2 + 1 / information)
                    weights += weight
                    total += weight * self.departures[group] / self.information[group]
            centre, evidence = total / weights, 0.0
            for group in range(len(self.information)):
                information = self.information[group] / noise
                if information:
                    estimate = self.departures[group] / self.information[group]
                    widening = 1 + spread**2 * information
                    gain = (estimate - overall) ** 2 - (estimate - centre) ** 2 / widening
                    evidence += (information * gain - log(widening)) / 2
            if evidence > best:
                best, self.prior[_CENTRE], self.prior[_SPREAD] = evidence, centre, spread
        return best

    def typical(self) -> float:
        return max(self.prior[_CENTRE], 0.0)

    def departure(self, group: int) -> float:
        """The posterior's mean. It is below 0 where a click keeps more users than a skip does."""
        centre, doubt = self.prior[_CENTRE], self.prior[_SPREAD] ** -2
        noise = max(1 - centre, 0.1)
        precision = doubt + self.information[group] / noise
        return (doubt * centre + self.departures[group] / noise) / precision

    def belief(self, group: int) -> tuple[float, float]:
        """The posterior's mean and precision."""
        centre = self.typical()
        # Where few are satisfied, the untried may still be much better, but cannot be much worse.
        doubt = max(self.prior[_SPREAD], _ROOM - centre) ** -2
        noise = max(1 - centre, 0.1)
        precision = doubt + self.information[group] / noise
        mean = (doubt * centre + self.departures[group] / noise) / precision
        return min(max(mean, 0.005), 1.0), precision
