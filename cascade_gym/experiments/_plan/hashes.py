"""Hashes of JSON data, tables and files."""

import hashlib
import json
from pathlib import Path
from typing import Any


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
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
