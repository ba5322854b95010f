"""The clicks of a log with a row per list: flags, or the clicked ids or positions."""

from collections import Counter
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cascade_gym._base.arrays import Floats, Ints, Mask
from cascade_gym._datasets.logs.blanks import zero_for_blanks
from cascade_gym._datasets.logs.layout import (
    CLICK_ROLES,
    advice_on_clicks,
    click_roles,
    hinted,
    missing,
)
from cascade_gym._datasets.logs.padding import MINUS_ONE
from cascade_gym._tables import roles
from cascade_gym._tables.grid import STREAMS
from cascade_gym._tables.keys import Codes
from cascade_gym._tables.lists import MARKS, read_lists
from cascade_gym._tables.table import Table, is_text, matches, shown
from cascade_gym._tables.values import FLAG, MISSING, Ids, plain_numbers, read_ids, read_numbers

_ENOUGH_TO_JUDGE = 20  # clicks


class ListClicks:
    """Reads clicks on the lists in the rows of `table`.

    Args:
        items: The entries of all the lists, one after another.
        lengths: Of each row's list.
        places: Of each entry in its list, from 0.
        offsets: The positions on earlier pages, for each row.
    """

    def __init__(
        self, table: Table, items: Ids, lengths: Ints, places: Codes, offsets: Floats
    ) -> None:
        self._table, self._items, self._lengths, self._places = table, items, lengths, places
        self._offsets = offsets
        self._ids = pa.array(items.distinct).cast(pa.string())

    def read(self, mended: Counter[str]) -> Floats:
        """The number of clicks on each entry."""
        role, column = self._choose()
        entries, given = self._entries(column)
        if not len(entries):
            return np.zeros(len(self._places))
        if role == "clicked_positions":
            return self._counted(self._at_positions(entries, given), mended)
        if role == "clicks" and self._are_flags(entries, given):
            return self._flags(entries, given)
        entries, given, slots = self._by_id(entries, given)
        self._check_ids(entries, given, slots, may_be_positions=role == "clicks")
        self._table.notes["Clicks as"] = "the ids of the clicked items"
        return self._counted(slots, mended)

    def _choose(self) -> tuple[str, int]:
        table = self._table
        several = sum(len(table.tiers(role)) for role in CLICK_ROLES) > 1
        for role in click_roles(table):
            # A lone column is read in any case, since that names the first wrong line.
            misfit = self._misfit if several and role != "clicked_positions" else lambda _: None
            if (column := roles.choose(table, role, misfit, self._say_the_same)) is not None:
                return role, column
        raise missing(table, "clicks", hinted(table, *CLICK_ROLES), *CLICK_ROLES)

    def _misfit(self, column: int) -> str | None:
        entries, given = self._entries(column)
        if not len(entries):
            fits = False
        elif self._are_flags(entries, given):
            fits = ((given == self._lengths) | (given == 0)).mean() > 0.5
        else:
            slots, texts = self._by_id(entries, given)[2], entries.cells(0).texts
            # The number of a list's clicks can pass for a small id, but is never left empty.
            is_total = (given == 1).all() and matches(texts, r"\d").all()
            fits = 2 * int((slots >= 0).sum()) > len(slots) and not is_total
        return None if fits else "holds neither a flag for each item nor the ids of clicked items"

    def _say_the_same(self, one: int, other: int) -> bool:
        def clicked(column: int) -> Mask:
            entries, given = self._entries(column)
            if self._are_flags(entries, given):
                return self._flags(entries, given) > 0
            return self._counted(self._by_id(entries, given)[2], Counter()) > 0

        return np.array_equal(clicked(one), clicked(other))

    def _entries(self, column: int) -> tuple[Table, Ints]:
        """A cell such as NULL is an empty list, unless an item has that name."""
        stored, inside = self._table.columns[column], self._marks_in_ids
        if inside and is_text(stored):
            plain = rf"(?:{FLAG}|[\d\s\[\]{MARKS}])*"
            inside = "" if matches(stored.fill_null(""), plain).all() else inside
        entries, given = read_lists(self._table, column, inside)
        if not len(entries):
            return entries, given
        cells = entries.cells(0)
        void = matches(cells.texts, MISSING) & ~self._is_id(cells.texts)
        if not void.any():
            return entries, given
        alone = np.repeat((given == 1) & (self._lengths > 1), given)
        return _without(entries, given, void[cells.codes] & alone)

    @cached_property
    def _marks_in_ids(self) -> str:
        return "".join(m for m in f"{MARKS} " if pc.any(pc.match_substring(self._ids, m)).as_py())

    def _is_id(self, texts: pa.Array) -> Mask:
        return np.asarray(pc.is_in(texts, self._ids), bool)

    def _are_flags(self, entries: Table, given: Ints) -> bool:
        cells = entries.cells(0)
        is_flag = matches(cells.texts, FLAG)[cells.codes]
        if is_flag.mean() < 0.5:
            # Counts of clicks, or mostly nulls, but never ids: those are not all clicked.
            even = (given == self._lengths)[given > 0].all()
            counts = even and matches(cells.texts, rf"\d+|{MISSING}").all()
            return bool(counts and given.max() > 1 and not self._is_id(cells.texts).all())
        if (given == self._lengths).mean() >= 0.5:
            return True
        # Items may be called 0 and 1, but flags of the wrong length must not pass for them.
        slots = self._by_id(entries, given, keep_zeros=True)[2]
        found = slots[slots >= 0]
        if is_flag.all():
            return len(np.unique(found)) < len(slots)
        return 2 * len(found) <= len(slots) and bool(given.max() > 1)

    def _flags(self, entries: Table, given: Ints) -> Floats:
        table, lengths = self._table, self._lengths
        if (uneven := (given != lengths) & (given > 0)).any():
            row = int(uneven.argmax())
            if not lengths[row]:
                raise table.error(row, f"{entries.label(0)} has clicks, but no list. {STREAMS}")
            raise table.error(
                row,
                f"the list and its clicks differ in length: {lengths[row]:,} items, but "
                f"{given[row]:,} in {entries.label(0)}. Give a 0 or 1 for each item."
                f"{advice_on_clicks(table)}",
            )
        table.notes["Clicks as"] = "a flag for each position"
        if (blank := given != lengths).any():
            table.notes["Clicks as"] += f"; no flags mean no click (rows: {blank.sum():,})"
        flagged = np.repeat(~blank, lengths)
        # A list that is padded with -1 may have its flags padded too.
        padded = matches(self._ids, MINUS_ONE)
        if padded.any():
            kept = ~padded[self._items.codes]
            entries, _ = _without(entries, given, ~kept[flagged])
            flagged &= kept
        clicks = np.zeros(len(flagged))
        clicks[flagged] = zero_for_blanks(entries, 0)
        return clicks

    def _by_id(
        self, entries: Table, given: Ints, keep_zeros: bool = False
    ) -> tuple[Table, Ints, Ints]:
        """The entries that claim a click, and for each the slot in its row with that id, or -1."""
        cells = entries.cells(0)
        no_click = matches(cells.texts, MISSING if keep_zeros else rf"{MISSING}|(?:0|-1)(?:\.0+)?")
        no_click &= ~self._is_id(plain_numbers(cells.texts))
        entries, given = _without(entries, given, no_click[cells.codes])
        if not len(entries):
            return entries, given, np.zeros(0, np.int64)
        read_ids(entries, 0)  # refuses ids that have lost digits
        cells, ids = entries.cells(0), self._ids
        exact = pc.index_in(cells.texts, ids)
        loose = pc.index_in(plain_numbers(cells.texts), plain_numbers(ids))
        item = pc.coalesce(exact, loose).fill_null(len(ids)).to_numpy()[cells.codes]
        return entries, given, self._slots(self._items.codes, item, given)

    def _check_ids(self, entries: Table, given: Ints, slots: Ints, may_be_positions: bool) -> None:
        if not len(slots):
            return
        table, label, name = self._table, entries.label(0), entries.names[0]
        cells, found = entries.cells(0), int((slots >= 0).sum())
        positions = may_be_positions and self._could_be_positions(entries, given)
        if positions and found < len(slots):
            row = int((slots < 0).argmax())
            raise entries.error(
                row,
                f"{label} has {shown(cells.at(row))}, which is not an item of that row's list, but "
                "could be a position. Say what the column holds with "
                f"columns=clicked_positions:{name} or "
                f"columns=clicked_items:{name}.{advice_on_clicks(table)}",
            )
        if not found or (2 * found < len(slots) >= _ENOUGH_TO_JUDGE):
            row = int((slots < 0).argmax())
            raise entries.error(
                row,
                f"{label} has {shown(cells.at(row))}, which, like most of its entries, is not an "
                "item of that row's list. Give the clicked items' ids, or a 0 or 1 for each "
                f"position.{advice_on_clicks(table)} {STREAMS}",
            )
        if may_be_positions and matches(cells.texts, r"[01](?:\.0+)?").all():
            could = "flags or positions"
        elif positions:
            could = "positions"
        else:
            return
        roles.doubt(
            table,
            f"{label} is read as ids, but could hold {could}. Confirm it with "
            f"columns=clicked_items:{name}, or use columns=clicked_positions:{name}.",
        )

    def _could_be_positions(self, entries: Table, given: Ints) -> bool:
        texts = entries.cells(0).texts
        if not matches(texts, r"(?:0|[1-9]\d{0,3})(?:\.0+)?").all():
            return False
        values = read_numbers(entries, 0).values
        longest = self._places.max() + 1
        return bool(values.max() <= longest and np.repeat(self._lengths, given).all())

    def _at_positions(self, entries: Table, given: Ints) -> Ints:
        values = read_numbers(entries, 0, gaps=True).values
        if (wrong := (values % 1 > 0) | (values < -1)).any():
            row = int(wrong.argmax())
            found = shown(entries.cells(0).at(row))
            raise entries.error(
                row,
                f"{entries.label(0)} has {found}, which is not a position. Give whole numbers, "
                "counted from 0 or from 1.",
            )
        offsets = np.repeat(self._offsets, given)
        later = (offsets > 0) & (values > 0)
        # They count on from page to page if those of later pages lie beyond the first.
        runs_on = (values[later] >= offsets[later]).all() and (
            values > self._places.max() + 1
        ).any()
        if later.any() and runs_on:
            values = np.where(later, values - offsets, values)
        last = np.zeros(len(given), np.int64)
        np.maximum.at(last, np.repeat(np.arange(len(given)), self._lengths), self._places)
        past_the_end = values > np.repeat(last, given)
        # Where 0 is no position, it says that there was no click, and nothing else needs to.
        other_blanks = (given == 0).any() or not (values >= 0).all()
        first = int(not (values == 0).any() or (past_the_end.any() and not other_blanks))
        note = f"the clicked positions, from {first}"
        if first and (values == 0).any():
            note += "; 0 is no click"
        elif not first and not other_blanks:
            self._table.warn(
                f"the positions in {entries.label(0)} are counted from 0, so every list has a "
                "click. If 0 means no click, leave such cells empty."
            )
        self._table.notes["Clicks as"] = note
        _, given = _without(entries, given, ~(values >= first))
        places = (values[values >= first] - first).clip(max=self._places.max() + 1)
        slots = self._slots(self._places, places.astype(np.int64), given)
        if 2 * (slots < 0).sum() > len(slots):
            raise ValueError(
                f"{self._table.source}: most positions in {entries.label(0)} lie outside their "
                "lists. Count them within the row's own list, from 0 or from 1."
            )
        return slots

    def _slots(self, have: Codes, wanted: Codes, given: Ints) -> Ints:
        """For each of `wanted`, the first entry in the same row that has it, or -1."""
        if not len(wanted):
            return np.zeros(0, np.int64)
        rows = np.arange(len(given)) * (int(max(have.max(), wanted.max())) + 1)
        keys = np.repeat(rows, self._lengths) + have
        order, sought = np.argsort(keys, kind="stable"), np.repeat(rows, given) + wanted
        slots = order[np.searchsorted(keys, sought, sorter=order).clip(max=len(keys) - 1)]
        return np.where(keys[slots] == sought, slots, -1)

    def _counted(self, slots: Ints, mended: Counter[str]) -> Floats:
        mended["unshown"] += int((slots < 0).sum())
        return np.bincount(slots[slots >= 0], minlength=len(self._places)).astype(float)


def _without(entries: Table, given: Ints, unwanted: Mask) -> tuple[Table, Ints]:
    if not unwanted.any():
        return entries, given
    rows = np.repeat(np.arange(len(given)), given)
    return entries.without(unwanted), np.bincount(rows[~unwanted], minlength=len(given))
