"""A table that has been read: finds its columns by role, and words errors with file and line."""

import difflib
import re
import unicodedata
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from cascade_gym._data.columns import folded, usual_role
from cascade_gym._data.grid import Grid
from cascade_gym._data.options import ReadOptions

_PADDING = " \t\n\x00\xa0\u2009\u200b\u202f\u3000\ufeff"
_TOTAL = re.compile(
    r"(grand |sub)?(totals?|sum|summe|gesamt|totale|totaal|average)\s*(:.*|\(.*)?", re.IGNORECASE
)


class Cells(NamedTuple):
    """A column as its distinct texts, so that ten million rows are cleaned in a moment."""

    texts: pa.Array
    codes: NDArray[np.int32]  # each row's place in `texts`

    def first_row(self, chosen: Any) -> int:
        """The first row whose text is among those `chosen` by a mask."""
        return int(np.asarray(chosen)[self.codes].argmax())

    def at(self, row: int) -> str:
        return self.texts[self.codes[row]].as_py()


class Table:
    """Rows that are empty, and columns with neither name nor content, are gone."""

    def __init__(self, grid: Grid, options: ReadOptions) -> None:
        self.source, self.options, self.separator = grid.source, options, grid.separator
        self.has_header = grid.names is not None
        names = grid.names or [str(i + 1) for i in range(len(grid.columns))]
        names = ["" if re.fullmatch(r"Unnamed: \d+", name) else name.strip() for name in names]
        kept = [
            i
            for i, column in enumerate(grid.columns)
            if (self.has_header and names[i]) or not is_blank(column).all()
        ]
        self.names = [names[i] for i in kept]
        self.columns = [grid.columns[i] for i in kept]
        self._lines, self._line_word = grid.lines, grid.line_word
        self._drop_empty_rows()
        if not len(self):
            raise ValueError(f"{self.source} is empty: it has no rows of data. Export it again.")
        self.roles: dict[str, int] = {}  # the columns chosen so far
        self.feature_columns: list[int] = []
        self.notes = {"Format": grid.form}  # how it was understood, for `inspect`
        if grid.skipped:
            self.notes["Skipped"] = (
                f"the text above the table ({grid.line_word} {', '.join(map(str, grid.skipped))})"
            )

    def __len__(self) -> int:
        return len(self._lines)

    def where(self, row: int) -> str:
        return f"{self._line_word} {self._lines[row]}"

    def error(self, row: int, message: str) -> ValueError:
        return ValueError(f"{self.source}, {self.where(row)}: {message}")

    def label(self, column: int) -> str:
        name = self.names[column]
        return (
            f"column {shown(name)}" if name and self.has_header else f"column {name or column + 1}"
        )

    def find(self, role: str) -> int | None:
        """The column that the user named for `role`, or else the one with a usual name."""
        if None in self.options.named(role):
            return None
        found = self.named(role)
        if not found:
            claimed = {i for each, _ in self.options.columns for i in self.named(each)}
            tiers = {
                i: usual[1]
                for i, usual in enumerate(map(usual_role, self.names))
                if usual and usual[0] == role and i not in claimed
            }
            found = [i for i, tier in tiers.items() if tier == min(tiers.values())]
        if len(found) > 1:
            raise ValueError(
                f"{self.source}: {' and '.join(map(self.label, found))} could each be the {role}. "
                f"Rename one, or choose with columns={role}:NAME."
            )
        if not found:
            return None
        self.roles[role] = found[0]
        return found[0]

    def named(self, role: str) -> list[int]:
        """The columns of this table that the user named for `role`."""
        return [i for name in self.options.named(role) if name for i in self.called(name)]

    def called(self, name: str) -> list[int]:
        exact = [i for i, each in enumerate(self.names) if each == name]
        return exact or [i for i, each in enumerate(self.names) if folded(each) == folded(name)]

    def unused(self) -> list[int]:
        used = {*self.roles.values(), *self.feature_columns}
        return [i for i in range(len(self.names)) if i not in used]

    def missing(self, what: str, example: str) -> ValueError:
        has = "Its columns are" if self.has_header else "With no header, its columns are"
        return ValueError(
            f"{self.source} has no column known as {what}. {has} {_listed(self.names)}. "
            f"Name the right ones, as in columns={example}."
        )

    def cells(self, column: int) -> Cells:
        """A column's texts. A list, as of genres, is joined by bars."""
        values = self.columns[column]
        try:
            if is_list(values):
                values = pc.binary_join(values.cast(pa.list_(pa.string())), "|")
            if pa.types.is_dictionary(values.type):
                values = values.cast(values.type.value_type)
            encoded = values.dictionary_encode(null_encoding="encode").combine_chunks()
            texts = encoded.dictionary.cast(pa.string()).fill_null("")
        except pa.ArrowException:
            raise ValueError(
                f"{self.source}: {self.label(column)} holds {values.type}. Give text or numbers."
            ) from None
        cleaned = _cleaned(texts).dictionary_encode()  # cleaning can make two texts one
        return Cells(cleaned.dictionary, cleaned.indices.to_numpy()[encoded.indices.to_numpy()])

    def texts(self, column: int) -> list[str]:
        cells = self.cells(column)
        return cells.texts.take(cells.codes).to_pylist()

    def summary(self) -> dict[str, str]:
        """How the table was understood, for `inspect`."""
        chosen = [
            f"{role} = {self.label(i).removeprefix('column ')}" for role, i in self.roles.items()
        ]
        summary = {"File": self.source, **self.notes, "Rows": f"{len(self):,}"}
        if self.feature_columns:
            chosen.append(f"features = {_listed([self.names[i] for i in self.feature_columns])}")
        if chosen:
            summary["Columns"] = ", ".join(chosen)
        if unused := self.unused():
            summary["Not used"] = _listed([self.names[i] for i in unused])
        return summary

    def refuse_totals(self) -> None:
        """A row of totals would pass for a very popular item."""
        for row in (len(self) - 1, 0):
            filled = (
                column[row].as_py().strip()
                for column in self.columns
                if _is_text(column) and column[row].is_valid
            )
            first = next(filter(None, filled), "")
            if _TOTAL.fullmatch(first):
                raise self.error(
                    row,
                    f"{shown(first)} looks like a row of totals. Delete the row; if it is an item, "
                    "move it away from the table's first and last rows.",
                )

    def _drop_empty_rows(self) -> None:
        empty = np.arange(len(self))
        for column in self.columns:
            if empty.size:
                empty = empty[is_blank(column if len(empty) == len(self) else column.take(empty))]
        if empty.size:
            keep = np.ones(len(self), bool)
            keep[empty] = False
            self.columns = [column.filter(keep) for column in self.columns]
            self._lines = self._lines[keep]


def check_named_columns(options: ReadOptions, tables: Iterable[Table]) -> None:
    """Every column that the user named must be in one of the environment's tables."""
    tables = list(tables)
    for role, name in options.columns:
        if name is not None and not any(table.called(name) for table in tables):
            known = [each for table in tables for each in table.names]
            nearest = difflib.get_close_matches(name, known, n=1)
            raise ValueError(
                f"{' and '.join(table.source for table in tables)}: there is no column {name!r} "
                f"for the {role}.{f' Did you mean {nearest[0]!r}?' if nearest else ''} "
                f"The columns are {_listed(known)}."
            )


def shown(text: object) -> str:
    """A cell as an error quotes it."""
    text = str(text)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def matches(texts: Any, pattern: str) -> NDArray[np.bool_]:
    return np.asarray(pc.match_substring_regex(texts, rf"\A(?:{pattern})\z"), bool)


def is_list(column: pa.ChunkedArray) -> bool:
    return isinstance(column.type, pa.ListType | pa.LargeListType | pa.FixedSizeListType)


def _listed(names: list[str]) -> str:
    return ", ".join(map(shown, names[:12])) + (", ..." if len(names) > 12 else "")


def _is_text(column: pa.ChunkedArray) -> bool:
    return pa.types.is_string(column.type) or pa.types.is_large_string(column.type)


def is_blank(column: pa.ChunkedArray) -> NDArray[np.bool_]:
    if _is_text(column):
        return np.asarray(pc.equal(pc.utf8_trim(column, _PADDING), "").fill_null(True), bool)
    return np.asarray(column.is_null(), bool)


def _cleaned(texts: pa.Array) -> pa.Array:
    """Without padding, with plain spaces, and with accents composed whatever system wrote them."""
    texts = pc.utf8_trim(texts, _PADDING)
    if pc.all(pc.string_is_ascii(texts)).as_py():
        return texts
    composed = (unicodedata.normalize("NFC", text) for text in texts.to_pylist())
    return pa.array([text.replace("\xa0", " ") for text in composed], pa.string())
