"""Reads a column that has a list in each cell: stored as one, in brackets, or joined by a mark."""

import json
import re
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from cascade_gym._tables.table import PADDING, Table, is_list, is_nested, matches, shown

_MARKS = "|;,"  # on equal evidence the earlier wins: a comma is the likeliest to be in a name
_BRACKETED = r"(?s)\[.*\]|\(.*\)|\{.*\}|"
_QUOTED = r""""(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'"""
_SIMPLY_QUOTED = r"""(?:(?:"[^"'\\,]*"|'[^"'\\,]*')(?:, *|\z))*"""
_ENTRY = re.compile(rf"\s*(?:({_QUOTED})|([^,]+))")


def read_lists(table: Table, column: int, spaced: bool = True) -> tuple[Table, NDArray[np.int64]]:
    """A table whose one column has a row per entry, and each list's length.

    Without `spaced`, a space is part of an entry even where no other mark separates them.
    """
    lists = table.columns[column]
    if not is_list(lists):
        if is_nested(lists):
            table.cells(column)  # raises
        texts = pc.utf8_trim(lists.cast(pa.string()).fill_null(""), PADDING)
        lists = _split(table, column, texts, spaced)
    lengths = np.asarray(pc.list_value_length(lists).fill_null(0), np.int64)
    entries = pc.list_flatten(lists)
    return table.spread(column, entries, lengths), lengths


def _split(table: Table, column: int, texts: Any, spaced: bool) -> Any:
    bracketed = matches(texts, _BRACKETED) if _count(texts[:1000], r"^[\[({]") else None
    if bracketed is not None and (cut := matches(texts, r"\[[^\]]*") & bracketed.any()).any():
        raise table.error(int(cut.argmax()), f"the list in {table.label(column)} is not closed.")
    if bracketed is not None and bracketed.mean() > 0.5:
        texts = pc.replace_substring_regex(texts, r"(?s)^[\[({]\s*(.*?)[\s,]*[\])}]$", r"\1")
        if _count(texts, r"np\.\w+\("):  # as a list of NumPy numbers prints
            texts = pc.replace_substring_regex(texts, r"np\.\w+\(([^()]*)\)", r"\1")
        if (cut := matches(texts, r"""(?s)(.*[\s,])?\.\.\.[\s,][^"']*""")).any():
            row = int(cut.argmax())
            raise table.error(row, f"{shown(texts[row])} has been shortened. Export whole lists.")
        if _count(texts, "^[\"']|, *[\"']"):
            return _unquoted(texts)
        marks = ","
    else:
        marks = _MARKS
    counts = {mark: _count(texts, re.escape(mark)) for mark in marks}
    mark = max(counts, key=counts.__getitem__)
    if not counts[mark]:
        return pc.utf8_split_whitespace(_or_null(texts)) if spaced else _split_at("\0", texts)
    rivals = [each for each in counts if each != mark and 2 * counts[each] > counts[mark]]
    if rivals or (spaced and _count(texts, f"^[^{mark}]* [^{mark}]*$") > counts[mark]):
        table.warn(
            f"the lists in {table.label(column)} are split at {mark!r}, but could be at "
            f"{[*rivals, ' '][0]!r}. Write them as JSON to leave no doubt."
        )
    return _split_at(mark, pc.utf8_rtrim(texts, mark))


def _unquoted(texts: Any) -> Any:
    """From what stands between the brackets of JSON, or of a list as Python or NumPy prints it."""
    if matches(texts, _SIMPLY_QUOTED).all():
        return _split_at(",", pc.replace_substring(pc.replace_substring(texts, '"', ""), "'", ""))
    lists = [
        [_unescaped(quoted) if quoted else bare for quoted, bare in _ENTRY.findall(text)]
        for text in texts.to_pylist()
    ]
    return pa.chunked_array([pa.array(lists, pa.list_(pa.string()))])


def _unescaped(quoted: str) -> str:
    if "\\" in quoted:
        with suppress(ValueError):
            return json.loads(quoted)
    return re.sub(r"\\(.)", r"\1", quoted[1:-1])


def _split_at(mark: str, texts: Any) -> Any:
    return pc.split_pattern(_or_null(texts), mark)


def _or_null(texts: Any) -> Any:
    """An empty cell is a list of nothing, not of one empty text."""
    return pc.if_else(pc.equal(texts, ""), pa.scalar(None, texts.type), texts)


def _count(texts: Any, pattern: str) -> int:
    return pc.sum(pc.match_substring_regex(texts, pattern)).as_py() or 0
