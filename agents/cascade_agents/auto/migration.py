"""Opens what revision 1 of `auto` saved."""

import numpy as np

from cascade_agents.auto.timetable import NEXT_OWN_REFIT, NEXT_REFIT, PLAYED, START

_COUNTS = "rule.lazy.rule.counts"


def from_revision_1(
    saved: dict[str, np.ndarray], fresh: dict[str, np.ndarray], round_: int
) -> dict[str, np.ndarray]:
    """Its beliefs carry over whole. It kept no positions, so how users read is learnt from here."""
    state = fresh | {key: saved[key] for key in fresh if key in saved}
    for name in ("examinations", "clicks"):
        counts = saved[f"{_COUNTS}.{name}"]
        state[f"rule.reading.unplaced.{name}"] = state[f"rule.reading.unspoilt.{name}"] = counts
    next_refit, start, alarm = saved["rule.status"]
    state["rule.alarm"][0] = alarm
    status = state["rule.timetable.status"]
    status[NEXT_REFIT], status[START], status[PLAYED] = next_refit, start, round_ - 1
    status[NEXT_OWN_REFIT] = next_refit - 1
    return state
