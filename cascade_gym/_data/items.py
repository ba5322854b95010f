"""The items of a table that has one row for each."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cascade_gym._data.columns import is_bare_noun
from cascade_gym._data.table import Table, is_blank, shown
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


def find_labels(table: Table) -> int | None:
    """Choose the columns of ids and names, and return the one that tells the items apart."""
    item, name = table.find("item"), table.find("name")
    nouns = [i for i, each in enumerate(table.names) if is_bare_noun(each) and i != name]
    if item in nouns and not table.named("item") and (ids := table.called("id")):
        item = table.roles["item"] = ids[0]
    if name is None and not table.options.named("name") and (rest := set(nouns) - {item}):
        name = table.roles["name"] = min(rest)
    return name if item is None else item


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
    column = find_labels(table)
    if column is None:
        raise table.missing("the item", "item:NAME,name:NAME,genres:NAME")
    table.refuse_totals()
    names, genres = table.roles.get("name"), table.find("genres")
    _refuse_footnote(table)
    return Items.build(
        distinct_ids(table, column),
        None if names is None else table.texts(names),
        None if genres is None else table.texts(genres),
    )


def _refuse_footnote(table: Table) -> None:
    """No number is missing from a note below an item table, so it would pass for an item."""
    if len(table) > 1 and len(table.names) > 1:
        blank = np.column_stack([is_blank(column[-100:]) for column in table.columns])
        lone = np.asarray(blank[:, 1:].all(axis=1))
        notes = int(lone[::-1].argmin())  # the rows at the end with only their first cell
        if notes and notes == lone.sum():
            row = len(table) - notes
            raise table.error(
                row,
                f"{shown(table.cells(0).at(row))} looks like a note below the table. "
                "Delete the row, or fill in its other cells.",
            )
