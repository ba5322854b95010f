"""Rows that stand for many equal lists, and lists that are spread over several rows."""

from functools import cached_property

import numpy as np

from cascade_gym._base.arrays import Floats, Ints, Mask
from cascade_gym._datasets.logs.layout import free_columns, possible_list_ids
from cascade_gym._tables import keys, roles
from cascade_gym._tables.columns import hints_at, is_detail, is_id_name, words
from cascade_gym._tables.keys import Codes
from cascade_gym._tables.table import Table, is_blank, is_nested
from cascade_gym._tables.values import holds_numbers, read_numbers, whole_numbers

_ENOUGH_ROWS = 10
_SEVERAL_LISTS = "covers several lists"
_SEVERAL_SHOWINGS = "may cover several showings"
_MOST_LISTS = 2**53  # past this, sums of floats are no longer exact


class ListRows:
    """Compares the rows of a log with a row per list. A row's entries begin at its `starts`."""

    def __init__(
        self, query: Codes, starts: Ints, pair: Codes, places: Codes, clicks: Floats
    ) -> None:
        self.query, self.pair, self.places = query, pair, places
        self._starts, self._clicks = starts, clicks

    @cached_property
    def lengths(self) -> Ints:
        return np.diff(np.r_[self._starts, len(self.pair)])

    @cached_property
    def n_clicks(self) -> Ints:
        return np.add.reduceat(self._clicks > 0, self._starts, dtype=np.int64)

    @cached_property
    def shown(self) -> Codes:
        """Equal for rows that show the same list."""
        return self._codes(np.ones(len(self.pair), bool))

    @cached_property
    def outcome(self) -> Codes:
        """Equal for rows that have the same clicks too."""
        return keys.combined(self.shown, self._codes(self._clicks > 0))

    @cached_property
    def summed_up(self) -> bool:
        """Whether no row repeats another."""
        return keys.count_distinct(self.outcome) == len(self.query)

    @cached_property
    def lists_repeat(self) -> bool:
        return 4 * keys.count_distinct(self.shown) <= 3 * len(self.query)

    def _codes(self, counted: Mask) -> Codes:
        """By a sum of hashes, which two different rows share with a chance of about 2⁻⁶⁴."""
        rng = np.random.default_rng(0)
        of_pair, of_place = (
            rng.integers(2**63, size=int(x.max()) + 1) * 2 + 1 for x in (self.pair, self.places)
        )
        hashes = of_pair[self.pair]
        hashes *= of_place[self.places]
        hashes *= counted
        return keys.coded(np.add.reduceat(hashes, self._starts))[1]


def choose_count(table: Table, rows: ListRows) -> Ints | None:
    """How many equal lists each row stands for, if a column says so."""

    def misfit(column: int) -> str | None:
        values = whole_numbers(table, column)
        if values is None or _counts_something_else(values, rows):
            return "counts something else"
        # It may count a search's results. Those are never fewer than the list shows, and equal
        # lists have equally many.
        too_few = (values < rows.lengths).mean() >= 0.1
        differ = rows.lists_repeat and not keys.decides(rows.shown, values)
        return None if rows.summed_up and (too_few or differ) else "may count something else"

    if (column := roles.choose(table, "count", misfit)) is not None:
        return _read_counts(table, column)
    if not roles.is_settled(table, "count"):
        could_be = [i for i in _possible_counts(table) if _could_count(table, i, rows)]
        roles.doubt_unused(table, "count", could_be, "count how often each list was shown")
    return None


def _read_counts(table: Table, column: int) -> Ints:
    counts = read_numbers(table, column, "count").values
    if not 0 < counts.sum() < _MOST_LISTS:
        raise ValueError(
            f"{table.source}: {table.label(column)} adds up to {counts.sum():.3g}, which cannot be "
            "the number of lists that were shown. Name the right column, or use "
            "columns=count:none."
        )
    return counts.astype(np.int64)


def hints_at_count(name: str) -> bool:
    """As "n_impressions" does, unlike "click_count" and "results_count"."""
    counts = hints_at(name, "count", "impressions") or words(name)[-1] == "weight"
    return counts and not hints_at(name, "clicks", "items")


def choose_impression_count(
    table: Table, slot: Codes, clicked: Mask, lists: Codes | None
) -> Ints | None:
    """With a row per impression: how many equal impressions, or equal lists, a row stands for."""
    # In a summed-up log, a slot has one row with a click and one without.
    outcomes = keys.count_distinct(slot, clicked.astype(np.int8))
    summed_up = lists is None and keys.count_distinct(slot) < outcomes == len(slot)

    def could_count(column: int) -> bool:
        values = whole_numbers(table, column)
        if values is None or not values.max() > 1 or ("impressions", column) in table.misfits:
            return False
        if lists is None:
            return not (summed_up and keys.decides(slot, values))
        return keys.decides(lists, values) and not np.array_equal(values, np.bincount(lists)[lists])

    def misfit(column: int) -> str | None:
        return None if summed_up and could_count(column) else "may count something else"

    if (column := roles.choose(table, "count", misfit)) is None:
        any_name = summed_up and len(table) >= 2 * _ENOUGH_ROWS
        named = [i for i in _possible_counts(table) if any_name or hints_at_count(table.names[i])]
        could_be = list(filter(could_count, named))
        roles.doubt_unused(table, "count", could_be, "count how often each row happened")
        return None
    counts = _read_counts(table, column)
    if lists is not None and not (same := keys.agreement(lists, counts)).all():
        raise table.error(
            int(same.argmin()),
            f"{table.label(column)} differs between the rows of this list. Give all its rows the "
            "same count, or ignore the lists and fit only pbm with columns=list_id:none.",
        )
    return counts


def join_rows(table: Table, rows: ListRows) -> Codes | None:
    """Each row's list, if a list has a row for each of its clicks or pages."""

    def lists_by(columns: list[int]) -> Codes:
        return keys.combined(*(table.cells(i).codes for i in columns), rows.query)

    def misfit(column: int) -> str | None:
        if is_nested(table.columns[column]) or is_blank(table.columns[column]).any():
            return "has gaps"
        return _why_not_one_list(lists_by([column]), rows)

    if named := table.named("list_id"):
        lists = lists_by(named)
        if _clash(lists, rows):
            return None
        roles.take_all(table, "list_id", named)
        if _why_not_one_list(lists, rows) == _SEVERAL_SHOWINGS:
            table.warn(
                f"rows with the same id in {table.label(named[0])} count as one showing of their "
                f"list, which leaves {keys.count_distinct(lists):,} of {len(table):,} showings. If "
                "each row is a separate showing, use columns=list_id:none."
            )
        return lists
    if (column := roles.choose(table, "list_id", misfit, lambda *_: True)) is not None:
        return lists_by([column])
    if not roles.is_settled(table, "list_id"):
        could_be = [i for i in possible_list_ids(table) if _repeats_lists(lists_by([i]), rows)]
        roles.doubt_unused(table, "list_id", could_be, "mark the rows that repeat one list")
        _doubt_several_lists(table)
    return None


def _doubt_several_lists(table: Table) -> None:
    """A session has several lists, but one search with several may have pages."""
    for (_, column), why in table.misfits.items():
        if why == _SEVERAL_LISTS and "session" not in table.names[column].casefold():
            roles.doubt(
                table,
                f"rows with one id in {table.label(column)} show different lists, and each is read "
                "as starting at the top position. If they are pages of one list, add a column "
                "named offset with the number of positions on the earlier pages. Otherwise confirm "
                "it with columns=list_id:none.",
            )
            return


def _why_not_one_list(lists: Codes, rows: ListRows) -> str | None:
    repeated = np.bincount(lists)[lists] > 1
    if not repeated.any():
        return "numbers the rows"
    if _clash(lists, rows):
        return _SEVERAL_LISTS
    pages = keys.count_distinct(lists, rows.shown)
    if pages == len(lists):
        return None
    row_per_click = (rows.n_clicks[repeated] == 1).all()
    surplus, new_clicks = len(lists) - pages, keys.count_distinct(lists, rows.outcome) - pages
    return None if row_per_click and 2 * new_clicks > surplus else _SEVERAL_SHOWINGS


def _repeats_lists(lists: Codes, rows: ListRows) -> bool:
    """Whether some rows repeat an id and its list. An id that mostly repeats names a ranking."""
    n_lists = keys.count_distinct(lists)
    if n_lists == len(lists) or not keys.decides(lists, rows.shown):
        return False
    return 4 * n_lists > 3 * len(lists) or n_lists > keys.count_distinct(rows.shown)


def _clash(lists: Codes, rows: ListRows) -> bool:
    """Whether rows with one id show different things, and are no pages that follow one another."""
    if keys.decides(lists, rows.shown):
        return False
    slot = keys.combined(np.repeat(lists, rows.lengths), rows.places)
    return not keys.decides(slot, np.repeat(rows.shown, rows.lengths))


def _counts_something_else(values: Floats, rows: ListRows) -> bool:
    return np.array_equal(values, rows.lengths) or np.array_equal(values, rows.n_clicks)


def _possible_counts(table: Table) -> list[int]:
    def says_otherwise(name: str) -> bool:
        tells_place = hints_at(name, "position") or "page" in words(name)
        return not name or is_id_name(name) or is_detail(name) or tells_place

    return [i for i in free_columns(table) if not says_otherwise(table.names[i])]


def _could_count(table: Table, column: int, rows: ListRows) -> bool:
    name = table.names[column]
    plainly_named = hints_at_count(name) and len(words(name)) == 1
    if (values := whole_numbers(table, column)) is None:
        return plainly_named and holds_numbers(table, column)  # with a broken cell
    if not np.nanmax(values) > 1 or _counts_something_else(values, rows):
        return False
    if plainly_named or not values.min() >= 1 or len(table) < _ENOUGH_ROWS:
        return hints_at_count(name)
    # The rarest lists were shown once. Rows may repeat if each day is summed up by itself.
    if rows.summed_up:
        return bool(values.min() == 1) or rows.lists_repeat or hints_at_count(name)
    return bool((values == 1).mean() > 0.5)
