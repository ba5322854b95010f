"""Reads a sheet of an Excel workbook as the text that its cells stand for."""

import io
import re
import warnings
from collections.abc import Iterator
from decimal import Decimal
from itertools import islice
from typing import Any

import openpyxl

from cascade_gym._base import checks
from cascade_gym._tables.grid import Grid, Row, grid_of_rows
from cascade_gym._tables.header import SAMPLE_ROWS, find_header
from cascade_gym._tables.options import ReadOptions

_LITERAL = re.compile(r'"[^"]*"|[\\_*].')  # the parts of a number format that only decorate
_LAST_ROW = 2**20


def read_workbook(data: bytes, source: str, options: ReadOptions) -> Grid:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles, which we do not use
        try:
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        except Exception as error:
            raise _damaged(source, error) from None
        sheet, *others = _likeliest_sheets(book, source, options)
        source = f"{source}, sheet {sheet.title!r}"
        sample = list(islice(_rows(sheet, source), SAMPLE_ROWS))
        header = find_header([cells for _, cells in sample], options)
        width = max((len(cells) for _, cells in sample), default=0)
        body = islice(_rows(sheet, source, options.decimal), header.first_row, None)
        grid = grid_of_rows(body, source, width, line_word="row")
    grid.names = header.names and header.names + [""] * (width - len(header.names))
    grid.form = f"Excel workbook, sheet {sheet.title!r}"
    grid.sheet = sheet.title
    if others:
        grid.doubts.append(
            f"this sheet is read, but {others[0].title!r} has a table too. Choose the sheet with "
            "sheet=NAME."
        )
    grid.skipped = [row for row, _ in sample[: header.first_row - bool(header.names)]]
    return grid


def _likeliest_sheets(book: Any, source: str, options: ReadOptions) -> list[Any]:
    """The sheet that was named, or else the one with the best table, and then its rivals."""
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    if not sheets:
        raise ValueError(f"{source} has no sheets. Save the table again.")
    if len(sheets) == 1:  # sheet= may be meant for another workbook of the environment
        return book.worksheets
    if options.sheet is not None:
        return [sheets[checks.choice(f"sheet of {source}", options.sheet, sheets)]]
    evidence = {}
    for title, sheet in sheets.items():
        if sheet.sheet_state == "visible":
            rows = [cells for _, cells in islice(_rows(sheet, source), SAMPLE_ROWS)]
            header = find_header(rows, options)
            evidence[title] = (min(header.recognised, 2), min(header.width, 2))
    likeliest = [title for title in evidence if evidence[title] == max(evidence.values())]
    if len(likeliest) != 1:
        raise ValueError(
            f"{source} has several sheets that could be the table: "
            f"{', '.join(map(repr, likeliest or sheets))}. Choose one with sheet=NAME."
        )
    rivals = [title for title in evidence if evidence[title] == (1, 2) and title not in likeliest]
    return [sheets[title] for title in likeliest + rivals]


def _rows(sheet: Any, source: str, decimal: str | None = None) -> Iterator[Row]:
    try:
        sheet.reset_dimensions()  # some programs state a size that would cut off rows
        for number, row in enumerate(sheet.iter_rows(min_row=1, min_col=1), 1):
            if number > _LAST_ROW:
                raise OverflowError("more rows than Excel allows")
            cells = [_text(cell, decimal or ".") for cell in row]
            while cells and not cells[-1].strip():
                cells.pop()
            if cells:
                yield number, cells
    except Exception as error:
        raise _damaged(source, error) from None


def _text(cell: Any, decimal: str) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    layout = cell.number_format or ""
    if "%" in _LITERAL.sub("", layout):
        return f"{Decimal(repr(value)).scaleb(2):f}%".replace(".", decimal)
    if value == int(value):
        return str(int(value)).zfill(len(layout) if set(layout) == {"0"} else 0)  # 7 shown as 007
    # A fourth decimal tells 1.234 from a thousand and more.
    return re.sub(r"(\.\d{3})$", r"\g<1>0", repr(value)).replace(".", decimal)


def _damaged(source: str, error: Exception) -> ValueError:
    """openpyxl lets through whatever its XML parser and its own code raise."""
    return ValueError(
        f"{source} is not a readable Excel workbook ({error}). Save it again as .xlsx or CSV."
    )
