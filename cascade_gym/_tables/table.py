"""A table that has been read: finds its columns by role, and words errors with file and line."""

import copy
import difflib
import re
import unicodedata
import warnings
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from cascade_gym._base import checks
from cascade_gym._tables.columns import folded, is_certain, role_of, usual_role
from cascade_gym._tables.grid import Grid
from cascade_gym._tables.options import ReadOptions

PADDING = " \t\n\x00\xa0\u2009\u200b\u202f\u3000\ufeff"
_NAMELESS = re.compile(r"Unnamed: \d+|\.\.\.\d+")  # as pandas and readr call such a column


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
        names = ["" if _NAMELESS.fullmatch(name) else name.strip() for name in names]
        kept = [
            i
            for i, column in enumerate(grid.columns)
            if (self.has_header and names[i]) or not is_blank(column).all()
        ]
        self.names = [names[i] for i in kept]
        self.columns = [grid.columns[i] for i in kept]
        self._lines, self._line_word = grid.lines, grid.line_word
        # The columns that label rows. In a file, pandas and R leave the first one without a name.
        self.index = [at for at, i in enumerate(kept) if i in grid.index or not (at or names[i])]
        self.ragged_totals, self.sheet, self.obeyed = grid.ragged_totals, grid.sheet, grid.obeyed
        self.warnings: list[str] = []
        self.usual_role = usual_role  # a click log has other names
        self._drop_empty_rows()
        if not len(self):
            raise ValueError(f"{self.source} is empty: it has no rows of data. Export it again.")
        self.roles: dict[str, int] = {}  # the columns chosen so far
        self.feature_columns: list[int] = []
        self.notes = {"Format": grid.form}  # how it was understood, for `inspect`
        for doubt in grid.doubts:
            self.warn(doubt)
        lines = self._lines[[0, -1]]
        spanned = lines[1] - lines[0] + 1 if grid.separator or grid.sheet else len(grid.lines)
        if len(self.names) == 1 and spanned > len(self):
            self.warn("empty rows are left out, so later rows move up. Fill in or delete them.")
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

    def warn(self, message: str, row: int | None = None) -> None:
        """Tells of a guess or of something left out, and keeps the words for a cache."""
        place = self.source if row is None else f"{self.source}, {self.where(row)}"
        self.warnings.append(f"{place}: {message}")
        warnings.warn(self.warnings[-1], stacklevel=3)

    def warn_of_guess(self, role: str, column: int, rivals: list[int]) -> None:
        """The one wording for a column that was chosen, and those that could have been."""
        others = f", but {' or '.join(map(self.label, rivals[:4]))} could be" if rivals else ""
        self.warn(
            f"{self.label(column)} is taken as the {role}{others}. "
            f"Confirm it with columns={role}:{self.names[column] or 'NAME'}, or name another."
        )

    def label(self, column: int) -> str:
        name = self.names[column]
        return (
            f"column {shown(name)}" if name and self.has_header else f"column {name or column + 1}"
        )

    def candidates(self, role: str) -> list[int]:
        """The columns that the user named for `role`, or else those with its best usual name."""
        if None in self.options.named(role):
            return []
        if named := self.named(role):
            return named
        claimed = {i for each, _ in self.options.columns for i in self.named(each)}
        ranks = {
            i: (usual[1], role in ("clicks", "impressions") and not is_certain(self.names[i]))
            for i, usual in enumerate(map(self.usual_role, self.names))
            if usual and usual[0] == role and i not in claimed
        }
        return [i for i, rank in ranks.items() if rank == min(ranks.values())]

    def find(self, role: str) -> int | None:
        """Chooses the column for `role`, unless one is chosen already."""
        found = [self.roles[role]] if role in self.roles else self.candidates(role)
        if role in ("user", "item", "name") and all(self.alike(found[0], i) for i in found[1:]):
            found = found[:1]  # two ids of the same things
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

    def unknown(self) -> list[int]:
        """The unused columns whose role neither their name nor the user tells."""
        claimed = {i for role, _ in self.options.columns for i in self.named(role)}
        return [i for i in self.unused() if i not in claimed and not role_of(self.names[i])]

    def tells_apart(self, column: int) -> bool:
        """Whether no two rows are the same in `column`."""
        return not is_nested(self.columns[column]) and len(self.cells(column).texts) == len(self)

    def decides(self, key: int, column: int) -> bool:
        """Whether rows that are the same in `key` are the same in `column`."""
        keys, codes = self.cells(key), self.cells(column).codes
        one_of_each = np.empty(len(keys.texts), codes.dtype)
        one_of_each[keys.codes] = codes
        return np.array_equal(one_of_each[keys.codes], codes)

    def alike(self, one: int, other: int) -> bool:
        return self.decides(one, other) and self.decides(other, one)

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

    def spread(self, column: int, entries: pa.ChunkedArray, lengths: Any) -> "Table":
        """The entries of a column of lists as a table, whose errors name the lists' lines."""
        spread = copy.copy(self)
        spread.names, spread.columns = [self.names[column]], [entries]
        spread._lines = np.repeat(self._lines, lengths)
        return spread

    def drop(self, rows: Any) -> None:
        keep = np.ones(len(self), bool)
        keep[rows] = False
        self.columns = [column.filter(pa.array(keep)) for column in self.columns]
        self._lines = self._lines[keep]

    def _drop_empty_rows(self) -> None:
        empty = np.arange(len(self))
        for column in self.columns:
            if empty.size:
                empty = empty[is_blank(column if len(empty) == len(self) else column.take(empty))]
        if empty.size:
            self.drop(empty)


def check_options(options: ReadOptions, tables: list[Table]) -> None:
    """The sheet and every column that the user named must be in one of the environment's tables."""
    if options.sheet is not None and (sheets := [each.sheet for each in tables if each.sheet]):
        checks.choice(
            f"sheet of {tables[0].source.partition(', sheet ')[0]}", options.sheet, sheets
        )
    for role, name in options.columns:
        if name is not None and not any(table.called(name) for table in tables):
            known = [each for table in tables for each in table.names]
            nearest = difflib.get_close_matches(name, known, n=1)
            raise ValueError(
                f"{' and '.join(table.source for table in tables)}: there is no column {name!r} "
                f"for the {role}.{f' Did you mean {nearest[0]!r}?' if nearest else ''} "
                f"The columns are {_listed(known)}."
            )


def report_idle_options(options: ReadOptions, tables: list[Table]) -> None:
    """Once the tables are read, warns of what the user said in vain."""
    obeyed = {name for table in tables for name in table.obeyed}
    obeyed |= {"sheet" for table in tables if table.sheet}
    idle = [
        f"{name}={value}"
        for name, value in vars(options).items()
        if name != "columns" and value is not None and name not in obeyed
    ]
    idle += [
        f"columns={role}:{name}"
        for role, name in options.columns
        if name and not any(set(table.called(name)) - set(table.unused()) for table in tables)
    ]
    if idle:
        tables[0].warn(f"{' and '.join(idle)} has no effect on these data. Leave it out.")


def shown(text: object) -> str:
    """A cell as an error quotes it."""
    text = str(text)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def matches(texts: Any, pattern: str) -> NDArray[np.bool_]:
    return np.asarray(pc.match_substring_regex(texts, rf"\A(?:{pattern})\z"), bool)


def is_list(column: pa.ChunkedArray) -> bool:
    return isinstance(column.type, pa.ListType | pa.LargeListType | pa.FixedSizeListType)


def is_nested(column: pa.ChunkedArray) -> bool:
    return pa.types.is_nested(column.type)


def _listed(names: list[str]) -> str:
    return ", ".join(map(shown, names[:12])) + (", ..." if len(names) > 12 else "")


def is_text(column: pa.ChunkedArray) -> bool:
    return pa.types.is_string(column.type) or pa.types.is_large_string(column.type)


def is_blank(column: pa.ChunkedArray) -> NDArray[np.bool_]:
    if is_text(column):
        return np.asarray(pc.equal(pc.utf8_trim(column, PADDING), "").fill_null(True), bool)
    return np.asarray(column.is_null(), bool)


def _cleaned(texts: pa.Array) -> pa.Array:
    """Without padding, with plain spaces, and with accents composed whatever system wrote them."""
    texts = pc.utf8_trim(texts, PADDING)
    if pc.any(pc.starts_with(texts, '="')).as_py():  # how exports keep Excel off an id's zeros
        texts = pc.replace_substring_regex(texts, r'^="([^"]*)"$', r"\1")
    if pc.all(pc.string_is_ascii(texts)).as_py():
        return texts
    composed = (unicodedata.normalize("NFC", text) for text in texts.to_pylist())
    return pa.array([text.replace("\xa0", " ") for text in composed], pa.string())
