"""Opens what revisions 1 and 2 of `auto` saved. Their beliefs about the items carry over whole."""

import numpy as np

from cascade_agents.auto.positions import NO_CLICK, PHASES
from cascade_agents.auto.reading import BIASED, ITEMS_SATISFY, READ_ON
from cascade_agents.auto.timetable import (
    CLICKS,
    LOOKS,
    NEXT_OWN_REFIT,
    NEXT_REFIT,
    PLAYED,
    ROUNDS,
    UNANSWERED,
)

State = dict[str, np.ndarray]
_POSITIONS = "rule.reading.positions"
_TWO_UP = 1  # a phase


def migrated(saved: State, fresh: State, round_: int) -> State:
    renewed = (_POSITIONS, "rule.reading.habits", "rule.order", "rule.timetable")
    kept = [key for key in fresh if key in saved and not key.startswith(renewed)]
    state = fresh | {key: saved[key] for key in kept}
    if "rule.status" in saved:
        _from_revision_1(saved, state, round_)
    else:
        _from_revision_2(saved, state)
    return state


def _from_revision_1(saved: State, state: State, round_: int) -> None:
    """It kept no positions, so how users read is learnt from here."""
    for name in ("examinations", "clicks"):
        state[f"rule.reading.unplaced.{name}"] = saved[f"rule.lazy.rule.counts.{name}"]
    next_refit, start, alarm = saved["rule.status"]
    state["rule.memory.alarm"][0] = alarm
    status = state["rule.timetable.status"]
    status[[NEXT_REFIT, NEXT_OWN_REFIT, PLAYED]] = next_refit, next_refit - 1, round_ - 1
    state["rule.timetable.since_start"][ROUNDS] = round_ - 1 - start


def _from_revision_2(saved: State, state: State) -> None:
    """It kept the shows above and below the first click, but not how far below.

    No refit is planned, so the next round starts with one, which works out the looks.
    """
    logs = saved[f"{_POSITIONS}.logs"]
    state[f"{_POSITIONS}.logs"].reshape(PHASES, -1)[NO_CLICK] = logs
    click_again, read_on, biased, items_satisfy, positions_satisfy = saved["rule.reading.habits"]
    for name in ("shows", "hits"):
        table = state[f"{_POSITIONS}.{name}"].reshape(-1, PHASES, len(logs))
        table[:, NO_CLICK] = saved[f"{_POSITIONS}.{name}"][:, 0]
        if read_on:  # a click changed nothing below it, so any phase will do
            table[:, _TWO_UP] = saved[f"{_POSITIONS}.{name}"][:, 1]
    if positions_satisfy:  # it had weighed the shows below a click already
        for name in ("examinations", "clicks"):
            state[f"rule.reading.unplaced.{name}"] += saved[f"rule.reading.onward.{name}"]
    habits = state["rule.reading.habits"]
    habits[[READ_ON, BIASED, ITEMS_SATISFY]] = click_again, biased, items_satisfy
    state["rule.memory.alarm"] = saved["rule.alarm"]
    _, start, played, _, unanswered, clicks, looks = saved["rule.timetable.status"]
    state["rule.timetable.status"][[PLAYED, UNANSWERED]] = played, unanswered
    state["rule.timetable.since_start"][[ROUNDS, CLICKS, LOOKS]] = played - start, clicks, looks
