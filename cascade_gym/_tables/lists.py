"""Reads a column that has a list in each cell: stored as one, in brackets, or joined by a mark."""

import json
import re
from collections import defaultdict
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from cascade_gym._tables.table import PADDING, Table, is_list, is_nested, is_text, matches, shown
from cascade_gym._tables.values import MISSING

MARKS = "|;,"  # on equal evidence the earlier wins: a comma is the likeliest to be in a name
_BRACKETED = r"(?s)\[.*\]|\(.*\)|\{.*\}"
_OBJECTS = r"""^(?:\[\s*)?\{\s*(?:"[^"]*"|'[^']*'|\w+)\s*:"""
_QUOTED = r""""(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'"""
_SIMPLY_QUOTED = r"""(?:(?:"[^"'\\,]*"|'[^"'\\,]*')(?:, *|\z))*"""
_ENTRY = re.compile(rf"\s*(?:({_QUOTED})|([^,]+))")


def read_lists(table: Table, column: int, inside: str = "") -> tuple[Table, NDArray[np.int64]]:
    """A table whose one column has a row per entry, and each list's length.

    `inside` are the marks, such as a space, that are known to be part of entries.
    """
    lists = table.columns[column]
    if not is_list(lists):
        if is_nested(lists):
            table.cells(column)  # raises
        if pa.types.is_floating(lists.type):  # one id in each cell, which must keep its digits
            present = np.isfinite(np.asarray(lists))
            lengths = present.astype(np.int64)
            return table.spread(column, lists.filter(present), lengths), lengths
        texts = pc.utf8_trim(lists.cast(pa.string()).fill_null(""), PADDING)
        lists = _split(table, column, _without_constructors(texts), inside)
    lengths = np.asarray(pc.list_value_length(lists).fill_null(0), np.int64)
    entries = pc.list_flatten(lists)
    return table.spread(column, entries, lengths), lengths


def holds_lists(table: Table, column: int) -> bool:
    """Whether cells are clearly lists, and no names such as "Desk, oak"."""
    stored = table.columns[column]
    if not is_text(stored):
        return is_list(stored)
    sample = pc.unique(_sample(stored))
    if 2 * _count(sample, _OBJECTS) > len(sample):
        return False
    if 2 * _count(sample, r"(?s)^(?:\[.*[ ,].*\]|\{.*,.*\})$") > len(sample):
        return True
    for mark in f"{MARKS} ":
        if 2 * _count(sample, re.escape(mark)) > len(sample):
            places = defaultdict(set)
            for text in sample.to_pylist():
                for place, part in enumerate(text.split(mark)):
                    places[part.strip()].add(place)
            # The items of lists come back at other places. The parts of names seldom do.
            moving = sum(len(each) > 1 for each in places.values())
            return moving >= 3 and moving >= (0.9 if mark == " " else 0.5) * len(places)
    return False


def _sample(texts: Any) -> Any:
    """The first cells that say something."""
    filled = texts.filter(pc.greater(pc.binary_length(texts), 0)) if len(texts) else texts
    for size in (1000, len(filled)):
        sample = filled[:size].filter(~matches(filled[:size], MISSING))
        if len(sample):
            break
    return sample[:1000]


def _without_constructors(texts: Any) -> Any:
    """R writes a list as c(...) or character(0), and Python an empty set as set()."""
    if not _count(_sample(texts), r"^(?:c\(.*,.*|set\(|(?:character|integer|numeric)\(0)\)$"):
        return texts
    texts = pc.replace_substring_regex(texts, r"^(?:set\(|(?:character|integer|numeric)\(0)\)$", "")
    return pc.replace_substring_regex(texts, r"(?s)^c\((.*)\)$", r"(\1)")


def _split(table: Table, column: int, texts: Any, inside: str) -> Any:
    sample = _sample(texts)
    if 2 * _count(sample, _OBJECTS) > len(sample):
        row = int(matches(texts, rf"(?s){_OBJECTS}.*").argmax())
        raise table.error(
            row,
            f"{table.label(column)} has {shown(texts[row])}, with keys and values. Write a plain "
            f"list, or name a field in columns=, as in {table.names[column]}.FIELD.",
        )
    bracketed = matches(sample, _BRACKETED)
    if bracketed.any() and (cut := matches(texts, r"\[[^\]]*")).any():
        raise table.error(
            int(cut.argmax()),
            f"the list in {table.label(column)} is not closed. Add the closing bracket, or export "
            "whole lists.",
        )
    spaced = " " not in inside
    if 2 * bracketed.sum() > len(sample) or _count(sample, r"^\(\".*\", .*\)$"):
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
        marks = "".join(mark for mark in MARKS if mark not in inside) or "\0"
    counts = {mark: _count(texts, re.escape(mark)) for mark in marks}
    mark = max(counts, key=counts.__getitem__)
    if not counts[mark]:
        return pc.utf8_split_whitespace(_or_null(texts)) if spaced else _split_at("\0", texts)
    rivals = [each for each in counts if each != mark and 2 * counts[each] > counts[mark]]
    if rivals or (spaced and _count(texts, f"^[^{mark}]* [^{mark}]*$") > counts[mark]):
        table.warn(
            f"the lists in {table.label(column)} are split at {mark!r}, but could also be split at "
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
