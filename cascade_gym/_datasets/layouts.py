"""Reads the official MovieLens layouts, from a folder or a zip."""

import os
import re
import zipfile
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

import numpy as np
import pyarrow as pa

from cascade_gym._datasets.ratings import Ratings, read_ratings
from cascade_gym._tables import files
from cascade_gym._tables.decoding import is_utf8, to_utf8
from cascade_gym._tables.delimited import split
from cascade_gym._tables.grid import Grid
from cascade_gym._tables.options import ReadOptions
from cascade_gym._tables.reader import parse_table
from cascade_gym._tables.table import Table

# The file of ratings, and the files that describe the movies.
_LAYOUTS = {
    "ratings.dat": ("movies.dat",),  # ml-1m
    "u.data": ("u.item", "u.genre"),  # ml-100k
    "ratings.csv": ("movies.csv",),  # ml-latest-small, ml-25m
}
_RATING_COLUMNS = ["user id", "movie id", "rating", "timestamp"]


@dataclass(frozen=True)
class Layout:
    """A data set's files: paths below the folder `root`, or members of the zip `root`."""

    root: Path
    ratings: str
    movies: tuple[str, ...]  # empty if they are not there

    def paths(self) -> list[Path]:
        if self.root.is_dir():
            return [self.root / name for name in (self.ratings, *self.movies)]
        return [self.root]

    def read(self, options: ReadOptions, item_table: Table | None = None) -> Ratings:
        if item_table is None and self.movies:
            item_table = self._movies(options)
        if self.ratings.lower().endswith(".csv"):
            return read_ratings(self._table(self.ratings, options), item_table)
        separator = "::" if self.ratings.lower().endswith(".dat") else "\t"
        grid = self._grid(self.ratings, separator, _RATING_COLUMNS, options)
        return read_ratings(Table(grid, options), item_table)

    def _movies(self, options: ReadOptions) -> Table:
        name = self.movies[0]
        if name.lower().endswith(".csv"):
            return self._table(name, options)
        columns = ["movie id", "title", "genres"]
        if name.lower().endswith(".dat"):
            return Table(self._grid(name, "::", columns, options), options)
        # ml-100k has a flag for each genre, after five other fields.
        genres = Table(self._grid(self.movies[1], "|", ["genre", "place"], options), options)
        names = np.array(genres.texts(0))
        grid = self._grid(name, "|", [""] * (5 + len(names)), options)
        flags = np.column_stack([np.asarray(flag) == "1" for flag in grid.columns[5:]])
        listed = pa.chunked_array([["|".join(names[row]) for row in flags]], pa.string())
        grid.columns, grid.names = [*grid.columns[:2], listed], columns
        return Table(grid, options)

    def _table(self, name: str, options: ReadOptions) -> Table:
        return parse_table(self._bytes(name), str(self.root / name), options)

    def _grid(self, name: str, separator: str, columns: list[str], options: ReadOptions) -> Grid:
        data, source = self._bytes(name), str(self.root / name)
        encoding = options.encoding or ("utf-8" if is_utf8(data) else "latin-1")
        data, encoding = to_utf8(data, source, encoding)
        # Titles hold quotes and colons that mean nothing, so only this mark separates.
        data = data.replace(separator.encode(), b"\x1f")
        grid = split(data, source, "\x1f", len(columns), len(columns), quoted=False)
        grid.names, grid.form = columns, f"MovieLens layout, {encoding} text"
        grid.obeyed.add("encoding")
        return grid

    def _bytes(self, name: str) -> bytes:
        if self.root.is_dir():
            return files.read_bytes(self.root / name)
        return files.read_member(self.root, str(self.root), name)


def find_layout(path: Path) -> Layout | None:
    """The data set in a folder or zip, or None where `path` is a table of its own."""
    if path.is_dir():
        for pattern in ("*", "*/*"):  # unpacking often adds a level
            names = [file.relative_to(path).as_posix() for file in path.glob(pattern)]
            if layout := _layout_among(names, path):
                return layout
        raise ValueError(
            f"The folder {path} holds none of {', '.join(_LAYOUTS)}. "
            "Give a MovieLens folder, or the path of the table itself."
        )
    if path.name.lower() in _LAYOUTS:
        beside_it = [name for name in os.listdir(path.parent) if name.lower() not in _LAYOUTS]
        layout = _layout_among([path.name, *beside_it], path.parent)
        # Anyone's table may be called ratings.csv, so the headers must be those of MovieLens.
        if layout and path.suffix.lower() == ".csv":
            return layout if layout.movies and all(map(_has_movie_ids, layout.paths())) else None
        return layout
    if path.is_file() and zipfile.is_zipfile(path):
        return _layout_among(files.members(path, str(path)), path)
    return None


def _has_movie_ids(path: Path) -> bool:
    with path.open("rb") as file:
        return b"movieid" in re.sub(rb"[\0_ ]", b"", file.read(1000)).lower()


def _layout_among(names: list[str], root: Path) -> Layout | None:
    found = sorted(name for name in names if PurePosixPath(name).name.lower() in _LAYOUTS)
    if len(found) > 1:
        raise ValueError(f"{root} holds several data sets: {', '.join(found)}. Give one of them.")
    if not found:
        return None
    spelling, ratings = {name.lower(): name for name in names}, PurePosixPath(found[0].lower())
    movies = tuple(
        spelling.get(str(ratings.with_name(name)), "") for name in _LAYOUTS[ratings.name]
    )
    return Layout(root, found[0], movies if all(movies) else ())
