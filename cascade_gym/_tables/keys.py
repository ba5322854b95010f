"""Compares columns by their codes: each row's place among the column's distinct values."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

Codes = NDArray[np.integer[Any]]


def coded(keys: Codes) -> tuple[NDArray[np.int64], NDArray[np.int32]]:
    """As `np.unique` with the inverse, but without sorting them all."""
    if len(keys) and keys.min() >= 0 and keys.max() < 4 * len(keys):
        occurs = np.zeros(keys.max() + 1, bool)
        occurs[keys] = True
        return np.flatnonzero(occurs), (occurs.cumsum(dtype=np.int32) - np.int32(1))[keys]
    encoded = pc.dictionary_encode(pa.array(keys))
    distinct, places = np.unique(encoded.dictionary.to_numpy(), return_inverse=True)
    return distinct, places.astype(np.int32)[encoded.indices.to_numpy()]


def combined(first: Codes, *others: Codes) -> NDArray[np.int32]:
    """Codes that are equal where all of the given ones are."""
    for codes in others:
        first = coded(first.astype(np.int64) * (int(codes.max()) + 1) + codes)[1]
    return np.asarray(first, np.int32)


def count_distinct(*codes: Codes) -> int:
    return int(np.count_nonzero(np.bincount(combined(*codes))))


def agreement(key: Codes, values: NDArray[Any]) -> NDArray[np.bool_]:
    """Whether each row has the same value as the last row with its key."""
    last = np.empty(int(key.max()) + 1, values.dtype)
    last[key] = values
    return last[key] == values


def decides(key: Codes, values: NDArray[Any]) -> bool:
    """Whether rows that have the same key have the same value."""
    return bool(agreement(key, values).all())


def describes(key: Codes, values: NDArray[Any]) -> bool:
    """As `decides`, where the keys repeat often enough to show it."""
    return 3 * count_distinct(key) <= 2 * len(key) and decides(key, values)
