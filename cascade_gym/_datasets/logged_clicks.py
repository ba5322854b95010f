"""The clicks of a log with a row per list: a flag for each position, or the ids of the clicked."""

from collections import Counter
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cascade_gym._base.arrays import Ints, Mask
from cascade_gym._tables.lists import read_lists
from cascade_gym._tables.table import Cells, Table, is_text, matches, shown
from cascade_gym._tables.values import Ids, read_numbers

_FLAG = r"(?i)[01](\.0+)?|true|false|yes|no"
_ENOUGH_TO_JUDGE = 20  # clicks


def read_clicks(table: Table, column: int, items: Ids, lengths: Ints, mended: Counter[str]) -> Mask:
    """Whether each entry of `items` was clicked. `lengths` are those of the rows' lists."""
    ids, stored = pa.array(items.distinct).cast(pa.string()), table.columns[column]
    spaced = not matches(ids, r".* .*").any() or (
        is_text(stored) and matches(stored.fill_null(""), rf"(?:{_FLAG}|[\d\s\[\]])*").all()
    )
    entries, given = read_lists(table, column, bool(spaced))
    if not len(entries):
        return np.zeros(len(items.codes), bool)
    cells = entries.cells(0)
    is_flag = matches(cells.texts, _FLAG)[cells.codes]
    flags, uneven = is_flag.mean() >= 0.5, given != lengths
    if not flags or uneven.mean() > 0.5:
        slots = _slots(cells, ids, items, given, lengths)
        found = slots[slots >= 0]
        repeated = len(found) - len(np.unique(found))
        # Items may be called 0 and 1, but flags of the wrong length must not pass for them.
        if not flags or not is_flag.all() or len(found) - repeated == len(slots):
            if not found.size or (2 * len(found) < len(slots) >= _ENOUGH_TO_JUDGE and not flags):
                row = int((slots < 0).argmax())
                raise entries.error(
                    row,
                    f"{table.label(column)} has {shown(cells.at(row))}, which, like most of its "
                    "entries, is no item of that list. Give the clicked items' ids, or a 0 or 1 "
                    "for each position.",
                )
            if not flags or 2 * len(found) > len(slots):
                if is_flag.all():
                    table.warn(f"{table.label(column)} is read as ids, though all are 0 or 1.")
                table.notes["Clicks as"] = "the ids of the clicked items"
                mended.update(repeated=repeated, unshown=len(slots) - len(found))
                clicked = np.zeros(len(items.codes), bool)
                clicked[found] = True
                return clicked
    if uneven.any():
        row = int(uneven.argmax())
        raise table.error(
            row,
            f"the list and its clicks differ in length: {lengths[row]:,} items, but "
            f"{given[row]:,} in {table.label(column)}. Give a 0 or 1 for each item.",
        )
    table.notes["Clicks as"] = "a flag for each position"
    clicks = read_numbers(entries, 0, "count").values
    mended["repeated"] += int(clicks.sum()) - int(np.count_nonzero(clicks))
    return clicks > 0


def _slots(cells: Cells, ids: Any, items: Ids, given: Ints, lengths: Ints) -> Ints:
    """For each clicked id, the first entry of `items` that has it in the same row, or -1."""
    texts = cells.texts
    if items.distinct.dtype.kind == "i":
        texts = pc.replace_substring_regex(texts, r"\.0+$", "")
    item = pc.index_in(texts, ids).fill_null(len(ids)).to_numpy()[cells.codes]
    rows = np.arange(len(lengths)) * (len(ids) + 1)
    keys = np.repeat(rows, lengths) + items.codes
    order, wanted = np.argsort(keys, kind="stable"), np.repeat(rows, given) + item
    slots = order[np.searchsorted(keys, wanted, sorter=order).clip(max=len(keys) - 1)]
    return np.where(keys[slots] == wanted, slots, -1)
