"""Reads JSON Lines: an object per line, whose keys are the columns."""

import json
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.json

from cascade_gym._tables import files
from cascade_gym._tables.grid import Grid


def read_json_lines(data: bytes, source: str, encoding: str) -> Grid:
    """`data` is UTF-8. Arrow takes regular files, and the json module the rest."""
    n_lines = data.count(b"\n") + (not data.endswith(b"\n"))
    files.check_cells(source, n_lines * data[: data.find(b"\n")].count(b'":'))
    try:
        table = pyarrow.json.read_json(
            pa.BufferReader(data), pyarrow.json.ReadOptions(use_threads=False, block_size=1 << 22)
        )
        table.validate(full=True)  # Arrow can lose a null at the start of a list
    except pa.ArrowException:
        table = None
    lines = np.arange(1, n_lines + 1, dtype=np.int32)
    if table is None or len(table) != n_lines:
        table, lines = _line_by_line(data, source)
    elif dates := [each.name for each in table.schema if "timestamp" in str(each.type)]:
        # Arrow takes text such as "2024-01-31" for a time, and would spell it another way.
        kinds = (pa.list_(pa.string()) if table[x].type.num_fields else pa.string() for x in dates)
        as_text = pyarrow.json.ParseOptions(pa.schema(zip(dates, kinds, strict=True)))
        table = pyarrow.json.read_json(pa.BufferReader(data), parse_options=as_text)
    if len(table) == 1 and all(pa.types.is_struct(column.type) for column in table.columns):
        raise _not_json_lines(source, 1, "it holds one object of columns")
    return Grid(source, table.columns, lines, table.column_names, form=f"{encoding} JSON Lines")


def _line_by_line(data: bytes, source: str) -> tuple[pa.Table, Any]:
    rows = {}
    for line, text in enumerate(data.split(b"\n"), 1):
        if text.strip():
            try:
                rows[line] = json.loads(text)
            except (ValueError, RecursionError) as error:
                raise _not_json_lines(source, line, getattr(error, "msg", error)) from None
            if not isinstance(rows[line], dict):
                raise _not_json_lines(source, line, "it is no object")
    names = dict.fromkeys(name for row in rows.values() for name in row)
    files.check_cells(source, len(names) * len(rows))
    columns = {name: _array([row.get(name) for row in rows.values()]) for name in names}
    return pa.table(columns), np.array(list(rows), np.int32)


def _array(values: list[Any]) -> pa.Array:
    """Python values as a column; as text where their types are mixed."""
    try:
        return pa.array(values)
    except (pa.ArrowException, OverflowError):
        return pa.array([x if isinstance(x, str | None) else json.dumps(x) for x in values])


def _not_json_lines(source: str, line: int, cause: object) -> ValueError:
    return ValueError(
        f"{source}, line {line}: this is not JSON Lines ({cause}). Write one whole object on each "
        "line, or save the table as CSV, .xlsx or Parquet."
    )
