"""Reads a log with a row per impression, or with counts by item and position."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from cascade_gym._base.arrays import Floats, Ints, Mask
from cascade_gym._datasets.click_log import ClickLog, Pairs
from cascade_gym._datasets.logs import impression_columns, positions, slots
from cascade_gym._datasets.logs.equal_lists import choose_impression_count
from cascade_gym._datasets.logs.impression_clicks import read_impression_clicks
from cascade_gym._datasets.logs.impression_lists import ImpressionLists
from cascade_gym._datasets.logs.layout import event_columns
from cascade_gym._datasets.logs.padding import find_lone_padding, find_padding
from cascade_gym._datasets.logs.queries import choose_query, doubt_lost_query, read_queries
from cascade_gym._tables import keys, roles
from cascade_gym._tables.grid import STREAMS
from cascade_gym._tables.keys import Codes
from cascade_gym._tables.table import Table, is_nested, matches
from cascade_gym._tables.values import MISSING, Ids, read_ids, read_numbers, whole_numbers


class _Rows(NamedTuple):
    """Each has a value for every row of the table."""

    query: Codes
    position: Floats  # as written
    offset: Floats
    clicks: Floats
    shows: Floats | None
    counts: Ints | None  # of equal rows
    lists: Codes | None

    def where(self, kept: Mask) -> "_Rows":
        return _Rows._make(None if each is None else each[kept] for each in self)


def read_impression_rows(table: Table, mended: Counter[str]) -> ClickLog:
    table.notes["Layout"] = "a row per impression"
    _drop_empty_searches(table, impression_columns.choose_position(table), mended)
    queries, items, rows = _read_rows(table)
    left_out = _left_out(table, items, rows, mended)
    if left_out.all():
        raise table.error(0, "no row shows an item. Export the log again.")
    if left_out.any() or items.distinct[0] == "":
        table.drop(left_out)
        items, rows = read_ids(table, table.roles["item"]), rows.where(~left_out)
    places = (positions.from_zero(table, rows.position) + rows.offset).astype(np.int16)
    slots.check_size(table, len(table))
    still_there, query = keys.coded(rows.query)
    pairs, pair = slots.pairs_of(Ids(queries[still_there], query), items, _names(table, items))
    if rows.lists is None and rows.shows is not None:
        table.notes["Layout"] = "counts by item and position"
        return _of_counts(pairs, pair, places, rows.clicks, rows.shows, mended)
    mended["repeated"] += int((rows.clicks - 1).clip(0).sum())
    if rows.lists is None:
        table.notes["Layout"] = "a row per impression, without list ids"
        counts = np.ones(len(table)) if rows.counts is None else rows.counts.astype(float)
        return ClickLog(pairs, pair, places, rows.clicks.clip(0, 1) * counts, counts=counts)
    lists = keys.coded(rows.lists)[1]
    impressions = len(table) if rows.shows is None else int(rows.shows.sum())
    mended["repeated"] += impressions - keys.count_distinct(lists, places)
    log = slots.gathered(table, pairs, pair, rows.clicks > 0, lists, places, mended)
    if rows.counts is None:
        return log
    repeats = np.zeros(log.n_rows, np.int64)
    repeats[lists] = rows.counts
    return log.with_repeats(repeats)


def _read_rows(table: Table) -> tuple[Any, Ids, _Rows]:
    """The queries, the items and the rest. Each column is judged by those chosen before it."""
    has_counts = any(_has_counts(table, i) for i in table.candidates("impressions"))
    written = positions.read_positions(table, table.roles["position"], averaged=has_counts)
    slots.check_length(table, written)
    on_page = (written - (written.min() > 0)).astype(np.int32)
    item = impression_columns.choose_item(table, on_page, has_counts)
    offsets = positions.read_offsets(table, on_page)
    slots.check_length(table, written + offsets)
    places = on_page + offsets.astype(np.int32)
    choose_query(table, None if has_counts else places)
    queries, items = read_queries(table), read_ids(table, item, blanks=True)

    grouping = ImpressionLists(table, queries.codes, items.codes, places)
    lists = grouping.choose(needed=not table.candidates("impressions"))
    clicks = read_impression_clicks(table, lists)
    shows = _impressions(table, clicks, items.codes, lists is not None)
    if shows is not None and shows.max() > 1:
        lists = None
        roles.give_up(table, "list_id")
    elif lists is not None:
        grouping.check_repeats(lists, clicks > 0 if shows is None else (clicks > 0) | (shows == 0))
    elif shows is None:
        grouping.doubt_lost_lists(clicks > 0)
    counts = None
    if shows is None or lists is not None:
        slot = keys.combined(queries.codes, items.codes, places)
        counts = choose_impression_count(table, slot, clicks > 0, lists)
    impression_columns.choose_name(table, items.codes)
    positions.doubt_lost_pages(table, on_page, on_page, lists)
    doubt_lost_query(table, lists)
    rows = _Rows(queries.codes, written, offsets, clicks, shows, counts, lists)
    return queries.distinct, items, rows


def _left_out(table: Table, items: Ids, rows: _Rows, mended: Counter[str]) -> Mask:
    """Stray positions, padding, and rows that show nothing."""
    places, clicked = (rows.position + rows.offset).astype(np.int32), rows.clicks > 0
    shows = rows.shows if rows.counts is None else rows.counts
    left_out = positions.stray_zeros(table, table.roles["position"], rows.position, shows)
    if rows.lists is None:
        left_out |= find_lone_padding(table, table.roles["item"], items, clicked)
    else:
        left_out |= find_padding(table, table.roles["item"], items, clicked, rows.lists, places)
    if shows is None or shows.all():
        return left_out
    # A click may have a row of its own, beside the row that shows its item.
    slot = keys.combined(rows.query if rows.lists is None else rows.lists, items.codes, places)
    claims_click = clicked & (rows.counts is None)
    void = (shows == 0) & ~claims_click
    unshown = claims_click & (np.bincount(slot, shows)[slot] == 0)
    mended.update(void=int(void.sum()), unshown=int(rows.clicks[unshown].sum()))
    return left_out | void | unshown


def _has_counts(table: Table, column: int) -> bool:
    values = whole_numbers(table, column)
    return values is not None and bool((values > 1).any())


def _drop_empty_searches(table: Table, position: int, mended: Counter[str]) -> None:
    """A search without results leaves a row with neither a position nor an item."""
    columns = [position, *table.candidates("item")[:1]]
    if any(is_nested(table.columns[i]) for i in columns):
        return
    blanks = [matches(table.cells(i).texts, MISSING)[table.cells(i).codes] for i in columns]
    if blanks[0].any() and (events := event_columns(table)):
        raise table.error(
            int(blanks[0].argmax()),
            f"{table.label(position)} is empty, and {table.label(events[0])} names kinds of "
            f"event. {STREAMS}",
        )
    if len(columns) == 2 and (void := blanks[0] & blanks[1]).any() and not void.all():
        mended["void"] += int(void.sum())
        table.drop(void)


def _impressions(table: Table, clicks: Floats, items: Codes, has_lists: bool) -> Floats | None:
    column = impression_columns.choose_impressions(table, clicks, items, has_lists)
    if column is None:
        return None
    shows = read_numbers(table, column, "count", gaps=True).values
    # Beside flags, a blank stands in the row of a click. Beside counts, a number is missing.
    if np.isnan(shows).any() and np.nanmax(shows, initial=0) != 1:
        read_numbers(table, column, "count")
    if not np.nanmax(shows):
        raise table.error(0, f"{table.label(column)} is 0 in every row. Export the log again.")
    return np.nan_to_num(shows)


def _of_counts(
    pairs: Pairs, pair: Any, places: Any, clicks: Floats, shows: Floats, mended: Counter[str]
) -> ClickLog:
    if not shows.all():  # a click has a row of its own
        slot = keys.combined(pair, places)
        first = np.unique(slot, return_index=True)[1]
        pair, places = pair[first], places[first]
        clicks, shows = (np.bincount(slot, each).astype(float) for each in (clicks, shows))
    mended["excess"] += int((clicks > shows).sum())
    return ClickLog(pairs, pair, places, np.minimum(clicks, shows), counts=shows)


def _names(table: Table, items: Ids) -> Any:
    if (column := table.roles.get("name")) is None:
        return None
    cells, row = table.cells(column), np.empty(len(items.distinct), np.int64)
    row[items.codes] = np.arange(len(table))
    names = cells.texts.take(cells.codes[row]).to_numpy(zero_copy_only=False)
    return np.where(names == "", items.distinct.astype(str), names)
