"""Which rows of a log with a row per impression belong to one list."""

import numpy as np

from cascade_gym._base.arrays import Mask
from cascade_gym._datasets.logs.impression_columns import ENOUGH_ROWS, spans_places
from cascade_gym._datasets.logs.layout import event_columns, free_columns, possible_list_ids
from cascade_gym._tables import keys, roles
from cascade_gym._tables.keys import Codes
from cascade_gym._tables.table import Table, is_nested, shown
from cascade_gym._tables.values import read_ids

_CLASHING = "covers several lists"


class ImpressionLists:
    """Has the query, the item and the place of each row of `table`."""

    def __init__(self, table: Table, query: Codes, item: Codes, places: Codes) -> None:
        self._table, self._query, self._item, self._places = table, query, item, places

    def choose(self, needed: bool) -> Codes | None:
        """Each row's list. Unless lists are `needed`, ids that clash are passed over."""
        table = self._table
        if columns := table.named("list_id"):
            if self._numbers_rows(self._by(columns)):
                return None
            roles.take_all(table, "list_id", columns)
        elif (column := roles.choose(table, "list_id", self._misfit, self._same)) is not None:
            columns = [column]
        else:
            columns = [i for (_, i), why in table.misfits.items() if why == _CLASHING][:1]
            if not columns:
                return None
        if not needed and self._clashes(self._by(columns)).any():
            roles.give_up(table, "list_id")
            return None
        # In the order of the ids, so that the order of the rows does not matter.
        lists = keys.combined(*(read_ids(table, i).codes for i in columns), self._query)
        self._refuse_clashes(columns, lists)
        return lists

    def _refuse_clashes(self, columns: list[int], lists: Codes) -> None:
        table = self._table
        if (clashes := self._clashes(lists)).any():
            row = int(clashes.argmax())
            other = np.flatnonzero((lists == lists[row]) & (self._places == self._places[row]))[-1]
            raise table.error(
                row,
                f"{table.where(other)} has another item at the same position of the list "
                f"{shown(table.cells(columns[0]).at(row))} in {table.label(columns[0])}. "
                f"{self._how_to_split(columns, lists)} Or ignore the lists and fit only pbm, with "
                "columns=list_id:none.",
            )

    def check_repeats(self, lists: Codes, clicked: Mask) -> None:
        """A click may repeat its impression's row. If others repeat, the id may be a session's."""
        table, skipped = self._table, ~clicked
        if not skipped.any():
            return
        surplus = skipped.sum() - keys.count_distinct(lists[skipped], self._places[skipped])
        if not surplus or table.named("list_id"):
            return
        column = table.roles["list_id"]
        cause = (
            f"{surplus:,} rows without a click repeat a position of their list, so an id in "
            f"{table.label(column)} may cover several lists."
        )
        advice = (
            f"{self._how_to_split([column], lists)} If the rows are copies, confirm it with "
            f"{roles.option(table, 'list_id', column)}."
        )
        if 10 * surplus > skipped.sum() and self._splitting(lists):
            raise ValueError(f"{table.source}: {cause} {advice}")
        roles.doubt(table, f"{cause} Such repeated rows count once. {advice}")

    def doubt_lost_lists(self, clicked: Mask) -> None:
        table = self._table
        for column in event_columns(table):
            codes = table.cells(column).codes
            if clicked.any() and not clicked.all() and keys.decides(codes, clicked):
                roles.doubt(
                    table,
                    f"{table.label(column)} marks some rows as clicks, and every row counts as an "
                    "impression. If a click also has a separate row for its impression, that "
                    "impression counts twice. In that case, name the lists with "
                    "columns=list_id:NAME, or add a column impressions that is 0 in the rows of "
                    "clicks and 1 in the others.",
                )
                break
        if not roles.is_settled(table, "list_id") and len(table) >= ENOUGH_ROWS:
            could_be = [i for i in possible_list_ids(table) if self._makes_lists(self._by([i]))]
            roles.doubt_unused(table, "list_id", could_be, "say which rows make one list")

    def _misfit(self, column: int) -> str | None:
        if is_nested(self._table.columns[column]):
            return "holds lists"
        lists = self._by([column])
        if self._numbers_rows(lists):
            return "numbers the rows"
        # A few clashes are faults in the right column, and get their error.
        return _CLASHING if self._clashes(lists).mean() > 0.1 else None

    def _same(self, one: int, other: int) -> bool:
        ours, theirs = self._by([one]), self._by([other])
        return keys.decides(ours, theirs) and keys.decides(theirs, ours)

    def _by(self, columns: list[int]) -> Codes:
        """Ids may start anew with each query."""
        codes = keys.combined(*(self._table.cells(i).codes for i in columns))
        return codes if keys.decides(codes, self._query) else keys.combined(codes, self._query)

    def _numbers_rows(self, lists: Codes) -> bool:
        """Or the impressions, if the row of a click repeats the id."""
        several = keys.count_distinct(lists, self._places) > keys.count_distinct(lists)
        return bool(self._places.any()) and not several

    def _clashes(self, lists: Codes) -> Mask:
        return ~keys.agreement(keys.combined(lists, self._places), self._item)

    def _makes_lists(self, lists: Codes) -> bool:
        few_repeats = 3 * keys.count_distinct(lists, self._places) >= 2 * len(lists)
        return few_repeats and spans_places(lists, self._places) and not self._clashes(lists).any()

    def _splitting(self, lists: Codes) -> list[int]:
        """The free columns that would split `lists` into proper ones."""
        table, slots = self._table, keys.count_distinct(lists, self._places)
        found = []
        for i in free_columns(table):
            if not is_nested(table.columns[i]):
                split = keys.combined(lists, table.cells(i).codes)
                if keys.count_distinct(split, self._places) > slots and self._makes_lists(split):
                    found.append(i)
        return found

    def _how_to_split(self, columns: list[int], lists: Codes) -> str:
        table = self._table
        for column in self._splitting(lists):
            if "page" in table.names[column].casefold():
                option = roles.option(table, "page", column)
                return f"If {table.label(column)} numbers its pages, use {option}."
            names = ",".join(f"list_id:{table.names[i]}" for i in [*columns, column])
            return f"To tell the lists apart by {table.label(column)}, use columns={names}."
        return "Give each list an id of its own."
