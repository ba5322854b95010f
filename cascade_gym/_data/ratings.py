"""Who rated what, from any table of users, items and ratings."""

import re
import unicodedata
import warnings
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cascade_gym import _checks, _limits
from cascade_gym._data.columns import folded, usual_role
from cascade_gym._data.items import Items, read_items
from cascade_gym._data.table import Table, check_named_columns, shown
from cascade_gym._data.values import Ids, holds_numbers, read_ids, read_numbers

_NO_RATING = re.compile(
    r"^(time|date|year)|(time|date|year|stamp|[_ ]at|id)$|^(ts|index|)$", re.IGNORECASE
)


@dataclass(frozen=True, eq=False)
class Ratings:
    """One entry per user and item, sorted by item and then user. Users and items are numbered in
    the order of their ids, so the order of a file's rows does not matter."""

    source: str
    n_users: int
    user: NDArray[np.int32]
    item: NDArray[np.int32]
    rating: NDArray[np.float64] | None  # None when every entry is a like
    item_ids: NDArray[Any]
    item_names: list[str]
    genres: dict[str, list[int]]  # each genre's items
    repeats: int = 0  # rows that repeated a pair
    tables: list[dict[str, str]] = field(default_factory=list)  # how each was understood


def read_ratings(table: Table, item_table: Table | None = None) -> Ratings:
    tables = [table] if item_table is None else [table, item_table]
    check_named_columns(table.options, tables)
    user_column, item_column = table.find("user"), _item_column(table)
    if user_column is None or item_column is None:
        example = "user:NAME,item:NAME,rating:NAME"
        raise table.missing(
            "the user" if user_column is None else "the item",
            example if table.has_header else "user:1,item:2,rating:3",
        )
    table.refuse_totals()
    users, rated = read_ids(table, user_column), read_ids(table, item_column)
    _refuse_second_header(table, user_column, users)
    described = _described_in_rows(table, rated) if item_table is None else read_items(item_table)
    rating = _rating_column(table)
    items, places = _with_rated(described, rated, table, item_table)
    _checks.whole_number("n_items", len(items.ids), 1, _limits.MAX_ITEMS)

    n_users = len(users.distinct)
    pairs = places[rated.codes] * n_users + users.codes
    pairs, rating = _highest_of_each(pairs, rating, table)
    return Ratings(
        table.source,
        n_users,
        (pairs % n_users).astype(np.int32),
        (pairs // n_users).astype(np.int32),
        rating,
        items.ids,
        items.names,
        _by_genre(items.genres),
        len(table) - len(pairs),
        [each.summary() for each in tables],
    )


def genre_key(name: str) -> str:
    """The same for all the ways in which one genre gets typed."""
    return unicodedata.normalize("NFKC", name).casefold().replace("’", "'").strip().rstrip(".")


def _item_column(table: Table) -> int | None:
    column = table.find("item")
    # A column called just "id" often numbers the ratings, not the items.
    if column is not None and folded(table.names[column]) == "id" and not table.named("item"):
        name = table.find("name")
        if name is not None and len(table.cells(column).texts) == len(table):
            del table.roles["item"]
            return name
    return table.find("name") if column is None else column


def _rating_column(table: Table) -> NDArray[np.float64] | None:
    if (column := table.find("rating")) is not None:
        return read_numbers(table, column).values
    if None not in table.options.named("rating"):
        for column in table.unused():
            if not _NO_RATING.search(table.names[column]) and holds_numbers(table, column):
                raise ValueError(
                    f"{table.source} has no column known as the rating, but {table.label(column)} "
                    f"holds numbers. Use it with columns=rating:{table.names[column]}, or count "
                    "every row as a like with columns=rating:none."
                )
    return None


def _refuse_second_header(table: Table, column: int, users: Ids) -> None:
    """Files that were joined end to end repeat their header."""
    name = table.names[column]
    if users.distinct.dtype == object and usual_role(name) and name in users.distinct:
        row = int((users.distinct == name)[users.codes].argmax())
        raise table.error(row, "the header is repeated here. Delete the row.")


def _described_in_rows(table: Table, rated: Ids) -> Items:
    """Titles and genres that stand beside the ratings, if each item has the same throughout."""
    last = np.empty(len(rated.distinct), np.intp)
    last[rated.codes] = np.arange(len(table))
    found = {}
    for role in ("name", "genres"):
        if (column := table.find(role)) is not None:
            texts, codes = table.cells(column)
            differs = codes != codes[last][rated.codes]
            if not differs.any():
                found[role] = texts.take(codes[last]).to_pylist()
            elif table.named(role):
                raise table.error(
                    int(differs.argmax()),
                    f"{table.label(column)} differs between the rows of this item. "
                    "Make them agree, or give the items a table of their own with items=.",
                )
            else:  # such as a review's title, or the user's name
                del table.roles[role]
    return Items.build(rated.distinct, found.get("name"), found.get("genres"))


def _with_rated(
    listed: Items, rated: Ids, table: Table, item_table: Table | None
) -> tuple[Items, NDArray[np.int64]]:
    """The listed and the rated items in the order of their ids, and the rated ones' places."""
    keys = [str(id_) for id_ in rated.distinct.tolist()]
    rows = {str(id_): row for row, id_ in enumerate(listed.ids.tolist())}
    unlisted = [key for key in keys if key not in rows]
    if unlisted and item_table is not None:
        where = table.where(int((rated.codes == keys.index(unlisted[0])).argmax()))
        message = (
            f"{table.source}, {where}: the item {shown(unlisted[0])} is not in {item_table.source}"
        )
        if len(unlisted) == len(keys):
            raise ValueError(f"{message}, nor is any other. Use the same ids in both tables.")
        warnings.warn(
            f"{message}. Such items ({len(unlisted):,} in all) are kept, with no title or genre.",
            stacklevel=2,
        )
    whole = listed.ids.dtype != object and rated.distinct.dtype != object
    ordered = sorted([*rows, *unlisted], key=int if whole else str)
    places = {key: place for place, key in enumerate(ordered)}
    items = Items.build(
        np.array(ordered, np.int64 if whole else object),
        [listed.names[rows[key]] if key in rows else "" for key in ordered],
        [listed.genres[rows[key]] if key in rows else "" for key in ordered],
    )
    return items, np.array([places[key] for key in keys], np.int64)


def _highest_of_each(
    pairs: NDArray[np.int64], rating: NDArray[np.float64] | None, table: Table
) -> tuple[NDArray[np.int64], NDArray[np.float64] | None]:
    """The distinct pairs in order, each with its highest rating."""
    order = np.argsort(pairs)
    pairs = pairs[order]
    first = np.concatenate([[True], pairs[1:] != pairs[:-1]])
    if rating is None:
        return pairs[first], None
    rating = rating[order]
    if first.all():
        return pairs, rating
    clashes = np.flatnonzero(~first[1:] & (rating[1:] != rating[:-1]))
    if clashes.size:
        earlier, later = sorted(order[clashes[0] : clashes[0] + 2])
        warnings.warn(
            f"{table.source}, {table.where(later)}: this user rated this item differently on "
            f"{table.where(earlier)}. The highest rating of a repeated pair counts "
            f"(repeated rows: {np.count_nonzero(~first):,}).",
            stacklevel=2,
        )
    return pairs[first], np.maximum.reduceat(rating, np.flatnonzero(first))


def _by_genre(cells: list[str]) -> dict[str, list[int]]:
    """Bars separate genres; where no cell has one, commas and semicolons do."""
    separator = re.compile(r"\|" if any("|" in cell for cell in cells) else "[,;]")
    spellings: dict[str, Counter[str]] = defaultdict(Counter)
    members = defaultdict(list)
    for item, cell in enumerate(cells):
        names = filter(None, separator.split(cell))
        for key, name in {genre_key(name): name.strip() for name in names}.items():
            if key not in ("", "(no genres listed)"):
                spellings[key][name] += 1
                members[key].append(item)
    return {spellings[key].most_common(1)[0][0]: members[key] for key in sorted(members)}
