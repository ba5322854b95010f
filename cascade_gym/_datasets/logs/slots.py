"""Builds a `ClickLog` from slots, whatever layout they came in. A slot is an item at a position."""

from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cascade_gym._base import limits
from cascade_gym._base.arrays import Ints, Mask
from cascade_gym._datasets.click_log import EMPTY, ClickLog, Pairs
from cascade_gym._tables.keys import Codes, coded
from cascade_gym._tables.table import Table
from cascade_gym._tables.values import Ids


def pairs_of(queries: Ids, items: Ids, names: Any = None) -> tuple[Pairs, NDArray[np.int32]]:
    """The pairs, and each slot's. Both `queries` and `items` have a code per slot."""
    keys, pair = coded(queries.codes.astype(np.int64) * len(items.distinct) + items.codes)
    query, item = np.divmod(keys, len(items.distinct))
    return Pairs(query, item, queries.distinct, items.distinct, names), pair


def gathered(
    table: Table,
    pairs: Pairs,
    pair: Codes,
    clicked: Mask,
    lists: Codes,
    places: Codes,
    mended: Counter[str],
) -> ClickLog:
    """From slots in any order, each with its list and place."""
    lengths = np.zeros(lists.max() + 1, np.int64)
    np.maximum.at(lengths, lists, places.astype(np.int64) + 1)
    check_size(table, int(lengths.sum()))
    slot = (lengths.cumsum() - lengths)[lists] + places
    filled, clicks = np.full(lengths.sum(), EMPTY, np.int32), np.zeros(lengths.sum(), bool)
    filled[slot], clicks[slot[clicked]] = pair, True
    mended["gap"] += int((filled == EMPTY).sum())
    return in_order(pairs, filled, clicks, lengths, mended)


def in_order(
    pairs: Pairs, pair: Any, clicked: Mask, lengths: Ints, mended: Counter[str]
) -> ClickLog:
    """From slots list by list. As in the environments, a repeated item leaves its place empty."""
    starts = np.r_[0, lengths.cumsum()]
    position = places_in_lists(lengths)
    keys = np.repeat(np.arange(len(lengths)) * (len(pairs.item) + 1), lengths) + pair
    order = np.argsort(keys, kind="stable")
    keys.sort()
    again = np.flatnonzero(keys[1:] == keys[:-1]) + 1
    again = again[pair[order[again]] != EMPTY]
    later, first = order[again], order[np.searchsorted(keys, keys[again])]
    clicked[first[clicked[later]]] = True
    clicked[later], pair[later] = False, EMPTY
    mended["twice"] += len(later)
    return ClickLog(pairs, pair, position.astype(np.int16), clicked, starts)


def places_in_lists(lengths: Ints) -> Codes:
    starts = (lengths.cumsum() - lengths).astype(np.int32)
    return np.arange(lengths.sum(), dtype=np.int32) - np.repeat(starts, lengths)


def check_length(table: Table, lengths: Any) -> None:
    """`lengths` has one for each row of `table`."""
    if lengths.max() > limits.MAX_LIST_SIZE:
        raise table.error(
            int(lengths.argmax()),
            f"a list of {lengths.max():,.0f} positions is past the limit of "
            f"{limits.MAX_LIST_SIZE:,}. Keep the top of each list.",
        )


def check_size(table: Table, slots: int) -> None:
    if slots > limits.MAX_LOG_SLOTS:
        raise ValueError(
            f"{table.source} has {slots:,} positions in all its lists, past the limit of "
            f"{limits.MAX_LOG_SLOTS:,}. Use a sample of the lists, or fewer queries."
        )
    limits.check_memory(f"Reading {table.source}", 60 * slots, "Use a sample of the lists.")
