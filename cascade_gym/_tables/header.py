"""Finds the header among the first rows of a table, below any title."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from cascade_gym._tables.columns import folded, usual_log_role, usual_role
from cascade_gym._tables.options import ReadOptions

SAMPLE_ROWS = 100
NUMBER_LIKE = re.compile(r"[-+−]?[.,]?\d[\d.,'\s]*([eE][-+]?\d+)?\s*%?")


class Header(NamedTuple):
    names: list[str] | None  # None when the table has no header
    first_row: int  # the index of the first row of data
    recognised: int  # how many roles the names stand for
    width: int  # the usual number of filled cells in a row


def find_header(rows: Sequence[Sequence[str]], options: ReadOptions) -> Header:
    """The row with the most known names; failing that, the first full row if it is no data."""
    rows = [[cell.strip() for cell in row] for row in rows]
    filled = [sum(map(bool, row)) for row in rows]
    widths = Counter(count for count in filled if count)
    if not widths:
        return Header(None, len(rows), 0, 0)
    width = max(widths, key=lambda count: (widths[count], count))
    has_values = [_has_values(row) for row in rows]
    is_data = [has_values[i] and filled[i] >= width for i in range(len(rows))]
    first_values = is_data.index(True) if any(is_data) else len(rows)

    # One known name could be a title, or an item that happens to be called "Product".
    named = {folded(column) for _, column in options.columns if column and not column.isdigit()}
    known = [_recognised(row, named) for row in rows]
    first_full = next(i for i in range(len(rows)) if filled[i] >= width)
    for i, count in enumerate(known):
        in_place = i <= first_values if first_values < len(rows) else i <= first_full
        if count == 1 and (has_values[i] or not in_place or filled[i] < min(width, 2)):
            known[i] = 0
        elif (has_values[i] and not in_place) or (i >= 3 and all(is_data[i - 3 : i])):
            known[i] = 0  # the rows above it are data, and must not pass for a title
    best = max(range(len(rows)), key=lambda i: (known[i], filled[i] >= width))
    if known[best]:
        return Header(list(rows[best]), best + 1, known[best], width)

    # Only a lone cell of text can be skipped as a title with no header to vouch for it.
    start = next(i for i in range(len(rows)) if filled[i] >= min(width, 2) or has_values[i])
    if start and len(rows[start - 1]) == width == 2 and not rows[start - 1][0]:
        start -= bool(rows[start - 1][1])  # no title, but one name beside an index without any
    if has_values[start] or any(column and column.isdigit() for _, column in options.columns):
        return Header(None, start, 0, width)
    return Header(list(rows[start]), start + 1, 0, width)


def _recognised(row: Sequence[str], named: set[str]) -> int:
    found = set()
    for cell in row[:200]:
        if named and folded(cell) in named:
            found.add(folded(cell))
        elif not cell[:1].isdigit() and (usual := usual_role(cell) or usual_log_role(cell)):
            found.add(usual[0])
    return len(found)


def _has_values(row: Sequence[str]) -> bool:
    """Whether a row holds numbers, other than those that number a matrix's columns."""
    numbers = [cell for cell in row if NUMBER_LIKE.fullmatch(cell)]
    counts_from_0 = numbers == [str(i) for i in range(len(numbers))]
    counts_from_1 = numbers == [str(i + 1) for i in range(len(numbers))]
    labelled = bool(row) and (not row[0] or usual_role(row[0]) is not None)
    if labelled and len(numbers) >= 2:
        return not (counts_from_0 or counts_from_1)
    return bool(numbers) and not (counts_from_0 and len(numbers) >= 3)
