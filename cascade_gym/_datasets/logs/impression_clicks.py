"""The clicks of a log with a row per impression, or with counts."""

import numpy as np
import pyarrow.compute as pc

from cascade_gym._base.arrays import Floats
from cascade_gym._datasets.logs.blanks import zero_for_blanks
from cascade_gym._datasets.logs.impression_columns import ENOUGH_ROWS, spans_places
from cascade_gym._datasets.logs.layout import CLICK_ROLES, click_roles, hinted, missing
from cascade_gym._tables import keys, roles
from cascade_gym._tables.keys import Codes
from cascade_gym._tables.lists import read_lists
from cascade_gym._tables.table import Table, is_nested, matches
from cascade_gym._tables.values import (
    FLAG,
    MISSING,
    holds_flags_or_numbers,
    plain_numbers,
    read_numbers,
)

_TIME = (
    r"2\d{3}[-/]\d\d[-/]\d\d.*|\d\d?[./]\d\d?[./]\d\d(?:\d\d)?(?: .*)?|\d\d?:\d\d.*"
    r"|1\d{9}(?:\d{3}){0,3}(?:\.\d+)?|1\.\d+e\+(?:09|9|12|15|18)"  # as dates, or since 1970
)
_NO_TIME = r"0(?:\.0)?|(?:1970-01-01|0000-00-00|0001-01-01).*"


def read_impression_clicks(table: Table, lists: Codes | None) -> Floats:
    """The number of clicks in each row. The item and the position are chosen already."""
    alone = len(table.tiers("clicks")) == 1

    def misfit(column: int) -> str | None:
        if not _holds_times(table, column) and not holds_flags_or_numbers(table, column):
            # A lone column is read in any case, since that names the first wrong line.
            return None if alone else "holds no flags, counts or times"
        return _tells_of_something_else(table, _counts(table, column), lists)

    def same(one: int, other: int) -> bool:
        ours, theirs = _counts(table, one), _counts(table, other)
        if table.candidates("impressions") and ours.max() < theirs.max():
            return False  # beside impressions, a count says more than a flag does
        return np.array_equal(ours > 0, theirs > 0)

    def is_other_flag(column: int) -> bool:
        if is_nested(table.columns[column]) or not matches(table.cells(column).texts, FLAG).all():
            return False
        return not misfit(column) and not same(table.roles["clicks"], column)

    for role in click_roles(table):
        if role != "clicks":
            if (column := roles.choose(table, role)) is not None:
                own = "item" if role == "clicked_items" else "position"
                return _where_listed(table, column, table.roles[own])
        elif (column := roles.choose(table, role, misfit, same)) is not None:
            roles.doubt_rivals(table, role, is_other_flag)
            if table.named("clicks") and _holds_click_ids(table, column):
                table.notes["Clicks as"] = "the id of the click, if there was one"
                cells = table.cells(column)
                return (~matches(cells.texts, MISSING))[cells.codes].astype(float)
            if not _holds_times(table, column):
                clicks = zero_for_blanks(table, column)
                if table.named("clicks") and (
                    why := _tells_of_something_else(table, clicks, lists)
                ):
                    table.warn(f"{table.label(column)} is read as each row's clicks, but it {why}.")
                return clicks
            table.notes["Clicks as"] = "the time of the click, if there was one"
            return _counts(table, column)
    raise missing(table, "clicks", hinted(table, *CLICK_ROLES), *CLICK_ROLES)


def _counts(table: Table, column: int) -> Floats:
    if _holds_times(table, column):
        cells = table.cells(column)
        return matches(cells.texts, _TIME)[cells.codes].astype(float)
    return np.nan_to_num(read_numbers(table, column, "count", gaps=True).values)


def _holds_click_ids(table: Table, column: int) -> bool:
    """Text that differs from click to click, and blanks."""
    if is_nested(table.columns[column]) or holds_flags_or_numbers(table, column):
        return False
    cells = table.cells(column)
    blank = matches(cells.texts, MISSING)
    once = np.bincount(cells.codes)[~blank] == 1
    return bool(blank.any() and len(once) > 1 and once.all()) and not _holds_times(table, column)


def _holds_times(table: Table, column: int) -> bool:
    if is_nested(table.columns[column]):
        return False
    texts = table.cells(column).texts
    timed, untimed = matches(texts, _TIME), matches(texts, rf"{MISSING}|{_NO_TIME}")
    return bool(timed.any() and (timed | untimed).all())


def _tells_of_something_else(table: Table, clicks: Floats, lists: Codes | None) -> str | None:
    clicked = clicks > 0
    if clicked.sum() < ENOUGH_ROWS or np.ptp(clicks) == 0:
        return None
    places, items = (table.cells(table.roles[role]).codes for role in ("position", "item"))
    if (
        lists is not None
        and keys.decides(lists, clicks)
        and spans_places(lists[clicked], places[clicked])
    ):
        return (
            "is the same throughout each list (if it names the clicked item or position, its role "
            "is clicked_items or clicked_positions)"
        )
    if clicks.max() > 1 and not table.candidates("impressions") and keys.describes(items, clicks):
        return "is the same wherever an item is shown"
    return None


def _where_listed(table: Table, column: int, own: int) -> Floats:
    """Whether each row's own item or position is among those that `column` lists as clicked."""
    entries, given = read_lists(table, column, inside=" ")
    clicks = np.zeros(len(table))
    if len(entries):
        row, listed, cells = (
            np.repeat(np.arange(len(table)), given),
            entries.cells(0),
            table.cells(own),
        )
        mine = plain_numbers(cells.texts).take(cells.codes[row])
        clicks[row[np.asarray(pc.equal(plain_numbers(listed.texts).take(listed.codes), mine))]] = 1
    table.notes["Clicks as"] = (
        f"the rows whose {table.label(own)} is named in {table.label(column)}"
    )
    return clicks
