"""Turns the fields of nested objects into columns with dotted names, such as `search.query`."""

import ast
import json
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

_MOST_FIELDS = 200  # an object with more is keyed by ids, and is no record
_LISTS = pa.ListType | pa.LargeListType | pa.FixedSizeListType


def fields(name: str, column: pa.ChunkedArray) -> Iterator[tuple[str, pa.ChunkedArray]]:
    """A list of objects gives a column of lists for each field. Other columns stay as they are."""
    kind = column.type
    if _is_record(kind):
        for field, values in zip(kind, column.flatten(), strict=True):
            yield from fields(f"{name}.{field.name}", values)
    elif isinstance(kind, _LISTS) and _is_record(kind.value_type):
        lengths = np.asarray(pc.list_value_length(column).fill_null(0))
        for dotted, values in fields(name, pc.list_flatten(column)):
            yield dotted, pa.chunked_array([_lists(lengths, values.combine_chunks())])
    else:
        yield name, column


def decoded(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Objects that are written as text, in JSON or as Python prints them. Other text stays."""
    if pa.types.is_string(column.type) or pa.types.is_large_string(column.type):
        with suppress(ValueError, TypeError, SyntaxError, RecursionError, MemoryError):
            values = array_of([_parsed(text) for text in column.to_pylist()])
            if pa.types.is_nested(values.type):
                return pa.chunked_array([values])
    return column


def array_of(values: list[Any]) -> pa.Array:
    """Python's values as a column. Where types are mixed, or a number is too long, as text."""
    with suppress(pa.ArrowException, OverflowError):
        return pa.array(values)
    present = [value for value in values if value is not None]
    if all(isinstance(value, list) for value in present):
        entries = array_of([entry for value in present for entry in value])
        return _lists([len(value or ()) for value in values], entries)
    if all(isinstance(value, dict) for value in present):
        keys = dict.fromkeys(key for value in present for key in value)
        arrays = [array_of([(value or {}).get(key) for value in values]) for key in keys]
        return pa.StructArray.from_arrays(arrays, list(map(str, keys)))
    return pa.array([x if isinstance(x, str | None) else json.dumps(x) for x in values])


def _parsed(text: str | None) -> Any:
    if text is None or not text.strip():
        return None
    try:
        return json.loads(text)
    except ValueError:
        return ast.literal_eval(text.strip())


def _is_record(kind: pa.DataType) -> bool:
    return pa.types.is_struct(kind) and 0 < kind.num_fields <= _MOST_FIELDS


def _lists(lengths: Any, entries: pa.Array) -> pa.Array:
    return pa.ListArray.from_arrays(np.r_[0, np.cumsum(lengths)].astype(np.int32), entries)
