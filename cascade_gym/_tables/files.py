"""Opens files and archives, within the limits."""

import gzip
import lzma
import os
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, Any

from cascade_gym._base import limits
from cascade_gym._base.labels import is_labelled

# What the standard library raises on a damaged, encrypted or exotic archive.
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    EOFError,
    RuntimeError,
    OSError,
    OverflowError,
)


def is_table(value: Any) -> bool:
    """Whether an argument is a path, a DataFrame, or a Series or dict."""
    return isinstance(value, str | os.PathLike) or hasattr(value, "columns") or is_labelled(value)


def existing_path(source: Any) -> Path:
    if not isinstance(source, str | os.PathLike):
        raise ValueError(f"Give a table as a path or a DataFrame, not as {type(source).__name__}.")
    path = Path(os.path.expanduser(source))
    if not path.exists():
        raise FileNotFoundError(
            f"{path} does not exist. Check the path. The current folder is {Path.cwd()}."
        )
    return path


def read_bytes(path: Path) -> bytes:
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder. Give the path of the table in it.")
    check_size(str(path), path.stat().st_size, "holds")
    with path.open("rb") as file:
        return _read_within_limit(file, str(path))


def gunzip(file: IO[bytes], source: str) -> bytes:
    with _refusing_damage(source), gzip.open(file) as unpacked:
        return _read_within_limit(unpacked, source)


def members(file: Path | IO[bytes], source: str) -> list[str]:
    """The files in a zip, without the hidden ones that macOS adds.

    This checks the stated sizes against the limit; zipfile never unpacks more than is stated.
    """
    with _refusing_damage(source, ValueError), zipfile.ZipFile(file) as archive:
        entries = archive.infolist()
    check_size(source, sum(entry.file_size for entry in entries), "unpacks to")
    names = (entry.filename for entry in entries if not entry.filename.endswith("/"))
    return [name for name in names if not PurePosixPath(name).name.startswith(".")]


def read_member(file: Path | IO[bytes], source: str, name: str) -> bytes:
    """One of the files that `members` gave."""
    with _refusing_damage(source, ValueError), zipfile.ZipFile(file) as archive:
        return archive.read(name)


@contextmanager
def _refusing_damage(source: str, *also: type[Exception]) -> Iterator[None]:
    damage: tuple[type[Exception], ...] = (*_DAMAGE, *also)
    try:
        yield
    except damage as error:
        raise ValueError(
            f"{source} cannot be unpacked ({error}). Copy or download it again."
        ) from None


def check_size(source: str, size: int, verb: str) -> None:
    if size > limits.MAX_FILE_BYTES:
        raise ValueError(
            f"{source} {verb} {size:,} bytes, past the limit of {limits.MAX_FILE_BYTES:,}. "
            "Leave out the columns or rows that you do not need."
        )


def check_cells(source: str, cells: int) -> None:
    if cells > limits.MAX_TABLE_CELLS:
        raise ValueError(
            f"{source} has {cells:,} cells or more, past the limit of "
            f"{limits.MAX_TABLE_CELLS:,}. Leave out the columns or rows that you do not need."
        )


def _read_within_limit(file: Any, source: str) -> bytes:
    """Neither a pipe nor gzip tells its size beforehand."""
    blocks, size = [], 0
    while block := file.read(1 << 24):
        size += len(block)
        check_size(source, size, "holds at least")
        blocks.append(block)
    return b"".join(blocks)
