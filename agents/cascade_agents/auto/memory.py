"""What `auto` knew before it started afresh, and the evidence on whether users have changed.

When clicks collapse, the alarm rings and all that is in use goes on a shelf. Whenever clicks
recover, a shelf is put back in use on trial, and the same alarm judges it. It has to show its own
lists for that, because it predicts other lists no better than a fresh start does.
"""

from math import log
from typing import NamedTuple

import numpy as np

from cascade_agents._compiler import Floats, Ints, compiled, kernel, out_of_line, total_of
from cascade_agents._core.counts import CLICKED, UNSEEN, Counts, to_first_click
from cascade_agents.auto.beliefs import Beliefs
from cascade_agents.auto.reading import Reading
from cascade_agents.auto.timetable import Timetable

STARTS, RETURNS = range(2)  # in `events`
_NO_TRIAL = -1
_COLLAPSE = 0.6  # clicks collapse if they fall by this factor, and recover if they rise by it
# Log-likelihood ratios. By chance, one of size x comes about once in eˣ rounds or less.
_ALARM_LEVEL = 18
# A trial starts with the alarm at the first level. It passes at 0, and fails at the second.
_TRIAL_STARTS, _TRIAL_FAILS = 8, 9.5
_STEP = 0.6  # each trial needs this much more evidence of a recovery, so that they become rare


@compiled
class Memory(NamedTuple):
    """It has two shelves, so that a second alarm does not cost what the first one set aside."""

    # One number each. The first two are CUSUM statistics.
    alarm: Floats  # the evidence that lists are clicked less than expected
    recovery: Floats  # the evidence that they are clicked more
    recovery_level: Floats  # at which the next trial begins
    trial: Ints  # the shelf whose contents are in use on trial
    turn: Ints  # the shelf to try next
    events: Ints
    aside: Counts  # the totals of all that is not in use
    # By shelf.
    records: Floats  # the arrays of `_learnt`, end to end
    means: Floats  # by item
    shares: Floats  # of the prior's components
    weights: Floats  # by item and component
    clicks: Floats  # how much it knows; 0 if it is not worth going back to

    @classmethod
    def new(cls, beliefs: Beliefs, reading: Reading, timetable: Timetable) -> "Memory":
        n_items = len(beliefs.means)
        size = sum(each.size for each in _learnt(beliefs, reading, timetable))
        return cls(
            alarm=np.zeros(1),
            recovery=np.zeros(1),
            recovery_level=np.zeros(1),
            trial=np.full(1, _NO_TRIAL),
            turn=np.zeros(1, np.int64),
            events=np.zeros(2, np.int64),
            aside=Counts.new(n_items),
            records=np.zeros((2, size)),
            means=np.zeros((2, n_items)),
            shares=np.zeros((2, len(beliefs.shares))),
            weights=np.zeros((2, *beliefs.weights.shape)),
            clicks=np.zeros(2),
        )

    def listen(
        self, beliefs: Beliefs, reading: Reading, ranking: Ints, observation: Ints, weight: float
    ) -> None:
        """Weigh a visit, before it is learnt from, as evidence of a collapse or a recovery."""
        clicked = observation[to_first_click(observation) - 1] == CLICKED
        miss, staying = 1.0, 1.0  # `miss` is the chance of no click
        if self.events[STARTS] or not clicked:  # otherwise it is not needed
            for k, item in enumerate(ranking):
                if clicked or observation[k] != UNSEEN:
                    # The lower of the two, so that mere hope never raises the alarm.
                    rate = min(beliefs.means[item], beliefs.counts.of(item)[0])
                    look = staying * reading.looks_at(k)
                    miss *= 1 - rate * look
                    staying *= reading.after_skip(k, look, rate)
        miss = max(miss, 0.02)  # no single round counts for much
        fewer = log(_COLLAPSE) if clicked else log((1 - _COLLAPSE * (1 - miss)) / miss)
        self.alarm[0] = max(self.alarm[0] + weight * fewer, 0.0)
        if self.events[STARTS]:
            # As for Poisson counts, since a chance cannot always rise by the whole factor.
            more = -log(_COLLAPSE) * clicked - (1 / _COLLAPSE - 1) * (1 - miss)
            self.recovery[0] = max(self.recovery[0] + weight * more, 0.0)

    def respond(self, beliefs: Beliefs, reading: Reading, timetable: Timetable) -> None:
        """End a trial, start afresh or begin a trial, if the evidence is enough."""
        if self.trial[0] != _NO_TRIAL:
            if self.alarm[0] == 0:
                self.clicks[self.trial[0]] = 0.0  # it holds what was learnt during the outage
                self.trial[0] = _NO_TRIAL
                self.events[RETURNS] += 1
            elif self.alarm[0] > _TRIAL_FAILS:
                self.trade(self.trial[0], beliefs, reading, timetable)
                self.trial[0] = _NO_TRIAL
        elif self.alarm[0] > _ALARM_LEVEL:
            poorer = 0 if self.clicks[0] <= self.clicks[1] else 1
            self.clear(poorer, beliefs)
            self.trade(poorer, beliefs, reading, timetable)
            self.turn[0], self.recovery_level[0] = poorer, 0.0
            self.events[STARTS] += 1
        elif self.recovery[0] > self.recovery_level[0]:
            self.recovery[0] = 0.0
            self.recovery_level[0] += _STEP
            for shelf in (self.turn[0], 1 - self.turn[0]):
                if self.clicks[shelf] > total_of(beliefs.counts.clicks):  # it knows more
                    self.trade(shelf, beliefs, reading, timetable)
                    self.trial[0], self.turn[0] = shelf, 1 - shelf
                    self.alarm[0] = _TRIAL_STARTS
                    break

    def clear(self, shelf: int, beliefs: Beliefs) -> None:
        """Put a fresh start on the shelf. Its first refit starts from today's guesses."""
        self.records[shelf] = 0.0
        for item in range(len(beliefs.means)):
            self.means[shelf, item] = beliefs.means[item]
        for c in range(len(beliefs.shares)):
            self.shares[shelf, c] = beliefs.shares[c]
            for item in range(len(beliefs.means)):
                self.weights[shelf, item, c] = beliefs.weights[item, c]

    @out_of_line
    def trade(self, shelf: int, beliefs: Beliefs, reading: Reading, timetable: Timetable) -> None:
        """Put what is in use on the shelf, and use what was there. A refit does the rest."""
        self.clicks[shelf] = total_of(beliefs.counts.clicks)
        self.count_aside(beliefs.counts, 1.0)
        place = 0
        for array in _learnt(beliefs, reading, timetable):
            _swap(array, self.records[shelf, place:])
            place += len(array)
        self.count_aside(beliefs.counts, -1.0)
        _swap(beliefs.means, self.means[shelf])
        _swap(beliefs.shares, self.shares[shelf])
        for item in range(len(beliefs.means)):
            _swap(beliefs.weights[item], self.weights[shelf, item])
        self.alarm[0] = self.recovery[0] = 0.0
        timetable.turn_over()

    def count_aside(self, counts: Counts, sign: float) -> None:
        for item in range(len(counts.clicks)):
            self.aside.clicks[item] += sign * counts.clicks[item]
            self.aside.examinations[item] += sign * counts.examinations[item]


@kernel
def _swap(in_use: Floats, shelved: Floats) -> None:
    """Over the length of `in_use`."""
    for i in range(len(in_use)):
        in_use[i], shelved[i] = shelved[i], in_use[i]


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
