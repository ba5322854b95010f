"""Finds the ids that only fill up short lists."""

import numpy as np
import pyarrow as pa

from cascade_gym._base.arrays import Mask
from cascade_gym._tables.keys import Codes
from cascade_gym._tables.table import Table, matches, shown
from cascade_gym._tables.values import MISSING, Ids

MINUS_ONE = r"-1(?:\.0+)?"
_ENOUGH_LISTS = 10


def find_padding(
    table: Table, column: int, items: Ids, clicked: Mask, lists: Codes, places: Codes
) -> Mask:
    """The slots whose id is never clicked, never has an item below it, and names nothing.

    An id names nothing if it is -1 or a word such as NULL, or if it stands twice in a row.
    """
    texts, codes = pa.array(items.distinct).cast(pa.string()), items.codes
    nameless = matches(texts, f"{MISSING}|{MINUS_ONE}")
    twice = (codes[1:] == codes[:-1]) & (lists[1:] == lists[:-1]) & (places[1:] != places[:-1])
    if twice.any():
        nameless[np.bincount(codes[1:][twice]).argmax()] = True
    suspects = nameless | matches(texts, r"0(?:\.0+)?")
    suspects[codes[clicked]] = False
    padding = np.zeros(len(codes), bool)
    if not suspects.any():
        return padding
    real = ~suspects[codes]
    last_item = np.full(lists.max() + 1, -1, places.dtype)
    np.maximum.at(last_item, lists[real], places[real])
    suspects[codes[~real & (places < last_item[lists])]] = False
    for code in np.flatnonzero(suspects):
        own = codes == code
        said = (
            f"the id {shown(texts[code])} in {table.label(column)} appears only at the ends of "
            "lists and is never clicked"
        )
        if nameless[code]:
            padding |= own
            table.warn(f"{said}, so it is left out as padding ({own.sum():,} times).")
        elif own.sum() >= _ENOUGH_LISTS:
            table.warn(f"{said}. It counts as an item. If it is padding, write it as -1.")
    return padding


def find_lone_padding(table: Table, column: int, items: Ids, clicked: Mask) -> Mask:
    """Without lists to go by, only -1 can be told from an item."""
    nameless = matches(pa.array(items.distinct).cast(pa.string()), MINUS_ONE)
    nameless[items.codes[clicked]] = False
    if (padding := nameless[items.codes]).any():
        table.warn(
            f"the id -1 in {table.label(column)} is never clicked, so it is left out as padding "
            f"({padding.sum():,} times)."
        )
    return padding
