"""Matches the rows of two tables: by ids or names where both have them, otherwise by position."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cascade_gym._datasets.items import counts_rows, distinct_ids
from cascade_gym._tables.columns import folded, is_id_name, mentions, role_of
from cascade_gym._tables.table import Table, matches, shown


def id_role(table: Table) -> str:
    return next((role for role in ("item", "name") if role in table.roles), "")


def choose_shared_ids(table: Table, items: Table, repeats: bool) -> None:
    """A column of ids that both tables have beats one that only goes by a more usual name.

    `items` has a row per item, and so has `table` unless it `repeats` them.
    """
    if table.options.named("item"):
        return
    usual = [
        [i for i in each.candidates("item") if not _numbers_ratings(each, i, repeats and not at)]
        for at, each in enumerate((table, items))
    ]
    found = []
    for i, name in enumerate(table.names):
        if not name or _numbers_ratings(table, i, repeats) or not (same := items.called(name)):
            continue
        j, role = same[0], role_of(name)
        if i in usual[0] or j in usual[1] or mentions(name, "item"):
            rank = (i not in usual[0]) + (j not in usual[1])
        elif not all(usual) and role in (None, "item") and is_id_name(name):
            rank = 3
        elif repeats and not usual[0] and role == "name":
            rank = 4
        elif not any(usual) and not role and i == j == 0 and _whole_numbers(items, j):
            rank = 5
        else:
            continue
        # Of several usual ids, one with gaps or repeats must not win. A lone one gets its error.
        if items.tells_apart(j) and (repeats or table.tells_apart(i)):
            found.append((rank, i, j))
    if found:
        _, table.roles["item"], items.roles["item"] = min(found)


def _numbers_ratings(table: Table, column: int, repeats: bool) -> bool:
    if not repeats or folded(table.names[column]) != "id":
        return False
    return table.tells_apart(column)


def _whole_numbers(table: Table, column: int) -> bool:
    texts = table.cells(column).texts if table.has_header and table.tells_apart(column) else None
    return texts is not None and len(texts) > 2 and bool(matches(texts, r"\d+").all())


def settle_counters(rates: Table, features: Table) -> None:
    """R numbers the rows from 1. Such numbers are ids only where the other table uses them."""
    for table, other in ((rates, features), (features, rates)):
        column, role = table.roles.get("item"), id_role(other)
        if column != 0 or table.names[0] or not role or not counts_rows(table, 0, start=1):
            continue
        theirs = other.texts(other.roles[role])
        if set(theirs).isdisjoint(table.texts(0)):
            del table.roles["item"]
        elif theirs != table.texts(0) and other.roles[role] not in other.index:
            table.warn(
                f"the row numbers are taken as the ids of {other.source}. To confirm it, give "
                "their column the name id. To match the rows by position instead, use "
                "columns=item:none."
            )


def feature_rows(rates: Any, features: Any, seen: NDArray[np.bool_]) -> NDArray[np.intp] | None:
    """The row of `features` for each item, or None for all in their order.

    Either may be a Table. Of a table of rates, only the rows that are `seen` are items.
    """
    if rates is None or features is None:
        return None
    labelled = [each for each in (rates, features) if isinstance(each, Table) and id_role(each)]
    if len(labelled) == 2:
        return _rows_by_label(rates, features, seen)
    rows = np.flatnonzero(seen) if not seen.all() and len(features) == len(seen) else None
    if not labelled or "item" not in labelled[0].roles:
        return rows
    table, other = labelled[0], features if labelled[0] is rates else rates
    cells = table.cells(table.roles["item"])
    if not matches(cells.texts, r"\d{1,9}").all():
        return rows
    ids = np.array(cells.texts.cast("int64"))[cells.codes]
    counted = np.arange(len(ids)) + min(ids.min(), 1)
    if np.array_equal(ids, counted) or not np.array_equal(np.sort(ids), counted):
        return rows
    # The ids are row numbers out of order. Two indexes align as they do in pandas.
    indexed = isinstance(other, Table) and (other.index or other.notes["Format"] == "DataFrame")
    if indexed and table.roles["item"] in table.index and not ids.min() and len(other) == len(ids):
        by_label = ids if table is rates else np.argsort(ids)
        return by_label if rows is None else by_label[rows]
    table.warn(
        "rates and features are matched by position, but the ids in this table could be row "
        "numbers of the other table. Give both tables a column of ids, or confirm the match by "
        "position with columns=item:none."
    )
    return rows


def _rows_by_label(rates: Table, features: Table, seen: NDArray[np.bool_]) -> NDArray[np.intp]:
    """For each row of `rates`, the row of `features` with the same id, or else the same name."""
    shared = [role for role in ("item", "name") if role in rates.roles and role in features.roles]
    ours, theirs = (
        each.roles[shared[0] if shared else id_role(each)] for each in (rates, features)
    )
    reported = set() if seen.all() else set(rates.texts(ours))
    rates = rates.without(~seen)
    wanted = distinct_ids(rates, ours).tolist()
    row_of = {str(id_): row for row, id_ in enumerate(distinct_ids(features, theirs).tolist())}
    rows = np.array([row_of.pop(str(id_), -1) for id_ in wanted])
    if (lacking := np.flatnonzero(rows < 0)).size:
        raise rates.error(
            lacking[0],
            f"the item {shown(wanted[lacking[0]])} has no row in {features.source} (such items: "
            f"{lacking.size:,}). Use the same ids in both tables.",
        )
    if extra := [id_ for id_ in row_of if id_ not in reported]:
        features.warn(
            f"the item {shown(extra[0])} is not in {rates.source}. Such items ({len(extra):,} in "
            "all) are left out.",
            row_of[extra[0]],
        )
    return rows
