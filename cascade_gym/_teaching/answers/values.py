"""Reads a student's numbers, in whatever container they come, and compares them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from cascade_gym._base.arrays import Floats

TOLERANCE = 0.005  # relative; enough for a number that was rounded to three significant digits


class Wrong(Exception):
    """The message says what is wrong, without giving the answer."""


def require(condition: Any, message: str) -> None:
    if not condition:
        raise Wrong(message)


def as_numbers(given: Any, labels: Sequence[float] = ()) -> Floats:
    """The numbers in `given`, as one row. The row is empty if `given` holds anything else.

    A dict or a Series that has all of `labels` among its keys is read in the order of `labels`.
    """
    try:
        if isinstance(given, pd.DataFrame):
            given = given.squeeze()
        if isinstance(given, Mapping | pd.Series):
            given = _in_order(list(given.items()), labels)
        elif isinstance(given, Iterable) and not isinstance(given, str | np.ndarray):
            given = list(given)
        return np.asarray(given, float).ravel()
    except (TypeError, ValueError):
        return np.empty(0)


def as_number(name: str, given: Any) -> float:
    values = as_numbers(given)
    require(len(values) == 1, f"{name} should be one number.")
    return float(values[0])


def require_equal(
    name: str,
    given: Any,
    right: Any,
    hint: str,
    *slips: tuple[Any, str],
    tolerance: float = TOLERANCE,
) -> None:
    """`slips` are the values that usual mistakes give, each with a hint of its own.

    If `right` is a Series, an answer with the same labels may come in any order.
    """
    values = as_numbers(given, list(right.index) if isinstance(right, pd.Series) else ())
    expected = np.ravel(right)
    wanted = "one number" if np.ndim(right) == 0 else f"{len(expected)} numbers"
    require(values.shape == expected.shape, f"{name} should be {wanted}. {hint}")
    if np.allclose(values, expected, rtol=tolerance):
        return
    if any(np.allclose(values, expected.round(decimals)) for decimals in (2, 3)):
        hint = "Keep at least three significant digits."
    for slip, text in slips:
        if np.allclose(values, slip, rtol=tolerance):
            hint = text
            break
    shown = ", ".join(f"{value:.4g}" for value in values)
    raise Wrong(f"{name} is {shown}. {hint}")


def _in_order(pairs: list[tuple[Any, Any]], labels: Sequence[float]) -> list[Any]:
    try:
        by_key = {float(key): value for key, value in pairs}
    except (TypeError, ValueError):  # keys such as "item 3"
        return [value for _, value in pairs]
    if labels and by_key.keys() >= set(labels):
        return [by_key[label] for label in labels]
    return [by_key[key] for key in sorted(by_key)]  # the keys are then positions
