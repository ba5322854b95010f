"""The items of a table that has one row for each."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cascade_gym._data.table import Table, shown
from cascade_gym._data.values import read_ids


class Items(NamedTuple):
    ids: NDArray[Any]
    names: list[str]
    genres: list[str]  # each item's cell, which may list several

    @classmethod
    def build(cls, ids: NDArray[Any], names: list[str] | None, genres: list[str] | None) -> "Items":
        """An item without a name goes by its id."""
        blank = [""] * len(ids)
        names = [name or str(id_) for name, id_ in zip(names or blank, ids.tolist(), strict=True)]
        return cls(ids, names, genres or blank)


def item_column(table: Table) -> int | None:
    """The column that tells items apart: their ids, or else their names."""
    column = table.find("item")
    return table.find("name") if column is None else column


def distinct_ids(table: Table, column: int) -> NDArray[Any]:
    """Each row's id. No two may be the same."""
    ids = read_ids(table, column)
    if len(ids.distinct) < len(table):
        firsts = np.unique(ids.codes, return_index=True)[1][ids.codes]
        row = int((firsts != np.arange(len(table))).argmax())
        raise table.error(
            row,
            f"the item {shown(ids.distinct[ids.codes[row]])} is already on "
            f"{table.where(firsts[row])}. Give each item one row, or an id of its own.",
        )
    return ids.distinct[ids.codes]


def read_items(table: Table) -> Items:
    """An item table: ids, with titles and genres if it has them."""
    column = item_column(table)
    if column is None:
        raise table.missing("the item", "item:NAME,name:NAME,genres:NAME")
    table.refuse_totals()
    names, genres = (table.find(role) for role in ("name", "genres"))
    return Items.build(
        distinct_ids(table, column),
        None if names is None else table.texts(names),
        None if genres is None else table.texts(genres),
    )
