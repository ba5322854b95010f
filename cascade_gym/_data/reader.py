"""The one reader of tables. It tells the format by the content, whatever the file is called."""

import io
from typing import Any

import numpy as np
import pyarrow as pa

from cascade_gym._data import files
from cascade_gym._data.delimited import read_delimited
from cascade_gym._data.grid import Grid
from cascade_gym._data.options import ReadOptions
from cascade_gym._data.table import Table

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected workbook",
    b"%PDF": "a PDF",
    b"\x93NUMPY": "a NumPy array",
    b"SQLite format": "an SQLite database",
    b"ARROW1": "a Feather file",
    b"\xfd7zXZ": "an xz archive",
    b"BZh9": "a bzip2 archive",
    b'[{"': "JSON",
    b'{"': "JSON",
}


def read_table(source: Any, options: ReadOptions) -> Table:
    """`source` is a path or a DataFrame."""
    if hasattr(source, "columns"):
        return Table(_grid_of_frame(source, "the DataFrame"), options)
    path = files.existing_path(source)
    return parse_table(files.read_bytes(path), str(path), options)


def parse_table(data: bytes, source: str, options: ReadOptions) -> Table:
    if data.startswith(b"\x1f\x8b"):
        data = files.gunzip(io.BytesIO(data), source)
    if data.startswith(b"PK\x03\x04"):
        names = files.members(io.BytesIO(data), source)
        if len(names) == 1:
            data = files.read_member(io.BytesIO(data), source, names[0])
    return Table(_grid(data, source, options), options)


def _grid(data: bytes, source: str, options: ReadOptions) -> Grid:
    if data.startswith(b"PK\x03\x04"):
        from cascade_gym._data.workbook import read_workbook

        if "[Content_Types].xml" not in files.members(io.BytesIO(data), source):
            raise ValueError(
                f"{source} is an archive that holds neither one table nor an .xlsx workbook. "
                "Unpack it, or save the table as .xlsx or CSV."
            )
        return read_workbook(data, source, options)
    if data.startswith(b"PAR1"):
        return _grid_of_parquet(data, source)
    for start, what in _OTHER_FORMATS.items():
        if data.startswith(start):
            raise ValueError(f"{source} is {what}. Save the table as CSV, .xlsx or Parquet.")
    return read_delimited(data, source, options)


def _grid_of_parquet(data: bytes, source: str) -> Grid:
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(data))
        about = file.metadata
        groups = (about.row_group(i) for i in range(about.num_row_groups))
        files.check_size(source, sum(group.total_byte_size for group in groups), "unpacks to")
        files.check_cells(source, about.num_rows * about.num_columns)
        table = file.read(use_threads=False)
        table.validate(full=True)
        # What pandas calls an index without a name.
        names = ["" if name.startswith("__index_level_") else name for name in table.column_names]
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise ValueError(f"{source} is a damaged Parquet file ({error}). Save it again.") from None
    return _typed_grid(source, names, table.columns, "Parquet")


def _grid_of_frame(frame: Any, source: str) -> Grid:
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise ValueError(f"Give a pandas DataFrame, not a {type(frame).__module__} table.")
    names = [str(name) for name in frame.columns]
    series = [frame.iloc[:, i] for i in range(len(names))]
    for level in reversed(range(frame.index.nlevels)):
        index = frame.index.get_level_values(level)
        numbers_rows = index.name is None and isinstance(index, pd.RangeIndex) and not index.start
        if not numbers_rows and index.name not in frame.columns:
            names.insert(0, "" if index.name is None else str(index.name))
            series.insert(0, index.to_series())
    columns = []
    for values in series:
        try:
            columns.append(pa.array(values, from_pandas=True))
        except (pa.ArrowException, OverflowError):  # a column of mixed types
            columns.append(pa.array(values.astype("string"), from_pandas=True))
    return _typed_grid(source, names, columns, "DataFrame")


def _typed_grid(source: str, names: list[str], columns: list[Any], form: str) -> Grid:
    columns = [pa.chunked_array([each]) if isinstance(each, pa.Array) else each for each in columns]
    rows = np.arange(1, len(columns[0]) + 1 if columns else 1, dtype=np.int32)
    return Grid(source, columns, rows, names, line_word="row", form=form)
