"""Finds the item and the rating in a table of ratings, and tells where another column could be."""

import re

import numpy as np
from numpy.typing import NDArray

from cascade_gym._tables import roles
from cascade_gym._tables.columns import folded, is_detail, is_id_name, is_time, mentions, words
from cascade_gym._tables.keys import describes
from cascade_gym._tables.table import Table, is_nested
from cascade_gym._tables.values import holds_numbers, read_numbers

_NO_RATING = re.compile(r"^(time|date|year)|(time|date|year|stamp|id)$|^$")
_EVENTS = {"review", "rating", "session", "order", "transaction", "event", "row", "index"}
_FEW = 12  # the values of a column such as "view", "buy", ... or "liked it", "it was ok", ...


def choose_item(table: Table) -> int | None:
    user = roles.choose(table, "user")
    if "item" in table.roles or table.named("item"):
        return roles.choose(table, "item")
    column, names = roles.choose(table, "item"), table.names
    if None in table.options.named("item") or (column is None and table.named("name")):
        return roles.choose(table, "name")
    ids = [i for i in table.unknown() if is_id_name(names[i]) and not mentions(names[i], "user")]
    sure = [i for i in ids if mentions(names[i], "item")]
    # A column called just "id" often numbers the ratings, not the items.
    numbering = column is not None and folded(names[column]) == "id" and table.tells_apart(column)
    if column is not None and not numbering:
        if rivals := [i for i in sure if not table.alike(column, i)]:
            roles.doubt_choice(table, "item", column, rivals)
        return column
    ids = [i for i in ids if _EVENTS.isdisjoint(words(names[i])) and not _follows(table, user, i)]
    titles = table.candidates("name")
    ranked = sure + sorted(ids, key=table.tells_apart) + titles + [column] * numbering
    if (best := next(iter(ranked), None)) is None:
        return None
    table.roles.pop("item", None)
    table.roles["name" if best in titles else "item"] = best
    if best in titles:
        ids = [i for i in _varying(table, user, best) if not table.tells_apart(i)]
        ids = [i for i in ids if not is_detail(names[i]) and not holds_numbers(table, i)]
    rivals = [i for i in (sure or ids) if i != best and not table.alike(best, i)]
    if rivals or best not in sure + titles:
        roles.doubt_choice(table, "item", best, rivals)
    return best


def read_rating(table: Table) -> NDArray[np.float64] | None:
    """None where every row is a like. Rows without a rating are dropped."""
    column = roles.choose(table, "rating")
    if column is None:
        if None not in table.options.named("rating"):
            _report_possible_ratings(table)
        return None
    item = table.roles.get("item", table.roles.get("name"))
    roles.doubt_rivals(
        table, "rating", lambda i: holds_numbers(table, i) and not _follows(table, item, i)
    )
    rating = read_numbers(table, column, gaps=True).values
    if (unrated := np.isnan(rating)).any():
        message = f"{table.label(column)} has no rating here"
        if unrated.all():
            raise table.error(
                0,
                f"{message}, nor in any row. To count every row as a like, set "
                "columns=rating:none.",
            )
        table.warn(
            f"{message}. Such rows ({unrated.sum():,} in all) are left out.", int(unrated.argmax())
        )
        table.drop(unrated)
        rating = rating[~unrated]
    _report_codes(table, column, rating)
    return rating


def _follows(table: Table, key: int | None, column: int) -> bool:
    """Whether `column` describes the users or items in `key`."""
    return key is not None and describes(table.cells(key).codes, table.cells(column).codes)


def _varying(table: Table, *keys: int | None) -> list[int]:
    """The unknown columns that tell of a row itself, and not of its user, item or time."""
    return [
        i
        for i in table.unknown()
        if i not in table.index and not is_time(table.names[i]) and not is_nested(table.columns[i])
        if not any(_follows(table, key, i) for key in keys)
    ]


def _report_possible_ratings(table: Table) -> None:
    """Counting every row as a like is wrong if some column says otherwise."""

    def cause(column: int, holds: str) -> str:
        return (
            f"no column known as the rating, but {table.label(column)} {holds}. Use it with "
            f"columns=rating:{table.names[column]}, or count every row as a like with "
            "columns=rating:none."
        )

    labels = [i for i in table.called("label") if i in table.unused() and not table.named("name")]
    for i in table.unknown() + labels:
        name = table.names[i]
        exempt = _NO_RATING.search(folded(name)) or is_time(name) or is_id_name(name)
        if not exempt and i not in table.index and holds_numbers(table, i):
            raise ValueError(f"{table.source} has {cause(i, 'holds numbers')}")
    for i in _varying(table, *table.roles.values()):
        if not is_id_name(table.names[i]):
            count = len(table.cells(i).texts)
            if count > 1 and (count <= _FEW or holds_numbers(table, i)):
                roles.doubt(table, f"there is {cause(i, 'could tell likes from other rows')}")


def _report_codes(table: Table, column: int, rating: NDArray[np.float64]) -> None:
    """A value far off the scale, such as 99 or -999, often stands for "not rated"."""
    values = np.unique(rating)
    if len(values) < 2:
        return
    cut = int(np.diff(values).argmax()) + 1
    gap = values[cut] - values[cut - 1]
    scale, far = sorted((values[:cut], values[cut:]), key=lambda part: np.abs(part).max())
    span = np.ptp(scale)
    # A few values alone do not show where the scale ends.
    odd = gap >= span if len(scale) > 4 else gap > 2 * span and np.abs(far).min() > 10
    if odd and len(far) <= 3 and far[-1] != 100:
        rows = np.isin(rating, far)
        table.warn(
            f"{table.label(column)} has {rating[rows][0]:g}, far from the other ratings "
            f'({scale[0]:g} to {scale[-1]:g}), and it counts as a rating. If it means "not rated", '
            f"empty such cells or delete their rows ({rows.sum():,} in all).",
            int(rows.argmax()),
        )
