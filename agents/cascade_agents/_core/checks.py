"""Argument checks whose errors name the cause and the fix."""

import warnings
from collections.abc import Collection, Mapping
from difflib import get_close_matches
from math import inf, isfinite, prod
from numbers import Real
from typing import Any

import numpy as np

from cascade_agents._speed.jit import Floats, Mask
from cascade_agents._speed.ownership import is_ours

MAX_ITEMS = 10_000_000
MAX_LIST_SIZE = 10_000
MAX_DIM = 2_000
MAX_HORIZON = 10**10
MAX_TABLE = 200_000_000  # entries in any one table that an agent keeps
_LARGEST_CONTEXT = 1e30  # so that sums of products of them stay finite


def one_of(kind: str, value: object, options: Collection[str]) -> str:
    if isinstance(value, str) and value in options:
        return value
    close = get_close_matches(str(value).lower(), options, n=1, cutoff=0.5)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    rest = f"Choose from: {', '.join(options)}." if options else "There are none."
    raise ValueError(f"Unknown {kind} {value!r}.{hint} {rest}")


def number(
    name: str, value: Any, low: float = -inf, high: float = inf, *, above: bool = False
) -> float:
    """A finite number from `low` (excluded, with `above`) to `high`."""
    real = isinstance(value, Real) and not isinstance(value, bool) and isfinite(value)
    if not real or not low <= value <= high or (above and value == low):
        bounds = f"above {low:,}" if above else f"of at least {low:,}"
        bounds += f" and at most the limit of {high:,}" if high < inf else ""
        raise ValueError(f"{name} must be a number{f' {bounds}' * (low > -inf)}, not {value!r}.")
    return float(value)


def integer(name: str, value: Any, low: float, high: float = inf) -> int:
    if not number(name, value, low, high).is_integer():
        raise ValueError(f"{name} must be a whole number, not {value!r}.")
    return int(value)


def horizon(value: Any) -> int:
    return integer("horizon", value, 1, MAX_HORIZON)


def has_own_constructor(thing: Any) -> bool:
    """Whether a user's `__init__` builds it, which may then keep what it likes on `self`."""
    return not is_ours(type(thing).__init__)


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


def is_labelled(values: Any) -> bool:
    """Whether it is a dict or from pandas, where labels and not the order say what is what."""
    return isinstance(values, Mapping) or hasattr(values, "reindex")


def one_each(name: str, values: Any, size: int, unit: str) -> Floats:
    if is_labelled(values):
        labels = list(values.keys())
        start = int(unit == "position" and 0 not in labels)  # people count positions from 1 too
        if len(labels) != size or set(labels) != set(range(start, start + size)):
            raise ValueError(
                f"{name} has labels, which are not the {unit} numbers from 0 to {size - 1}, so "
                f"they cannot be matched. Give a plain array in the {unit}s' order"
                f"{', or build the agent with for_env(env)' * (unit == 'item')}."
            )
        values = [values[label] for label in sorted(labels)]
    array = finite_array(name, values)
    if array.shape not in ((), (size,)):
        raise ValueError(
            f"{name} has shape {array.shape}. Give one number, or {size}: one per {unit}."
        )
    return np.full(size, array)


def mask(name: str, values: Any, n_items: int) -> Mask:
    flags = one_each(name, values, n_items, "item") if is_labelled(values) else np.asarray(values)
    if flags.shape != (n_items,) or (flags.dtype != bool and not np.isin(flags, (0, 1)).all()):
        raise ValueError(
            f"{name} must be True or False for each of the n_items={n_items}, not a list of items. "
            "For those, use np.isin(range(n_items), items)."
        )
    return flags.astype(bool)


def prior_counts(name: str, values: Any, n_items: int) -> Floats:
    array = one_each(name, values, n_items, "item")
    number(name, float(array.min()), 0, above=True)
    return array


def position_probabilities(name: str, values: Any, list_size: int) -> Floats:
    """1 for every position when `values` is None."""
    array = one_each(name, 1.0 if values is None else values, list_size, "position")
    if array.min() < 0 or array.max() > 1:
        raise ValueError(f"{name} holds probabilities. Give numbers in [0, 1].")
    return array


def context_shape(value: Any) -> tuple[int, ...]:
    if not isinstance(value, tuple | list) or len(value) not in (1, 2):
        raise ValueError(
            "context_shape must be (n_items, dim) for a row of features per item, or (dim,) for a "
            f"vector per user, not {value!r}."
        )
    limits = (MAX_ITEMS, MAX_DIM)[-len(value) :]
    shape = tuple(
        integer("context_shape", n, 1, most) for n, most in zip(value, limits, strict=True)
    )
    table_fits("The agent", "a context of n_items × dim", prod(shape))
    return shape


def context(values: Any, shape: tuple[int, ...]) -> Floats:
    if values is None:
        raise ValueError(
            f"The context is missing, and this agent needs one of shape {shape} in each round. "
            "Pass context=observation['context'], from before the step."
        )
    array = finite_array("context", values)
    if array.shape != shape:
        raise ValueError(
            f"context has shape {array.shape}, but this agent was built for {shape}. "
            "Pass observation['context']."
        )
    if np.abs(array).max() > _LARGEST_CONTEXT:
        raise ValueError(f"context has a value beyond ±{_LARGEST_CONTEXT:g}. Scale it down.")
    return array


def item_features(agent: str, values: Any, n_items: int) -> Floats:
    """At any scale."""
    array = features(agent, values, unit_ball=False)
    if len(array) != n_items:
        raise ValueError(
            f"features has shape {array.shape}, but n_items={n_items}. Give one row per item."
        )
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
    if unit_ball and 0 < longest < 0.1:
        warnings.warn(
            f"{agent} assumes features that fill the unit ball, but the longest has norm "
            f"{longest:.4g}, so it will learn slowly. Divide the features by {longest:.4g}.",
            stacklevel=3,
        )
    return array
