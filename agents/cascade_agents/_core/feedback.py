"""Refuses a ranking or an observation that no user could have produced."""

from typing import Any

import numpy as np

from cascade_agents._compiler import Ints, kernel
from cascade_agents._core.counts import CLICKED, UNSEEN

_INT64 = np.dtype(np.int64)
_NO_SUCH_ITEM, _NO_SUCH_VALUE, _REPEAT_SEEN, _UNSEEN_TOO_HIGH, _SEEN_TOO_LOW = range(1, 6)
_FLAGS = " For 0/1 clicks, use update_from_clicks."
_REASONS = {
    _NO_SUCH_VALUE: "each position must be 0 (unseen), 1 (skipped) or 2 (clicked)",
    _REPEAT_SEEN: "a slot that repeats an item is always unseen (0)",
    _UNSEEN_TOO_HIGH: (
        "every position down to the last click was seen, so it must be skipped (1) or clicked "
        "(2). If nothing was clicked, every position must be skipped (1)"
    ),
    _SEEN_TOO_LOW: "positions below the last click are unseen (0)",
}


def as_row(name: str, values: Any, size: int) -> Ints:
    """`values` as an array of `size` integers."""
    try:
        row = np.asarray(values, order="C")
    except ValueError:
        row = np.array(values, dtype=object)
    if row.shape != (size,):
        raise ValueError(
            f"The {name} must have length list_size={size}, not shape {row.shape}. "
            "For a shorter list or many lists, use update_from_clicks."
        )
    if row.dtype is _INT64:
        return row
    if row.dtype.kind not in "iuf" or any(x % 1 or abs(x) >= 2**63 for x in row.tolist()):
        hint = _FLAGS if row.dtype == bool else ""
        raise ValueError(f"The {name} must hold whole numbers, but it is {row.tolist()}.{hint}")
    return row.astype(np.int64)


@kernel
def find_fault(ranking: Ints, observation: Ints, n_items: int) -> int:
    """0 if all is well, else a code for `explain`."""
    last_seen = len(ranking) - 1
    for k in range(len(ranking)):
        if not 0 <= ranking[k] < n_items:
            return _NO_SUCH_ITEM
        if not UNSEEN <= observation[k] <= CLICKED:
            return _NO_SUCH_VALUE
        if observation[k] == CLICKED:
            last_seen = k
    for k in range(len(ranking)):
        seen = observation[k] != UNSEEN
        if is_repeat(ranking, k):
            if seen:
                return _REPEAT_SEEN
        elif seen != (k <= last_seen):
            return _SEEN_TOO_LOW if seen else _UNSEEN_TOO_HIGH
    return 0


@kernel
def is_repeat(ranking: Ints, k: int) -> bool:
    """Whether the item at position k also stands above it."""
    repeated = False
    for above in range(k):
        repeated |= ranking[above] == ranking[k]
    return repeated


def explain(fault: int, ranking: Ints, observation: Ints, n_items: int) -> ValueError:
    if fault == _NO_SUCH_ITEM:
        return ValueError(
            f"The ranking {ranking.tolist()} has an item out of range. "
            f"Use indices from 0 to {n_items - 1}."
        )
    return ValueError(
        f"Impossible observation {observation.tolist()} for the ranking {ranking.tolist()}: "
        f"{_REASONS[fault]}. Pass the observation that step() returned for this ranking.{_FLAGS}"
    )
