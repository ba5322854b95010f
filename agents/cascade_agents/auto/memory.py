"""What `auto` knew before it started afresh, and the evidence on whether users have changed."""

from math import log
from typing import NamedTuple

import numpy as np

from cascade_agents._compiler import Floats, Ints, compiled, kernel, out_of_line, total_of
from cascade_agents._core.counts import CLICKED, UNSEEN, Counts, to_first_click
from cascade_agents.auto.beliefs import Beliefs
from cascade_agents.auto.reading import Reading
from cascade_agents.auto.timetable import Timetable

STARTS, RETURNS = range(2)  # in `events`
_SHELVES = 2  # so that a second alarm does not cost what the first one set aside
_COLLAPSE = 0.6  # the alarm listens for clicks falling to this share of those expected
# Log-likelihood ratios. By chance, one of size x comes about once in eˣ rounds or less.
_ALARM_LEVEL, _RETURN_LEVEL, _CALM = 25, 15, 3


@compiled
class Memory(NamedTuple):
    """Each shelf can hold all that was learnt between two changes."""

    alarm: Floats  # one number: a CUSUM statistic of the evidence that users have changed
    events: Ints
    newest: Ints  # one number: the shelf that was filled last
    aside: Counts  # the totals of all that is not in use
    # By shelf.
    records: Floats  # the arrays of `_learnt`, end to end
    means: Floats  # by item
    shares: Floats  # of the prior's components
    weights: Floats  # by item and component
    looks: Floats  # by position
    clicks: Floats
    likeness: Floats  # a CUSUM statistic of the evidence that users are again as they were then

    @classmethod
    def new(cls, beliefs: Beliefs, reading: Reading, timetable: Timetable) -> "Memory":
        n_items = len(beliefs.means)
        size = sum(each.size for each in _learnt(beliefs, reading, timetable))
        return cls(
            alarm=np.zeros(1),
            events=np.zeros(2, np.int64),
            newest=np.zeros(1, np.int64),
            aside=Counts.new(n_items),
            records=np.zeros((_SHELVES, size)),
            means=np.zeros((_SHELVES, n_items)),
            shares=np.zeros((_SHELVES, len(beliefs.shares))),
            weights=np.zeros((_SHELVES, *beliefs.weights.shape)),
            looks=np.zeros((_SHELVES, len(reading.chances))),
            clicks=np.zeros(_SHELVES),
            likeness=np.zeros(_SHELVES),
        )

    def listen(
        self, beliefs: Beliefs, reading: Reading, ranking: Ints, observation: Ints, weight: float
    ) -> None:
        """Weigh a visit, before it is learnt from, as evidence of a change."""
        if observation[to_first_click(observation) - 1] == CLICKED:
            evidence = log(_COLLAPSE)
        else:
            miss = 1.0
            for k, item in enumerate(ranking):
                if observation[k] != UNSEEN:  # not a repeat
                    # The lower of the two, so that mere hope never raises the alarm.
                    rate = min(beliefs.means[item], beliefs.counts.of(item)[0])
                    miss *= 1 - rate * reading.looks_at(k)
            miss = max(miss, 0.02)  # no single round counts for much
            evidence = log((1 - _COLLAPSE * (1 - miss)) / miss)
        self.alarm[0] = max(self.alarm[0] + weight * evidence, 0.0)

    def compare_shelves(
        self, beliefs: Beliefs, reading: Reading, ranking: Ints, observation: Ints, weight: float
    ) -> None:
        """Weigh a visit, before it is learnt from, as evidence that users are as they once were."""
        first = to_first_click(observation)
        for shelf in range(_SHELVES):
            if self.clicks[shelf]:
                ratio = 1.0
                for k in range(first):
                    then = self.means[shelf, ranking[k]] * self.looks[shelf, k]
                    now = beliefs.means[ranking[k]] * reading.looks_at(k)
                    if observation[k] != UNSEEN:
                        ratio *= then / now if observation[k] == CLICKED else (1 - then) / (1 - now)
                evidence = log(min(max(ratio, 0.02), 50.0))
                self.likeness[shelf] = max(self.likeness[shelf] + weight * evidence, 0.0)

    def respond(self, beliefs: Beliefs, reading: Reading, timetable: Timetable) -> None:
        """Go back to a shelf, or start afresh, if the evidence is enough."""
        for shelf in range(_SHELVES):
            # After an outage every shelf beats the fresh start, and the newest is the best guess.
            if self.likeness[shelf] > _RETURN_LEVEL * (1 if shelf == self.newest[0] else 2):
                self.likeness[shelf] = 0.0
                # Never to one that knows less, such as what was learnt while no clicks came. And
                # while clicks collapse, any shelf that promises fewer looks good.
                knows_more = self.clicks[shelf] > total_of(beliefs.counts.clicks)
                if knows_more and self.alarm[0] < _CALM:
                    self.trade(shelf, beliefs, reading, timetable)
                    self.events[RETURNS] += 1
        if self.alarm[0] > _ALARM_LEVEL:
            poorest = 0
            for shelf in range(_SHELVES):
                if self.clicks[shelf] < self.clicks[poorest]:
                    poorest = shelf
            self.records[poorest] = 0.0
            self.clicks[poorest] = 0.0
            self.trade(poorest, beliefs, reading, timetable)
            self.events[STARTS] += 1

    @out_of_line
    def trade(self, shelf: int, beliefs: Beliefs, reading: Reading, timetable: Timetable) -> None:
        """Put what is in use on the shelf, and use what was there. A refit does the rest."""
        going_back = self.clicks[shelf] > 0
        self.clicks[shelf] = total_of(beliefs.counts.clicks)
        _trade_guesses(beliefs.means, self.means[shelf], going_back)
        _trade_guesses(beliefs.shares, self.shares[shelf], going_back)
        for item in range(len(beliefs.means)):
            _trade_guesses(beliefs.weights[item], self.weights[shelf, item], going_back)
        for k in range(len(reading.chances)):
            self.looks[shelf, k] = reading.looks_at(k)
        self.count_aside(beliefs.counts, 1.0)
        record, place = self.records[shelf], 0
        for array in _learnt(beliefs, reading, timetable):
            for i in range(len(array)):
                array[i], record[place + i] = record[place + i], array[i]
            place += len(array)
        self.count_aside(beliefs.counts, -1.0)
        self.alarm[0], self.newest[0] = 0.0, shelf
        self.likeness[:] = 0.0
        timetable.refit_now()

    def count_aside(self, counts: Counts, sign: float) -> None:
        for item in range(len(counts.clicks)):
            self.aside.clicks[item] += sign * counts.clicks[item]
            self.aside.examinations[item] += sign * counts.examinations[item]


@kernel
def _trade_guesses(in_use: Floats, shelved: Floats, going_back: bool) -> None:
    """A refit improves on these, so a fresh start keeps the ones that it has."""
    for i in range(len(in_use)):
        earlier, shelved[i] = shelved[i], in_use[i]
        if going_back:
            in_use[i] = earlier


@kernel
def _learnt(beliefs: Beliefs, reading: Reading, timetable: Timetable) -> tuple[Floats, ...]:
    """All the evidence that a refit works from. In a fresh agent it is all 0."""
    return (
        beliefs.counts.clicks,
        beliefs.counts.examinations,
        reading.unplaced.clicks,
        reading.unplaced.examinations,
        reading.positions.shows,
        reading.positions.hits,
        reading.positions.logs,
        reading.by_item.information,
        reading.by_item.departures,
        reading.by_band.information,
        reading.by_band.departures,
        timetable.since_start,
    )
