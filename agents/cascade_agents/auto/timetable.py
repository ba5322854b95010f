"""The rounds that `auto` has played, as against those that it was only told of."""

from typing import NamedTuple

import numpy as np

from cascade_agents._compiler import Floats, compiled

# In `status`. A round is the agent's own if it answers a list that the agent showed.
NEXT_REFIT = 0  # counting all rounds
PLAYED = 1  # own rounds
UNANSWERED = 2  # lists
IN_BULK = 3  # 1 while rows that came in one call are learnt
NEXT_OWN_REFIT = 4
_WAITING = 5  # the unanswered lists whose feedback may still come
_BACKLOG = 6  # the most that were waiting lately
_STALE = 7  # the waiting lists that were chosen by knowledge that is now on a shelf
# In `since_start`, of own rounds.
ROUNDS, CLICKS, LOOKS = range(3)

_REFIT_GROWTH = 0.04  # refit whenever the history has grown by this share
_LOOK_AHEAD = 30  # explore as if the run went on for at most this many times its age
_PATIENCE = 10_000  # about the number of lists after which one's feedback is given up
_HARMLESS_BACKLOG = 20  # in whatever order so many answers come, they do not raise the alarm


@compiled
class Timetable(NamedTuple):
    """A replayed log uses up none of the horizon, and leaves the agent young enough to explore."""

    horizon: int
    status: Floats
    since_start: Floats

    @classmethod
    def new(cls, horizon: int) -> "Timetable":
        return cls(horizon, np.zeros(8), np.zeros(3))

    def count_list(self) -> None:
        status = self.status
        status[UNANSWERED] += 1
        status[_WAITING] += 1 - status[_WAITING] / _PATIENCE
        status[_BACKLOG] = max(status[_WAITING], status[_BACKLOG] - 0.25)

    def count_round(self, looks: int, click: bool) -> None:
        status = self.status
        if status[UNANSWERED]:
            status[UNANSWERED] -= 1
            status[_WAITING] = max(status[_WAITING] - 1, 0.0)
            status[_STALE] = max(status[_STALE] - 1, 0.0)
            status[PLAYED] += 1
            self.since_start[ROUNDS] += 1
            self.since_start[LOOKS] += looks
            self.since_start[CLICKS] += click

    def timeliness(self) -> float:
        """What the coming feedback counts for as evidence of a change.

        Answers to waiting lists may come in any order, such as all those without a click together.
        So a whole backlog counts as a few rounds, and a log, whose order is unknown, as none.
        """
        if self.status[IN_BULK] or self.status[_STALE] or not self.status[UNANSWERED]:
            return 0.0
        return _HARMLESS_BACKLOG / max(self.status[_BACKLOG], _HARMLESS_BACKLOG)

    def age(self) -> float:
        return self.since_start[ROUNDS] + 1

    def rounds_left(self) -> float:
        """Past the horizon, it carries on as if for as long again."""
        coming = self.status[PLAYED] + 1
        return self.horizon - coming if coming <= self.horizon else coming

    def payback_rounds(self) -> float:
        """The rounds over which a discovery is expected to pay."""
        return min(_LOOK_AHEAD * self.age(), self.rounds_left())

    def own_click_rate(self) -> float:
        """0 before any round of its own."""
        looks = self.since_start[LOOKS]
        return (self.since_start[CLICKS] + 1) / (looks + 2) if looks else 0.0

    def refit_due(self, t: int) -> bool:
        return t >= self.status[NEXT_REFIT] or self.status[PLAYED] >= self.status[NEXT_OWN_REFIT]

    def plan_refit(self, t: int) -> None:
        age = self.age()
        wait = _REFIT_GROWTH * min(age, max(self.rounds_left(), age / 10))
        self.status[NEXT_OWN_REFIT] = self.status[PLAYED] + max(int(wait), 1)
        self.status[NEXT_REFIT] = t + max(int(_REFIT_GROWTH * t), 1)

    def turn_over(self) -> None:
        """Other knowledge is now in use. It needs a refit, and is judged by its own lists only."""
        self.status[NEXT_REFIT] = 0
        self.status[_STALE] = self.status[_WAITING]
