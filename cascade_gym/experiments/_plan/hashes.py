"""Hashes of JSON data, tables, files and data sets."""

import hashlib
import json
import warnings
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cascade_gym._datasets import movielens
from cascade_gym._datasets.ratings import Ratings

_LARGE = 100_000  # bytes


def digest(value: Any) -> str:
    """A short hash of JSON data."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


def hash_table(table: Any) -> str:
    import pandas as pd

    frame = pd.DataFrame(table)
    try:
        rows = pd.util.hash_pandas_object(frame)
    except TypeError:  # cells that hold lists
        rows = pd.util.hash_pandas_object(frame.astype(str))
    content = repr(list(frame.columns)).encode() + rows.to_numpy().tobytes()
    return hashlib.sha256(content).hexdigest()


def hash_path(path: Path | str) -> str:
    path = Path(path)
    if path.is_dir():
        files = sorted(each for each in path.rglob("[!.]*") if each.is_file())
        # A ratings folder may hold the results too; those must not count as data.
        results = [each.parent for each in files if each.name == "experiment.json"]
        files = [each for each in files if not any(map(each.is_relative_to, results))]
        listing = [[each.relative_to(path).as_posix(), hash_path(each)] for each in files]
        return hashlib.sha256(json.dumps(listing).encode()).hexdigest()
    # Every run asks. A small file could change twice within one tick of the file system's clock.
    if (status := path.stat()).st_size > _LARGE:
        stamp = (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
        return _hash_file(path, stamp)
    return hashlib.sha256(path.read_bytes()).hexdigest()


@lru_cache(maxsize=1024)
def _hash_file(path: Path, _stamp: tuple[int, ...]) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class DatasetHashes(NamedTuple):
    """Of a data set as it is read, so that an archive equals its unpacked folder."""

    ratings: str
    genres: str


def hash_dataset(name: str | None) -> DatasetHashes | None:
    if name is None or not movielens.is_available(name):
        return None
    with warnings.catch_warnings(action="ignore"):  # the environment shows them
        return _hash_ratings(movielens.load_dataset(name))


@lru_cache(maxsize=1)
def _hash_ratings(ratings: Ratings) -> DatasetHashes:
    content = hashlib.sha256()
    for column in (ratings.user, ratings.item, ratings.rating):
        content.update(np.ascontiguousarray(0 if column is None else column, "<f4").data)
    return DatasetHashes(content.hexdigest(), digest(ratings.genres))
