"""Whether the values of a column fit a role, in a log with a row per impression or with counts."""

import numpy as np

from cascade_gym._base.arrays import Floats
from cascade_gym._datasets.logs.equal_lists import hints_at_count
from cascade_gym._datasets.logs.layout import clicks_column, free_columns, hinted, missing
from cascade_gym._tables import keys, roles
from cascade_gym._tables.columns import NESTED_TIER, folded, hints_at, is_id_name, mentions, words
from cascade_gym._tables.keys import Codes
from cascade_gym._tables.lists import holds_lists
from cascade_gym._tables.table import Table, is_nested, matches
from cascade_gym._tables.values import holds_flags_or_numbers, holds_numbers, whole_numbers

ENOUGH_ROWS = 20
_VAGUE_TIER = 2  # of names such as "id", "page" and "views", which often mean something else


def choose_position(table: Table) -> int:
    if (column := roles.choose(table, "position")) is None:
        could_be = [i for i in hinted(table, "position") if holds_numbers(table, i)]
        could_be = [i for i in could_be if "sum" not in words(table.names[i])]
        raise missing(table, "position", could_be)

    def is_other_order(rival: int) -> bool:
        ours, theirs = whole_numbers(table, column), whole_numbers(table, rival)
        if ours is None or theirs is None or hints_at(table.names[rival], "clicks"):
            return False
        return bool(np.nanmin(theirs) <= 1 < np.nanmax(theirs) and np.ptp(ours - theirs) > 0)

    roles.doubt_rivals(table, "position", is_other_order)
    return column


def choose_item(table: Table, places: Codes, has_counts: bool) -> int:
    def misfit(column: int) -> str | None:
        if is_nested(table.columns[column]) or holds_lists(table, column):
            return "holds whole lists"
        if len(table) < ENOUGH_ROWS or has_counts:
            return None
        if table.tells_apart(column):
            return "numbers the rows" if folded(table.names[column]) == "id" else None
        if _holds_for_whole_lists(table, table.cells(column).codes, places):
            return "is the same throughout each list"
        return None

    def others_that_fit() -> list[int]:
        free = sorted(free_columns(table), key=lambda i: not hints_at(table.names[i], "item"))
        return [i for i in free if _could_name_items(table.names[i]) and not misfit(i)]

    tiers = table.tiers("item") or table.tiers("items")
    if (column := roles.choose(table, "item", misfit, among=tiers)) is None:
        raise missing(table, "item", others_that_fit())
    if table.named("item") or tiers[column] % NESTED_TIER < _VAGUE_TIER:
        return column
    is_address = matches(table.cells(column).texts[:100], ".*/.*").all()
    if rivals := [i for i in others_that_fit() if not is_address and _is_rival(table, column, i)]:
        if folded(table.names[column]) == "page" and _could_number_pages(table, column, rivals):
            raise roles.ambiguous(table, "item", [*rivals, column])
        roles.doubt_choice(table, "item", column, rivals)
    return column


def _is_rival(table: Table, item: int, other: int) -> bool:
    """As opposed to a fact about the item, or an id that is made of the item and more."""
    items, codes = table.cells(item).codes, table.cells(other).codes
    return bool(codes.any()) and not keys.describes(items, codes) and not keys.decides(codes, items)


def _could_number_pages(table: Table, column: int, rivals: list[int]) -> bool:
    """A page shows several items, so there are fewer numbers of pages than items."""
    most = max(len(table.cells(i).texts) for i in rivals)
    return holds_numbers(table, column) and len(table.cells(column).texts) < most


def choose_name(table: Table, items: Codes) -> int | None:
    def misfit(column: int) -> str | None:
        if is_nested(table.columns[column]):
            return "holds lists"
        cells = table.cells(column)
        is_grade = matches(cells.texts, r"-?\d(?:\.0)?|(?i:true|false)|").all()
        if is_grade or keys.agreement(items, cells.codes).mean() < 0.5:
            return "does not name the items"
        return None

    return roles.choose(table, "name", misfit)


def choose_impressions(table: Table, clicks: Floats, items: Codes, has_lists: bool) -> int | None:
    """A column such as "views" may tell how popular an item is, beside a flag for one click."""

    def beside_flags(values: Floats) -> bool:
        return bool(clicks.max() <= 1 and np.nanmax(values) > 1)

    def misfit(column: int) -> str | None:
        if not holds_flags_or_numbers(table, column):
            return "holds no counts"
        values = whole_numbers(table, column)
        if values is None or not beside_flags(values) or len(table) < ENOUGH_ROWS:
            return None
        # With counts, this many rows would be expected to have a second click.
        doubles = (clicks.sum() ** 2 / len(table)) * np.nanmean(1 - 1 / values.clip(1)) / 2
        follows_item = np.ptp(values) > 0 and keys.describes(items, values)
        if has_lists or follows_item or doubles > 5:
            return "does not count the impressions of its row"
        return None

    def could_count(column: int) -> bool:
        values = whole_numbers(table, column)
        if values is None:
            return False
        was_unfit = ("impressions", column) in table.misfits
        return was_unfit or bool(clicks.max() > 1 and (values >= clicks).mean() > 0.9)

    column = roles.choose(table, "impressions", misfit)
    if column is None and not has_lists and 5 * (clicks > 1).sum() > len(table) >= ENOUGH_ROWS:
        if not roles.is_settled(table, "impressions"):
            raise _counts_without_impressions(table, list(filter(could_count, free_columns(table))))
    elif column is None:
        could_be = [i for i in free_columns(table) if hints_at_count(table.names[i])]
        could = "count the impressions of each row"
        roles.doubt_unused(table, "impressions", list(filter(could_count, could_be)), could)
    elif not table.named("impressions") and table.tiers("impressions")[column] >= _VAGUE_TIER:
        values = whole_numbers(table, column)
        if values is not None and beside_flags(values) and len(table) >= ENOUGH_ROWS:
            roles.doubt_choice(table, "impressions", column)
    return column


def _counts_without_impressions(table: Table, could_be: list[int]) -> ValueError:
    column = clicks_column(table)
    could_be = [i for i in could_be if table.names[i] and not is_id_name(table.names[i])]
    options = [roles.option(table, "impressions", i) for i in could_be[:4]]
    return ValueError(
        f"{table.source}: {table.label(column)} is above 1 in many rows, but no column is known as "
        f"the impressions. Name it with {' or '.join(options) or 'columns=impressions:NAME'}. If "
        "each row is one impression, confirm it with columns=impressions:none. If the numbers are "
        f"ids of clicked items, use {roles.option(table, 'clicked_items', column)}."
    )


def _could_name_items(name: str) -> bool:
    """As "listing_id" could, for items that we know no word for."""
    if hints_at(name, "query", "list_id") or mentions(name, "user"):
        return False
    return is_id_name(name) or hints_at(name, "item")


def _holds_for_whole_lists(table: Table, codes: Codes, places: Codes) -> bool:
    """By the list ids, or else by the rows that follow one another down a list."""
    for column in table.candidates("list_id")[:1]:
        if not is_nested(table.columns[column]):
            lists = table.cells(column).codes
            if spans_places(lists, places):
                return keys.decides(lists, codes)
    below = places[1:] == places[:-1] + 1
    # A table that is sorted by item and position looks the same, but has each pair once.
    pairs_repeat = 3 * keys.count_distinct(codes, places) <= len(codes)
    return bool(below.mean() > 0.3 and pairs_repeat and (codes[1:] == codes[:-1])[below].all())


def spans_places(lists: Codes, places: Codes) -> bool:
    """Whether ids cover several positions often enough to be those of lists."""
    return 3 * keys.count_distinct(lists) <= 2 * keys.count_distinct(lists, places)
