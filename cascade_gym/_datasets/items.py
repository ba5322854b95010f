"""The items of a table that has one row for each."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cascade_gym._tables import roles
from cascade_gym._tables.columns import folded, is_bare_noun, is_detail, is_id_name, words
from cascade_gym._tables.table import Table, is_blank, is_nested, shown
from cascade_gym._tables.values import holds_numbers, read_ids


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


def choose_labels(table: Table) -> int | None:
    """Chooses the columns of ids and names, and returns the one that tells the items apart."""
    nouns = [i for i, each in enumerate(table.names) if is_bare_noun(each)]
    found = table.candidates("item")
    if "item" not in table.roles and not table.named("item"):
        if set(found) & set(nouns) and table.called("id"):
            found = table.called("id")
        if len(apart := [i for i in found if table.tells_apart(i)] or found) == 1:
            table.roles["item"] = apart[0]
    item, name = roles.choose(table, "item"), roles.choose(table, "name")
    if item is None and None not in table.options.named("item"):
        item = _unusual_ids(table, name)
    if item is not None:
        table.roles["item"] = item
        # "Campaign" or "Campaign name" beside "Campaign ID"
        stem = "".join(words(table.names[item])[:-1])
        nouns += [i for i in table.unknown() if folded(table.names[i]) in (stem, f"{stem}name")]
    if name is None and not table.options.named("name"):
        nouns = [i for i in nouns if i != item and table.names[i] and _holds_text(table, i)]
        if nouns:
            name = table.roles["name"] = nouns[0]
    return name if item is None else item


def _unusual_ids(table: Table, name: int | None) -> int | None:
    """Where no name is a usual one for ids, an index or a column that tells the rows apart."""
    names, free = table.names, table.unknown()
    ids = [i for i in free if is_id_name(names[i]) or (i in table.index and names[i])]
    if 0 in ids and table.tells_apart(0):
        return 0
    text = [i for i in free if _holds_text(table, i)]
    plain = [i for i in text if not is_detail(names[i])]
    apart = [i for i in dict.fromkeys(plain + ids + text) if table.tells_apart(i)]
    rivals = [i for i in apart if i in plain and not is_blank(table.columns[i]).any()]
    if name is not None:
        if rivals and folded(names[name]) == "label" and not table.named("name"):
            roles.doubt_choice(table, "item", name, rivals)
        return None
    if apart:
        best = apart[0]
        rivals = [i for i in (rivals if best in plain + ids else plain) if i not in (best, *ids)]
        if rivals and best not in table.index:
            roles.doubt_choice(table, "item", best, rivals)
        return best
    if 0 in text + ids:  # the repeats get their error later
        return min(plain + ids, default=0)
    return 0 if table.index and not counts_rows(table, 0, start=0) else None


def _holds_text(table: Table, column: int) -> bool:
    return not is_nested(table.columns[column]) and not holds_numbers(table, column)


def counts_rows(table: Table, column: int, start: int) -> bool:
    """Whether a column only counts the rows, as pandas does from 0 and R from 1."""
    return table.texts(column) == [str(start + row) for row in range(len(table))]


def distinct_ids(table: Table, column: int) -> NDArray[Any]:
    """Each row's id. No two may be the same."""
    ids = read_ids(table, column)
    if len(ids.distinct) < len(table):
        firsts = np.unique(ids.codes, return_index=True)[1][ids.codes]
        row = int((firsts != np.arange(len(table))).argmax())
        raise table.error(
            row,
            f"the item {shown(ids.distinct[ids.codes[row]])} is already on "
            f"{table.where(firsts[row])}. Give each item one row, or name a column of ids with "
            "columns=item:NAME.",
        )
    return ids.distinct[ids.codes]


def read_items(table: Table) -> Items:
    """An item table: ids, with titles and genres if it has them."""
    column = choose_labels(table)
    if column is None:
        raise table.missing("the item", "item:NAME,name:NAME,genres:NAME")
    names, genres = table.roles.get("name"), roles.choose(table, "genres")
    _refuse_footnote(table)
    return Items.build(
        distinct_ids(table, column),
        None if names is None else table.texts(names),
        None if genres is None else barred(table, table.texts(genres)),
    )


def barred(table: Table, genres: list[str] | None) -> list[str] | None:
    """RecBole separates genres by spaces, and says so in the column's name."""
    if genres and table.names[table.roles["genres"]].endswith(":token_seq"):
        return [cell.replace(" ", "|") for cell in genres]
    return genres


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
