"""Reads a click log: a row per list, a row per impression, or counts by item and position."""

from collections import Counter
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cascade_gym._base import limits
from cascade_gym._base.arrays import Ints, Mask
from cascade_gym._datasets.click_log import EMPTY, ClickLog, Pairs
from cascade_gym._datasets.logged_clicks import read_clicks
from cascade_gym._tables.columns import is_detail, usual_log_role
from cascade_gym._tables.lists import read_lists
from cascade_gym._tables.table import (
    Table,
    check_options,
    is_list,
    is_nested,
    report_idle_options,
    shown,
)
from cascade_gym._tables.totals import drop_totals
from cascade_gym._tables.values import Ids, read_ids, read_numbers

_RULES = {
    "repeated": "repeated clicks or impressions count once",
    "unshown": "clicks on items that were not shown are left out",
    "twice": "an item twice in a list keeps its first position, with any click of the second",
    "excess": "more clicks than impressions are cut to the impressions",
    "gap": "positions missing from a list count as empty",
    "void": "rows that show nothing are left out",
}


def is_log(table: Table) -> bool:
    """Whether the names of the columns, or those that the user gave, are a log's."""
    roles = {usual[0] for usual in map(usual_log_role, table.names) if usual}
    roles |= {role for role, column in table.options.columns if column}
    if "clicks" not in roles or table.named("rate"):
        return False
    table.usual_role, usual = usual_log_role, table.usual_role
    try:
        lists, items = table.candidates("items"), table.candidates("item")
        if "impressions" in roles:  # a table of click rates has a row per item
            return bool(items) and "position" in roles and not table.tells_apart(items[0])
        return bool(lists) or (bool(items) and "position" in roles)
    finally:
        table.usual_role = usual


def read_log(table: Table) -> ClickLog:
    table.usual_role = usual_log_role
    check_options(table.options, [table])
    mended: Counter[str] = Counter()
    if not table.named("item") and not table.candidates("position") and table.candidates("item"):
        # A column called "item" or "url" may hold whole lists.
        found = table.candidates("items") or table.candidates("item")
        if is_list(table.columns[found[0]]):
            table.roles["items"] = found[0]
    by_list = "items" in table.roles or (
        table.candidates("items") and (table.named("items") or not table.candidates("position"))
    )
    if not by_list and not table.candidates("item") and table.candidates("items"):
        table.roles["item"] = table.candidates("items")[0]
    if table.ragged_totals or table.candidates("impressions"):
        drop_totals(table)
    log = _read_lists(table, mended) if by_list else _read_slots(table, mended)
    _warn_of_possible_query(table)
    _warn_of_lookalikes(table, "queries", log.pairs.queries)
    _warn_of_lookalikes(table, "items", log.pairs.items)
    report_idle_options(table.options, [table])
    if mended := +mended:
        table.warn("; ".join(f"{_RULES[rule]} ({n:,})" for rule, n in mended.items()) + ".")
    return log


def _read_lists(table: Table, mended: Counter[str]) -> ClickLog:
    table.notes["Layout"] = "a row per list"
    column, clicks = _needed(table, "items"), _needed(table, "clicks")
    entries, lengths = read_lists(table, column)
    _check_size(table, lengths, lengths.sum())
    if not len(entries):
        raise table.error(0, f"{table.label(column)} is empty in every row. Export the log again.")
    items = read_ids(entries, 0)
    del entries
    clicked = read_clicks(table, clicks, items, lengths, mended)
    if not lengths.all():
        mended["void"] += int((lengths == 0).sum())
        table.drop(lengths == 0)
        lengths = lengths[lengths > 0]
    queries = _queries(table)
    pairs, pair = _pairs(queries, items, np.repeat(queries.codes, lengths), None)
    return _of_lists(pairs, pair, clicked, lengths, mended)


def _read_slots(table: Table, mended: Counter[str]) -> ClickLog:
    item, position, click = (_needed(table, role) for role in ("item", "position", "clicks"))
    shows = table.find("impressions")
    if shows is not None:
        void = read_numbers(table, shows, "count").values == 0
        if void.all():
            raise table.error(0, f"{table.label(shows)} is 0 in every row. Export the log again.")
        mended["void"] += int(void.sum())
        table.drop(void)
    items, queries = read_ids(table, item), _queries(table)
    pairs, pair = _pairs(queries, items, queries.codes, _names(table, items))
    positions, clicks = (read_numbers(table, i, "count").values for i in (position, click))
    first = int(positions.min() > 0)
    table.notes["Positions"] = f"from {first}"
    _check_size(table, positions + 1 - first, len(table))
    places = (positions - first).astype(np.int16)
    if shows is not None:
        table.notes["Layout"] = "counts by item and position"
        counts = read_numbers(table, shows, "count").values
        mended["excess"] += int((clicks > counts).sum())
        return ClickLog(pairs, pair, places, np.minimum(clicks, counts), counts=counts)
    mended["repeated"] += int((clicks - 1).clip(0).sum())
    if (lists := _lists(table, queries, places)) is None:
        table.notes["Layout"] = "a row per impression, without list ids"
        return ClickLog(pairs, pair, places, clicks.clip(0, 1), counts=np.ones(len(table)))

    table.notes["Layout"] = "a row per impression"
    lengths = np.zeros(lists.max() + 1, np.int64)
    np.maximum.at(lengths, lists, places.astype(np.int64) + 1)
    _check_size(table, lengths, lengths.sum())
    slot = (lengths.cumsum() - lengths)[lists] + places
    filled, clicked = np.full(lengths.sum(), EMPTY, np.int32), np.zeros(lengths.sum(), bool)
    filled[slot], clicked[slot[clicks > 0]] = pair, True
    if (clash := filled[slot] != pair).any():
        row = int(clash.argmax())
        other = np.flatnonzero(slot == slot[row])[-1]
        raise table.error(
            row,
            f"{table.where(other)} has another item at the same position of the list "
            f"{shown(table.cells(table.roles['list_id']).at(row))}. Give each list an id of its "
            "own, or fit pbm alone with columns=list_id:none.",
        )
    mended["gap"] += int((filled == EMPTY).sum())
    mended["repeated"] += len(table) - int((filled != EMPTY).sum())  # a row for each click
    return _of_lists(pairs, filled, clicked, lengths, mended)


def _of_lists(
    pairs: Pairs, pair: Any, clicked: Mask, lengths: Ints, mended: Counter[str]
) -> ClickLog:
    """As in the environments, a repeated item leaves its position empty."""
    starts = np.r_[0, lengths.cumsum()]
    position = np.arange(len(pair), dtype=np.int32) - np.repeat(starts[:-1], lengths)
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


def _needed(table: Table, role: str) -> int:
    if (column := table.find(role)) is None:
        raise table.missing(
            f"the {role}",
            "items:NAME,clicks:NAME for a row per list, or else "
            "columns=item:NAME,position:NAME,clicks:NAME with list_id:NAME or impressions:NAME",
        )
    return column


def _queries(table: Table) -> Ids:
    if (column := table.find("query")) is None:
        return Ids(np.array([None]), np.zeros(len(table), np.int32))
    return read_ids(table, column)


def _names(table: Table, items: Ids) -> Any:
    if (column := table.find("name")) is None:
        return None
    cells, row = table.cells(column), np.empty(len(items.distinct), np.int64)
    row[items.codes] = np.arange(len(table))
    names = cells.texts.take(cells.codes[row]).to_numpy(zero_copy_only=False)
    return np.where(names == "", items.distinct.astype(str), names)


def _lists(table: Table, queries: Ids, places: Any) -> Ints | None:
    """Each row's list. Ids may start anew with each query."""
    if (column := table.find("list_id")) is None:
        return None
    ids = read_ids(table, column).codes.astype(np.int64)
    distinct, lists = _coded(ids * len(queries.distinct) + queries.codes)
    if len(distinct) == len(table) and places.any():  # it numbers the rows
        del table.roles["list_id"]
        return None
    return lists


def _pairs(queries: Ids, items: Ids, query: Any, names: Any) -> tuple[Pairs, Any]:
    keys, pair = _coded(query.astype(np.int64) * len(items.distinct) + items.codes)
    query, item = np.divmod(keys, len(items.distinct))
    return Pairs(query, item, queries.distinct, items.distinct, names), pair


def _coded(keys: Ints) -> tuple[Ints, Any]:
    """As `np.unique` with the inverse, but by hashing."""
    encoded = pc.dictionary_encode(pa.array(keys))
    distinct, places = np.unique(encoded.dictionary.to_numpy(), return_inverse=True)
    return distinct, places.astype(np.int32)[encoded.indices.to_numpy()]


def _check_size(table: Table, lengths: Any, slots: int) -> None:
    if lengths.max() > limits.MAX_LIST_SIZE:
        raise table.error(
            int(lengths.argmax()),
            f"a list of {lengths.max():,.0f} is past the limit of {limits.MAX_LIST_SIZE:,} "
            "positions. Keep the top of each list.",
        )
    if slots > limits.MAX_LOG_SLOTS:
        raise ValueError(
            f"{table.source} has {slots:,} positions in all its lists, past the limit of "
            f"{limits.MAX_LOG_SLOTS:,}. Use a sample of the lists, or fewer queries."
        )
    limits.check_memory(f"Reading {table.source}", 60 * slots, "Use a sample of the lists.")


def _warn_of_possible_query(table: Table) -> None:
    """Queries under a name that we do not know would be merged in silence."""
    if "query" in table.roles or table.options.named("query"):
        return
    for i in table.unknown():
        if is_nested(table.columns[i]) or is_detail(table.names[i]) or i in table.index:
            continue
        known = usual_log_role(table.names[i])
        if not known and 1 < len(table.cells(i).texts) <= len(table) / 2:
            table.warn(
                "no column is known as the query, so all rows count as one query. Confirm it with "
                f"columns=query:none, or name one, as in columns=query:{table.names[i] or 'NAME'}."
            )
            return


def _warn_of_lookalikes(table: Table, what: str, ids: Any) -> None:
    if not isinstance(ids[0], str):
        return
    plain = pc.utf8_rtrim(pc.utf8_lower(pc.utf8_normalize(pa.array(ids), "NFKC")), ".")
    codes = plain.dictionary_encode().indices.to_numpy()
    if (alike := np.bincount(codes)[codes] > 1).any():
        one, other = map(shown, ids[codes == codes[alike.argmax()]][:2])
        table.warn(
            f"the {what} {one} and {other} look alike, but are kept apart (such {what}: "
            f"{alike.sum():,}). If they are one, spell them the same."
        )
