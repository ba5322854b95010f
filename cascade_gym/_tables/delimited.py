"""Splits CSV and its relatives into cells."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from cascade_gym._tables import files
from cascade_gym._tables.decoding import to_utf8
from cascade_gym._tables.grid import Grid, Row, grid_of_rows
from cascade_gym._tables.header import NUMBER_LIKE, SAMPLE_ROWS, Header, find_header
from cascade_gym._tables.options import ReadOptions

# On equal evidence the earlier wins: a comma is the likeliest to stand inside a cell.
SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_COLONS = re.compile(rb"\w+::\w+::|\d+::")  # as in MovieLens 1M
_DECLARED = re.compile(rb'"?sep=([\t;|,])"?\n', re.IGNORECASE)
# A line whose quoted cells hold quotes as "", and one whose cells hold them as \".
_DOUBLED, _ESCAPED = (
    re.compile(rb'(?:(?:"(?:%b)*+"|[^"\t;|, ]*+)(?:[\t;|, ]|\Z))*+' % inside)
    for inside in (rb'[^"]|""', rb'[^"\\]|\\.')
)


def read_delimited(data: bytes, source: str, options: ReadOptions) -> Grid:
    data, encoding = to_utf8(data, source, options.encoding)
    declared = _DECLARED.match(data)
    separators = [declared[1].decode()] if declared else list(SEPARATORS)
    if declared:
        data = data[declared.end() - 1 :]  # an empty line stays, so the numbering does
    if _COLONS.match(data):
        data, separators = data.replace(b"::", b"\x1f"), ["\x1f"]
    elif b'\\"' in data:
        data = re.sub(rb'(?m)^(?=.*\\").*', _without_escapes, data)
    separator, sample, header = max(
        (_try(each, data, options) for each in separators),
        key=_evidence,
    )
    rows = sample[header.first_row :]
    width = len(header.names) if header.names else max((len(row) for _, row in rows), default=0)
    # The data start after the header's last line, so that a broken first row is not passed over.
    first_line = 1
    if header.first_row:
        line, cells = sample[header.first_row - 1]
        first_line = line + 1 + sum(cell.count("\n") for cell in cells)
    grid = split(data, source, separator, width, _cells_needed(rows, width), first_line)
    grid.names, grid.separator = header.names, separator
    grid.form = f"{encoding} text, separated by {SEPARATORS.get(separator, '::')}"
    grid.skipped = [line for line, _ in sample[: header.first_row - bool(header.names)]]
    if (options.encoding or "").startswith(encoding):
        grid.obeyed.add("encoding")
    return grid


def _without_escapes(line: re.Match[bytes]) -> bytes:
    """MySQL, PHP and R put a backslash before a quote. A line that is valid as it is, stays."""
    if _DOUBLED.fullmatch(line[0]) or not _ESCAPED.fullmatch(line[0]):
        return line[0]
    return re.sub(rb'\\(["\\])', lambda mark: b'""' if mark[1] == b'"' else mark[1], line[0])


def split(
    data: bytes,
    source: str,
    separator: str,
    width: int,
    needed: int,
    first_line: int = 1,
    quoted: bool = True,
) -> Grid:
    """The cells from `first_line` on. Arrow takes regular files, and the csv module the rest."""
    files.check_cells(source, width * data.count(b"\n"))
    stream = io.BytesIO(data)
    for _ in range(first_line - 1):
        stream.readline()
    body = pa.py_buffer(data)[stream.tell() :]
    quotes = quoted and data.find(b'"', stream.tell()) >= 0
    if width and separator != " " and (not quotes or _plainly_quoted(body, separator)):
        names = [str(i) for i in range(width)]
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(body),
                pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=1 << 22),
                pyarrow.csv.ParseOptions(
                    delimiter=separator,
                    quote_char='"' if quotes else False,
                    ignore_empty_lines=False,
                ),
                pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
            )
        except pa.ArrowInvalid:  # rows of unequal length
            pass
        else:
            lines = np.arange(first_line, first_line + len(table), dtype=np.int32)
            return Grid(source, table.columns, lines)
    rows = _records(stream, source, separator, first_line, width, quoted)
    return grid_of_rows(rows, source, width, needed)


def _cells_needed(rows: list[Row], width: int) -> int:
    """A row may leave out notes at its end. Where it lacks a number, its cells may have shifted."""
    for column in reversed(range(width)):
        cells = [row[column].strip() for _, row in rows if len(row) > column]
        if 2 * sum(bool(NUMBER_LIKE.fullmatch(cell)) for cell in cells) > len(rows):
            return column + 1
    return 0


def _try(separator: str, data: bytes, options: ReadOptions) -> tuple[str, list[Row], Header]:
    sample: list[Row] = []
    try:
        for row in islice(_records(io.BytesIO(data), "", separator, 1), SAMPLE_ROWS):
            sample.append(row)
    except ValueError:  # the wrong separator, or a fault that the full reading reports
        pass
    # R's write.table quotes the names, and gives none to the column of row names.
    if separator in " \t" and re.match(rb'".*"\n"', data) and len(sample) > 1:
        (_, names), *rows = sample
        if all(len(cells) == len(names) + 1 and cells[-1] for _, cells in rows):
            names.insert(0, "")
    return separator, sample, find_header([cells for _, cells in sample], options)


def _evidence(attempt: tuple[str, list[Row], Header]) -> tuple[bool, bool, int, bool]:
    separator, sample, header = attempt
    lengths = [len(cells) for _, cells in sample[max(header.first_row - 1, 0) :]]
    divides = sum(length > 1 for length in lengths) > len(lengths) / 2
    # Names hold spaces, so spaces separate only where nothing else does and all rows agree.
    regular = len(set(lengths[1:])) <= 1
    if separator == " ":
        return False, divides and len(set(lengths)) == 1, 0, False
    # One column of numbers under a known name: any comma in it is a decimal mark.
    lone = header.recognised == 1 and all(
        len(cells) == 1 and NUMBER_LIKE.fullmatch(cells[0].strip())
        for _, cells in sample[header.first_row :]
    )
    divides = divides or lone or header.recognised > 1
    return divides, False, header.recognised, regular


def _plainly_quoted(body: pa.Buffer, separator: str) -> bool:
    """Whether quotes only ever enclose a whole cell, on one line."""
    mark = rf"\x{ord(separator):02x}"
    cell = rf'(?:"(?:[^"\n]|"")*"|[^"\n{mark}]*)'
    offsets = pa.py_buffer(np.array([0, body.size], np.int64))
    text = pa.Array.from_buffers(pa.large_binary(), 1, [None, offsets, body])
    return pc.match_substring_regex(text, rf"\A(?:{cell}[\n{mark}])*{cell}\z")[0].as_py()


def _records(
    stream: io.BytesIO, source: str, separator: str, line: int, width: int = 0, quoted: bool = True
) -> Iterator[Row]:
    """Each row that is not blank, with the line that it starts on."""
    taken: list[str] = []  # the lines of the row being read

    def lines() -> Iterator[str]:
        for raw in stream:
            taken.append(raw.decode())
            yield taken[-1]

    reader = csv.reader(
        lines(),
        delimiter=separator,
        skipinitialspace=True,
        strict=True,
        quoting=csv.QUOTE_MINIMAL if quoted else csv.QUOTE_NONE,
    )
    while True:
        taken.clear()
        try:
            cells = next(reader, None)
        except csv.Error:
            cells = _loosely_quoted(taken[0], separator) if len(taken) == 1 else []
        if cells is None:
            return
        # A stray quote can pair up with one further down, and swallow the rows between them.
        swallows = len(taken) > 1 and {text.count(separator) for text in taken} == {width - 1}
        if (swallows and width > 1) or (not cells and taken[0].strip()):
            raise ValueError(
                f"{source}, line {line}: a quote opens and is not closed, or a cell is too long. "
                'Close the quote; inside a quoted cell, write a quote as "".'
            )
        if "".join(cells).strip():
            yield line, cells
        line += len(taken)


def _loosely_quoted(text: str, separator: str) -> list[str]:
    """The cells of a line with spaces after a quoted cell, or a name like `"Weird Al" Live`."""
    if text.count('"') % 2 or len(text) > csv.field_size_limit():
        return []
    mark = re.escape(separator)
    cell = re.compile(rf' *"((?:[^"]|"")*)" *{mark}|([^{mark}]*){mark}')
    return [
        plain or inner.replace('""', '"')
        for inner, plain in cell.findall(text.rstrip("\n") + separator)
    ]
