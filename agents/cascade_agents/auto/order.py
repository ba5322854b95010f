"""Where in the list each of the chosen items goes."""

from math import exp, inf, sqrt
from typing import NamedTuple

import numpy as np

from cascade_agents._compiler import (
    Floats,
    Ints,
    Rng,
    compiled,
    kernel,
    normal,
    out_of_line,
    uniform,
)
from cascade_agents.auto.beliefs import Beliefs
from cascade_agents.auto.reading import BIASED, ITEMS_SATISFY, READ_ON, Reading

_RARELY_REACHED = 0.1
_SHUFFLE = 0.55  # the largest relative noise in an item's place in the order
_SHUFFLE_CLICKS = 400  # the item's clicks over which that noise fades
# In standard deviations of a position's satisfaction: its draws, and a handicap per step down.
_DARING, _TOP_FIRST = 0.5, 0.5
_LEAST_LOSS = 0.01  # of users at one position; an estimate can be 0 or less


@compiled
class Order(NamedTuple):
    """All its fields are scratch."""

    merits: Floats
    worths: Floats  # of the positions
    places: Ints
    chosen: Ints
    drawn: Floats  # looks by cell

    @classmethod
    def new(cls, list_size: int, cells: int) -> "Order":
        places = np.zeros(list_size, np.int64)
        return cls(np.zeros(list_size), np.zeros(list_size), places, places.copy(), np.zeros(cells))

    def arrange(
        self, beliefs: Beliefs, reading: Reading, age: float, rng: Rng, ranking: Ints
    ) -> None:
        habits = reading.habits
        if habits[BIASED]:
            self.by_examination(beliefs, reading, rng, ranking)
        elif habits[ITEMS_SATISFY]:
            self.by_satisfaction(beliefs, reading, ranking)
        else:
            for k, item in enumerate(ranking):
                self.merits[k] = self.merit(beliefs, item, rng)
            _sort(ranking, self.merits)
            if habits[READ_ON]:
                self.by_termination(reading, rng, ranking)
            else:
                _lift(ranking, self.newcomer(beliefs, age, ranking), 0)

    def merit(self, beliefs: Beliefs, item: int, rng: Rng) -> float:
        """The estimate, with some hope or, given features, early noise.

        Real users' likes overlap, so a higher place flatters an item. Features settle the list so
        fast that an accident of order would last, unless close rivals trade places for a while.
        """
        if not beliefs.regression.has_features():
            return (beliefs.means[item] + beliefs.indices[item]) / 2
        noise = _SHUFFLE * exp(-beliefs.counts.clicks[item] / _SHUFFLE_CLICKS)
        return beliefs.means[item] * (1 + noise * (2 * uniform(rng) - 1))

    def newcomer(self, beliefs: Beliefs, age: float, ranking: Ints) -> int:
        """The position of a little-examined item that is better tried at the top, or 0.

        A trial costs the same anywhere in a cascade, but only teaches when the user gets there.
        With features it must be starved to qualify: the top flatters an item (see `merit`), and the
        regression would pass that on to every similar one.
        """
        low_enough = _RARELY_REACHED if beliefs.regression.has_features() else inf
        position, fewest, reach = 0, 2 * sqrt(age), 1.0
        for k, item in enumerate(ranking):
            if reach < low_enough and beliefs.counts.examinations[item] < fewest:
                position, fewest = k, beliefs.counts.examinations[item]
            reach *= 1 - beliefs.means[item]
        return position

    @out_of_line
    def by_examination(self, beliefs: Beliefs, reading: Reading, rng: Rng, ranking: Ints) -> None:
        """Thompson sampling of κ: the best order if the draw were true."""
        positions = reading.positions
        positions.draw_looks(reading.looks, rng, self.drawn)
        reach = 1.0  # the share of users whom the clicks above have not sent away
        for k, item in enumerate(ranking):
            believed = 1 + beliefs.counts.examinations[item]
            supposed = 1 + reading.unplaced.examinations[item]
            supposed += positions.exposure(item, self.drawn)
            self.merits[k] = beliefs.means[item] * believed / supposed
            self.worths[k] = reach * self.drawn[positions.cell(k, -1)]
            if reading.habits[ITEMS_SATISFY] and reading.clicks_pay:
                # Swapping neighbours shows that the best order is by clicks per user lost.
                kept = 1 - self.merits[k] * reading.by_item.departure(item)
                self.merits[k] /= max(1 - reading.decay[0] * kept, _LEAST_LOSS)
                reach *= kept
            elif reading.habits[ITEMS_SATISFY]:
                self.merits[k] *= reading.by_item.belief(item)[0]
        _sort(ranking, self.merits)
        self.place(ranking)

    @out_of_line
    def by_satisfaction(self, beliefs: Beliefs, reading: Reading, ranking: Ints) -> None:
        """Any order satisfies as many users, and the least satisfying first draws the most clicks.

        The weakest item goes on top, since its satisfaction shows only in the clicks below it.
        """
        for k, item in enumerate(ranking):
            self.merits[k] = -reading.by_item.belief(item)[0]
        _sort(ranking, self.merits)
        weakest, least = 0, inf
        for k, item in enumerate(ranking):
            mean, precision = reading.by_item.belief(item)
            value = beliefs.means[item] * (mean - 2 / sqrt(precision))
            if value < least:
                weakest, least = k, value
        _lift(ranking, weakest, 0)

    @out_of_line
    def by_termination(self, reading: Reading, rng: Rng, ranking: Ints) -> None:
        """Thompson sampling of each position's chance to satisfy."""
        for k in range(len(ranking)):
            if k and k == len(ranking) - 1:  # no click can follow it, so its trend must speak
                trend = (self.worths[k - 1] - self.worths[0]) / k
                self.worths[k] = self.worths[k - 1] + trend
            else:
                mean, precision = reading.by_band.belief(reading.positions.bands[k])
                self.worths[k] = mean + (_DARING * normal(rng) - _TOP_FIRST * k) / sqrt(precision)
        self.place(ranking)

    def place(self, best_first: Ints) -> None:
        """Move the best item to the position of most worth, and so on down."""
        places = self.places[: len(best_first)]
        for k, item in enumerate(best_first):
            places[k], self.chosen[k] = k, item
        _sort(places, self.worths)
        for k, position in enumerate(places):
            best_first[position] = self.chosen[k]


@kernel
def _sort(entries: Ints, keys: Floats) -> None:
    """Both by falling key, and stably."""
    for k in range(1, len(entries)):
        key, place = keys[k], k
        while place and keys[place - 1] < key:
            keys[place] = keys[place - 1]
            place -= 1
        keys[place] = key
        _lift(entries, k, place)


@kernel
def _lift(entries: Ints, source: int, destination: int) -> None:
    entry = entries[source]
    for k in range(source, destination, -1):
        entries[k] = entries[k - 1]
    entries[destination] = entry
