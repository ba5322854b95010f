"""The rounds that `auto` has played, as against those that it was only told of."""

from typing import NamedTuple

import numpy as np

from cascade_agents._compiler import Floats, compiled

# In `status`. A round is the agent's own if it answers a list that the agent showed.
NEXT_REFIT = 0  # counting all rounds
START = 1  # the own rounds before the current start
PLAYED = 2  # own rounds
NEXT_OWN_REFIT = 3
_UNANSWERED = 4  # lists
_CLICKS, _LOOKS = 5, 6  # in own rounds since the start
_REFIT_GROWTH = 0.04  # refit whenever the history has grown by this share
_LOOK_AHEAD = 30  # explore as if the run went on for at most this many times its age


@compiled
class Timetable(NamedTuple):
    """A replayed log uses up none of the horizon, and leaves the agent young enough to explore."""

    horizon: int
    status: Floats

    @classmethod
    def new(cls, horizon: int) -> "Timetable":
        return cls(horizon, np.zeros(7))

    def count_list(self) -> None:
        self.status[_UNANSWERED] += 1

    def count_round(self, looks: int, click: bool) -> None:
        status = self.status
        if status[_UNANSWERED]:
            status[_UNANSWERED] -= 1
            status[PLAYED] += 1
            status[_LOOKS] += looks
            status[_CLICKS] += click

    def age(self) -> float:
        return self.status[PLAYED] + 1 - self.status[START]

    def rounds_left(self) -> float:
        """Past the horizon, it carries on as if for as long again."""
        coming = self.status[PLAYED] + 1
        return self.horizon - coming if coming <= self.horizon else coming

    def payback_rounds(self) -> float:
        """The rounds over which a discovery is expected to pay."""
        return min(_LOOK_AHEAD * self.age(), self.rounds_left())

    def own_click_rate(self) -> float:
        """0 before any round of its own."""
        looks = self.status[_LOOKS]
        return (self.status[_CLICKS] + 1) / (looks + 2) if looks else 0.0

    def refit_due(self, t: int) -> bool:
        return t >= self.status[NEXT_REFIT] or self.status[PLAYED] >= self.status[NEXT_OWN_REFIT]

    def plan_refit(self, t: int) -> None:
        age = self.age()
        wait = _REFIT_GROWTH * min(age, max(self.rounds_left(), age / 10))
        self.status[NEXT_OWN_REFIT] = self.status[PLAYED] + max(int(wait), 1)
        self.status[NEXT_REFIT] = t + max(int(_REFIT_GROWTH * t), 1)

    def start_again(self) -> None:
        status = self.status
        status[NEXT_REFIT], status[START], status[_CLICKS], status[_LOOKS] = 0, status[PLAYED], 0, 0
