"""Reads a log with a row per list."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from cascade_gym._base.arrays import Floats, Ints, Mask
from cascade_gym._datasets.click_log import ClickLog
from cascade_gym._datasets.logs import positions, slots
from cascade_gym._datasets.logs.equal_lists import ListRows, choose_count, join_rows
from cascade_gym._datasets.logs.layout import (
    CLICK_ROLES,
    free_columns,
    has_several_numbers,
    list_tiers,
    missing,
)
from cascade_gym._datasets.logs.list_clicks import ListClicks
from cascade_gym._datasets.logs.padding import find_padding
from cascade_gym._datasets.logs.queries import choose_query, doubt_lost_query, read_queries
from cascade_gym._tables import roles
from cascade_gym._tables.columns import folded, hints_at
from cascade_gym._tables.keys import Codes, coded, count_distinct
from cascade_gym._tables.lists import holds_lists, read_lists
from cascade_gym._tables.table import Table, is_list, is_nested, is_text, matches, shown
from cascade_gym._tables.values import Ids, holds_numbers, read_ids, read_numbers, whole_numbers

_ENOUGH_LISTS = 20


class _Entries(NamedTuple):
    """Each has a value for every entry of the lists."""

    items: Ids
    clicks: Floats
    row: Codes
    places: Codes


def read_list_rows(table: Table, mended: Counter[str]) -> ClickLog:
    table.notes["Layout"] = "a row per list"
    column = _choose_items(table)
    entries, lengths = read_lists(table, column)
    slots.check_length(table, lengths)
    slots.check_size(table, int(lengths.sum()))
    if not len(entries):
        raise table.error(0, f"{table.label(column)} is empty in every row. Export the log again.")
    items = read_ids(entries, 0, blanks=True)
    del entries  # the largest thing in memory, and seldom needed again
    row = np.repeat(np.arange(len(table), dtype=np.int32), lengths)
    places, kept = _places(table, lengths)
    bottom = np.zeros(len(table), np.int32)
    np.maximum.at(bottom, row, places)
    offsets = positions.read_offsets(table, bottom)
    slots.check_length(table, offsets + bottom + 1)
    clicks = ListClicks(table, items, lengths, places, offsets).read(mended)
    kept &= ~find_padding(table, column, items, clicks > 0, row, places)
    if not kept.all() or items.distinct[0] == "":
        if not kept.any():
            raise table.error(0, f"{table.label(column)} has no items. Export the log again.")
        items = read_ids(read_lists(table, column)[0].without(~kept), 0)
        row, places, clicks = row[kept], places[kept], clicks[kept]
        lengths = np.bincount(row, minlength=len(table))
    if not lengths.all():
        mended["void"] += int((lengths == 0).sum())
        table.drop(lengths == 0)
        offsets = offsets[lengths > 0]
        row, lengths = (np.cumsum(lengths > 0, dtype=np.int32) - 1)[row], lengths[lengths > 0]
    _warn_of_no_click_item(table, items, clicks > 0, row, places)
    return _log_of(table, _Entries(items, clicks, row, places), lengths, offsets, mended)


def _log_of(
    table: Table, entries: _Entries, lengths: Ints, offsets: Floats, mended: Counter[str]
) -> ClickLog:
    items, clicks, row, places = entries
    starts = lengths.cumsum() - lengths
    top, bottom = np.minimum.reduceat(places, starts), np.maximum.reduceat(places, starts)
    if offsets.any():
        places = places + offsets.astype(np.int32)[row]
    choose_query(table, offsets.astype(np.int32))
    queries = read_queries(table)
    pairs, pair = slots.pairs_of(Ids(queries.distinct, queries.codes[row]), items)
    rows = ListRows(queries.codes, starts, pair, places, clicks)

    if (shows := _impressions(table, clicks, row)) is not None:
        table.notes["Layout"] = "counts by list, of which only pbm can be fitted"
        mended["excess"] += int((clicks > shows).sum())
        clicks = np.minimum(clicks, shows)
        log = ClickLog(pairs, pair, places.astype(np.int16), clicks, counts=shows)
    else:
        mended["repeated"] += int(clicks.sum(dtype=float)) - int(np.count_nonzero(clicks))
        repeats = choose_count(table, rows)
        lists = join_rows(table, rows) if repeats is None else None
        if lists is None and np.array_equal(places, slots.places_in_lists(lengths)):
            log = slots.in_order(pairs, pair, clicks > 0, lengths, mended)
        else:
            lists = row if lists is None else coded(lists)[1][row]
            log = slots.gathered(table, pairs, pair, clicks > 0, lists, places, mended)
        if repeats is not None:
            mended["void"] += int((repeats == 0).sum())
            log = log.with_repeats(repeats)
    positions.doubt_lost_pages(table, top, bottom, None)
    doubt_lost_query(table, None)
    return log


def _choose_items(table: Table) -> int:
    def one_number_each(column: int) -> bool:
        stored = table.columns[column]
        if not is_text(stored):
            return not is_nested(stored)
        return bool(matches(stored[:1000].fill_null(""), r"\d*(?:\.0)?").all())

    def misfit(column: int) -> str | None:
        if holds_lists(table, column):
            return None
        if is_nested(table.columns[column]):
            return "holds objects"
        if column not in table.tiers("items"):
            return "has one item in each row"
        if one_number_each(column) and (len(tiers) > 1 or folded(table.names[column]) == "results"):
            return "has one number in each row, as a count of results would"
        return None

    tiers = list_tiers(table)
    if (column := roles.choose(table, "items", misfit, among=tiers)) is None:
        lists = [i for i in free_columns(table) if holds_lists(table, i)]
        raise missing(
            table, "items", [i for i in lists if not hints_at(table.names[i], *CLICK_ROLES)]
        )
    if one_number_each(column) and not table.named("items"):
        roles.doubt(
            table,
            f"{table.label(column)} has one number in each row, which is taken as a list of one "
            f"item. Confirm it with {roles.option(table, 'items', column)}. If it counts the "
            "items, export the lists themselves.",
        )
    return column


def _places(table: Table, lengths: Ints) -> tuple[Codes, Mask]:
    """Each entry's place in its list, and whether to keep it. A second list may give the places."""

    def listed(column: int) -> Table | None:
        stored = table.columns[column]
        if is_list(stored) or (is_text(stored) and has_several_numbers(table, column)):
            try:
                entries, given = read_lists(table, column)
            except ValueError:
                return None
            if (given == lengths).mean() > 0.5 and given.max() > 1 and holds_numbers(entries, 0):
                return entries
        return None

    def misfit(column: int) -> str | None:
        return None if listed(column) else "has no position for each item"

    places = slots.places_in_lists(lengths)
    column = roles.choose(table, "position", misfit)
    if column is not None and table.named("position") and misfit(column):
        del table.roles["position"]  # so it is reported as having no effect
        column = None
    if column is None:
        could_be = [i for i in free_columns(table) if not hints_at(table.names[i], *CLICK_ROLES)]
        could_be = [i for i in could_be if _is_other_order(listed(i), places)]
        roles.doubt_unused(table, "position", could_be, "give the position of each item")
        return places, np.ones(len(places), bool)
    entries, given = read_lists(table, column)
    if (uneven := given != lengths).any():
        row = int(uneven.argmax())
        raise table.error(
            row,
            f"the list has {lengths[row]:,} items, but {table.label(column)} has {given[row]:,} "
            "positions. Give one for each item.",
        )
    written = positions.read_positions(entries, 0)
    slots.check_length(entries, written)
    kept = ~positions.stray_zeros(entries, 0, written)
    places[kept] = positions.from_zero(table, written[kept])
    _refuse_shared_places(entries, np.repeat(np.arange(len(lengths)), lengths), written)
    return places, kept


def _is_other_order(entries: Table | None, places: Codes) -> bool:
    """Whether a list of numbers could be positions, and would say more than the order does."""
    values = None if entries is None else whole_numbers(entries, 0)
    if values is None or len(values) != len(places) or not values.min() <= 1:
        return False
    rows = np.cumsum(places == 0)
    distinct = count_distinct(rows, coded(values.astype(np.int64))[1]) == len(values)
    return bool(
        distinct and values.max() <= 10 * (places.max() + 1) and np.ptp(values - places) > 0
    )


def _refuse_shared_places(entries: Table, row: Ints, written: Floats) -> None:
    slot = coded(row * (int(written.max()) + 1) + written.astype(np.int64))[1]
    if (shared := np.bincount(slot)[slot] > 1).any():
        at = int(shared.argmax())
        raise entries.error(
            at,
            f"{entries.label(0)} has position {written[at]:.0f} twice. Give each item a different "
            "position, or use the order of the list with columns=position:none.",
        )


def _impressions(table: Table, clicks: Floats, row: Codes) -> Floats | None:
    """How often each entry was shown, where a row sums up the clicks on all showings of a list."""

    def misfit(column: int) -> str | None:
        values = whole_numbers(table, column)
        if values is None or not (values[row] >= clicks).mean() > 0.9:
            return "does not count the showings of the list"
        return None

    if clicks.max() <= 1 and not table.named("impressions"):
        return None
    if (column := roles.choose(table, "impressions", misfit)) is None:
        return None
    return read_numbers(table, column, "count").values[row]


def _warn_of_no_click_item(
    table: Table, items: Ids, clicked: Mask, row: Codes, places: Codes
) -> None:
    """Some logs offer "no click" as an item of every list."""
    if len(table) < _ENOUGH_LISTS or clicked.sum() != len(table):
        return
    for code in np.flatnonzero(np.bincount(items.codes) == len(table)):
        own = items.codes == code
        at_an_end = not places[own].any() or own[np.r_[row[1:] != row[:-1], True]].all()
        if at_an_end and clicked[own].any() and np.bincount(row[clicked]).max() == 1:
            table.warn(
                f"every list has one click, and the id {shown(items.distinct[code])} starts or "
                f"ends every list in {table.label(table.roles['items'])}. It counts as an item. "
                'If it stands for "no click", take it out of the lists and the clicks.'
            )
            return
