"""Argument checks whose errors name the cause and the fix."""

import warnings
from collections.abc import Collection
from difflib import get_close_matches
from math import inf, isfinite
from numbers import Real
from typing import Any

import numpy as np

from cascade_agents._speed.jit import Floats

MAX_ITEMS = 10_000_000
MAX_LIST_SIZE = 10_000
MAX_DIM = 2_000
MAX_HORIZON = 10**10
MAX_TABLE = 200_000_000  # entries in any one table that an agent keeps


def one_of(kind: str, value: object, options: Collection[str]) -> str:
    if isinstance(value, str) and value in options:
        return value
    close = get_close_matches(str(value).lower(), options, n=1, cutoff=0.5)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    rest = f"Choose from: {', '.join(options)}." if options else "There are none."
    raise ValueError(f"Unknown {kind} {value!r}.{hint} {rest}")


def number(name: str, value: Any, low: float, high: float = inf, *, above: bool = False) -> float:
    """A finite number from `low` (excluded, with `above`) to `high`."""
    real = isinstance(value, Real) and not isinstance(value, bool) and isfinite(value)
    if not real or not low <= value <= high or (above and value == low):
        bounds = f"above {low:,}" if above else f"of at least {low:,}"
        bounds += f" and at most the limit of {high:,}" if high < inf else ""
        raise ValueError(f"{name} must be a number {bounds}, not {value!r}.")
    return float(value)


def integer(name: str, value: Any, low: int, high: float = inf) -> int:
    if not number(name, value, low, high).is_integer():
        raise ValueError(f"{name} must be a whole number, not {value!r}.")
    return int(value)


def horizon(value: Any) -> int:
    return integer("horizon", value, 1, MAX_HORIZON)


def table_fits(agent: str, what: str, entries: int) -> None:
    if entries > MAX_TABLE:
        raise ValueError(
            f"{agent} keeps {what} = {entries:,} numbers, past the limit of {MAX_TABLE:,}. "
            "Use a smaller problem or another agent."
        )


def finite_array(name: str, values: Any) -> Floats:
    try:
        array = np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        raise ValueError(f"{name} must hold numbers only, in rows of one length.") from None
    if not np.isfinite(array).all():
        raise ValueError(f"{name} holds NaN or infinity. Give finite numbers.")
    return array


def one_each(name: str, values: Any, size: int, unit: str) -> Floats:
    array = finite_array(name, values)
    if array.shape not in ((), (size,)):
        raise ValueError(
            f"{name} has shape {array.shape}. Give one number, or {size}: one per {unit}."
        )
    return np.full(size, array)


def position_probabilities(name: str, values: Any, list_size: int) -> Floats:
    """1 for every position when `values` is None."""
    array = one_each(name, 1.0 if values is None else values, list_size, "position")
    if array.min() < 0 or array.max() > 1:
        raise ValueError(f"{name} holds probabilities. Give numbers in [0, 1].")
    return array


def features(agent: str, values: Any, *, unit_ball: bool = True) -> Floats:
    if values is None:
        raise ValueError(
            f"{agent} needs item features, and there are none. Use an environment that has them "
            "(linear or movielens), or an agent that needs none, such as kl-ucb."
        )
    array = finite_array("features", values)
    if array.ndim != 2 or not array.size:
        raise ValueError(f"features has shape {array.shape}, not (n_items, dim). Give a matrix.")
    integer("dim", array.shape[1], 1, MAX_DIM)
    table_fits(agent, "n_items × dim", array.size)
    longest = np.linalg.norm(array, axis=1).max()
    if unit_ball and longest > 1 + 1e-6:
        warnings.warn(
            f"{agent} assumes features within the unit ball, but one has norm {longest:.4g}. "
            f"Divide the features by {longest:.4g}.",
            stacklevel=3,
        )
    return array
