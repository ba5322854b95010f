"""AutoRanker: when to refit, how to order the list, and when to start again."""

from math import exp, inf, log, sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cascade_agents._core import checks
from cascade_agents._core.built_in import BuiltInAgent
from cascade_agents._core.counts import CLICKED, UNSEEN, to_first_click
from cascade_agents._speed.draws import Rng, uniform
from cascade_agents._speed.jit import Floats, Ints, compiled
from cascade_agents._speed.lazy import Lazy
from cascade_agents._zoo.auto.beliefs import Beliefs
from cascade_agents._zoo.auto.regression import design_matrix

# In `status`: the round of the next refit, the round before the current start, and the evidence
# (a CUSUM statistic) that users have changed.
_NEXT_REFIT, _START, _ALARM = range(3)
_REFIT_GROWTH = 0.04  # refit whenever the history has grown by this share
_LOOK_AHEAD = 30  # explore as if the run went on for at most this many times its age
_RARELY_REACHED = 0.1
_SHUFFLE = 0.55  # the largest relative noise in an item's place in the order
_SHUFFLE_CLICKS = 400  # the item's clicks over which that noise fades
_COLLAPSE = 0.6  # the alarm listens for clicks falling to this share of those expected
_ALARM_LEVEL = 25  # log-likelihood ratio; steady users reach it about once in e²⁵ rounds


@compiled
class _Rule(NamedTuple):
    lazy: Lazy  # around Beliefs
    horizon: int
    status: Floats
    merits: Floats  # scratch

    def act(self, t: int, rng: Rng, ranking: Ints) -> None:
        self.refit_if_due(t)
        self.lazy.act(t, rng, ranking)
        merits = self.merits
        for k in range(len(ranking)):
            merit, place = self.merit(ranking[k], rng), k
            while place and merits[place - 1] < merit:
                merits[place] = merits[place - 1]
                place -= 1
            merits[place] = merit
            self.lift(ranking, k, place)
        self.lift(ranking, self.newcomer(t, ranking), 0)

    def update(self, t: int, ranking: Ints, observation: Ints) -> None:
        self.refit_if_due(t)
        changed = self.users_changed(ranking, observation)
        self.lazy.update(t, ranking, observation)
        if changed:
            self.lazy.rule.counts.examinations[:] = 0.0
            self.lazy.rule.counts.clicks[:] = 0.0
            self.status[_NEXT_REFIT], self.status[_START], self.status[_ALARM] = 0, t, 0

    def refit_if_due(self, t: int) -> None:
        if t >= self.status[_NEXT_REFIT]:
            age = t - self.status[_START]
            left = self.horizon - t if t <= self.horizon else t  # past the horizon, carry on
            self.lazy.rule.refit(min(_LOOK_AHEAD * age, left))
            self.lazy.expire()
            wait = _REFIT_GROWTH * min(age, max(left, age / 10))
            self.status[_NEXT_REFIT] = t + max(int(wait), 1)

    def merit(self, item: int, rng: Rng) -> float:
        """What orders the list: the estimate, with some hope or, given features, early noise.

        Real users' likes overlap, so a higher place flatters an item. Features settle the list so
        fast that an accident of order would last, unless close rivals trade places for a while.
        """
        beliefs = self.lazy.rule
        if not beliefs.regression.has_features():
            return (beliefs.means[item] + beliefs.indices[item]) / 2
        noise = _SHUFFLE * exp(-beliefs.counts.clicks[item] / _SHUFFLE_CLICKS)
        return beliefs.means[item] * (1 + noise * (2 * uniform(rng) - 1))

    def newcomer(self, t: int, ranking: Ints) -> int:
        """The position of a little-examined item that is better tried at the top, or 0.

        A trial costs the same anywhere in the list, but only teaches when the user gets there. With
        features it must be starved to qualify: the top flatters an item (see `merit`), and the
        regression would pass that on to every similar one.
        """
        beliefs = self.lazy.rule
        low_enough = _RARELY_REACHED if beliefs.regression.has_features() else inf
        position, fewest, reach = 0, 2 * sqrt(t - self.status[_START]), 1.0
        for k, item in enumerate(ranking):
            if reach < low_enough and beliefs.counts.examinations[item] < fewest:
                position, fewest = k, beliefs.counts.examinations[item]
            reach *= 1 - beliefs.means[item]
        return position

    def lift(self, ranking: Ints, source: int, destination: int) -> None:
        item = ranking[source]
        for k in range(source, destination, -1):
            ranking[k] = ranking[k - 1]
        ranking[destination] = item

    def users_changed(self, ranking: Ints, observation: Ints) -> bool:
        """Whether lists have long been clicked far less than their items' records promise."""
        beliefs, examined, miss = self.lazy.rule, to_first_click(observation), 1.0
        clicked = observation[examined - 1] == CLICKED
        if clicked:
            evidence = log(_COLLAPSE)
        else:
            for k, item in enumerate(ranking):
                if observation[k] != UNSEEN:  # not a repeat
                    # The lower of the two, so that mere hope never raises the alarm.
                    miss *= 1 - min(beliefs.means[item], beliefs.counts.of(item)[0])
            miss = max(miss, 0.02)  # no single round counts for much
            evidence = log((1 - _COLLAPSE * (1 - miss)) / miss)
        self.status[_ALARM] = max(self.status[_ALARM] + evidence, 0.0)
        return self.status[_ALARM] > _ALARM_LEVEL


class AutoRanker(BuiltInAgent):
    """Our default: learns its prior across items and uses features where they help. No tuning.

    It shows the items of highest Bayesian index, best first, except that an item on trial may be
    placed higher for its first examinations. It explores less as the horizon nears, and starts
    afresh when clicks collapse.

    Args:
        n_items: The number of items.
        list_size: The length of the list.
        horizon: About how many rounds it will play. It keeps learning past that.
        features: A row of features per item, at any scale, or None.
        seed: Seeds the tie-breaks.

    Example:
        >>> agent = AutoRanker(n_items=3, list_size=2, seed=0)
        >>> for _ in range(200):
        ...     agent.update([0, 1], [1, 2])
        ...     agent.update([2, 0], [1, 1])
        >>> int(agent.act()[0]), agent.estimates().round(1)
        (1, array([0., 1., 0.]))
    """

    name = "auto"

    def __init__(
        self,
        n_items: int,
        list_size: int,
        horizon: int = 100_000,
        *,
        features: ArrayLike | None = None,
        seed: int | None = 0,
    ) -> None:
        super().__init__(n_items, list_size, seed)
        horizon = checks.horizon(horizon)
        if features is not None:
            features = checks.features(self.name, features, unit_ball=False)
            if len(features) != self.n_items:
                raise ValueError(
                    f"features has shape {features.shape}, but n_items={self.n_items}. "
                    "Give one row per item."
                )
        self._keep(horizon=horizon, features=features)
        beliefs = Beliefs.new(design_matrix(self.n_items, features))
        lazy = Lazy.around(beliefs, self.n_items, np.arange(self.list_size), cap=inf)
        self._rule = _Rule(lazy, horizon, np.zeros(3), np.zeros(self.list_size))

    def estimates(self) -> Floats:
        """Every item's estimated attraction."""
        return self._rule.lazy.rule.means.copy()
