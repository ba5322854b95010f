"""Holds the numbers that an agent keeps against what its users did.

Adding the observation to the clicks raises every click rate by one. That need not change a single
list, so it shows only in what the agent has stored.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from numbers import Integral, Real
from types import ModuleType
from typing import Any

import gymnasium as gym
import numpy as np

from cascade_gym._base.arrays import Floats

_MOST_PARTS = 200  # of one container; a larger one is no tally of a dozen items
_PRIOR = 2  # clicks, by which a starting value may move a rate
_MEANS_CLICKS = re.compile(r"\b_?(n_|num_|total_)?(clicks|click_counts?|successes|wins|alphas?)\b")


def kept_by(agent: Any) -> dict[str, dict[int, float]]:
    """Each row of numbers in the agent, by name, whether in an array, a dict or many objects."""
    found = list(_numbers(agent, ("self",), depth=5))
    with suppress(Exception):  # the method is optional, and may mean anything
        found += _numbers(np.asarray(agent.estimates()), ("estimates()",), depth=1)
    rows: dict[str, dict[int, float]] = defaultdict(dict)
    for path, value in found:
        steps = [f"[{step}]" if isinstance(step, int) else step for step in path]
        for place, step in enumerate(path):
            if isinstance(step, int):
                name = "".join([*steps[:place], "[:]", *steps[place + 1 :]])
                rows[name.removesuffix("[:]")][step] = value
    return rows


def counts_clicks(rows: dict[str, dict[int, float]], clicks: Floats) -> bool:
    """Whether some row is a plain count of each item's clicks."""
    return any(_follows(row, clicks) for row in rows.values())


def skips_among_clicks(
    rows: dict[str, dict[int, float]], skips: Floats, clicks: Floats, features: Floats
) -> str | None:
    """The name of a row that takes a skip for a click, unless another has the clicks right."""
    seen, codes = skips + clicks, skips + 2 * clicks
    rates = clicks / np.maximum(seen, 1)

    def near(row: dict[int, float], values: Floats, slack: float) -> bool:
        """Within `slack` clicks of these rates."""
        met = np.flatnonzero(seen).tolist()
        return all(abs(row.get(item, np.inf) - values[item]) * seen[item] <= slack for item in met)

    if counts_clicks(rows, clicks) or any(near(row, rates, _PRIOR) for row in rows.values()):
        return None
    for name, row in rows.items():
        if (
            (_follows(row, codes) and not _follows(row, seen) and not _follows(row, skips))
            or (_follows(row, seen) and not _follows(row, skips) and _MEANS_CLICKS.search(name))
            or near(row, 1 + rates, _PRIOR)
            or (_is_multiple(row, codes @ features) and not _is_multiple(row, seen @ features))
        ):
            return name
    return None


def _follows(row: dict[int, float], counts: Floats) -> bool:
    """Whether the row is a starting value plus a positive multiple of the counts."""
    if not set(np.flatnonzero(counts).tolist()) <= row.keys() <= set(range(len(counts))):
        return False
    theirs = counts[list(row)]
    lowest = min(row.values())
    above = {place: value - lowest for place, value in enumerate(row.values())}
    return len(set(theirs)) > 2 and _is_multiple(above, theirs - theirs.min())


def _is_multiple(row: dict[int, float], values: Floats) -> bool:
    mine = np.array([row.get(place, np.nan) for place in range(len(values))])
    if len(row) != len(values) or not np.isfinite(mine).all() or not mine.any():
        return False
    return np.allclose(mine / np.abs(mine).max(), values / np.abs(values).max(), rtol=0, atol=1e-6)


def _numbers(value: Any, path: tuple, depth: int) -> Iterator[tuple[tuple, float]]:
    if isinstance(value, Real):
        with suppress(OverflowError):
            yield path, float(value)
    elif depth and len(parts := _parts(value)) <= _MOST_PARTS:
        for step, part in parts:
            yield from _numbers(part, (*path, step), depth - 1)


def _parts(value: Any) -> list[tuple[int | str, Any]]:
    if isinstance(value, gym.Env | ModuleType | type):
        return []
    if hasattr(type(value), "__array__"):
        with suppress(Exception):  # such as a tensor that needs a gradient
            array = np.asarray(value)
            return list(enumerate(array.tolist())) if array.size <= _MOST_PARTS else []
        return []
    if isinstance(value, Mapping):
        return [(int(k) if isinstance(k, Integral) else f"[{k!r}]", v) for k, v in value.items()]
    if isinstance(value, list | tuple) and not hasattr(value, "_fields"):
        return list(enumerate(value))
    declared = getattr(type(value), "_fields", ()) or getattr(type(value), "__slots__", ())
    fields = {name: getattr(value, name, None) for name in declared}
    return [(f".{k}", v) for k, v in (fields | dict(getattr(value, "__dict__", {}))).items()]
