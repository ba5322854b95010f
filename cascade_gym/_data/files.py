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

from cascade_gym import _limits

# What the standard library raises on a damaged, encrypted or exotic archive.
_DAMAGE = (
    zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError, OSError, UnicodeError,
    OverflowError,
)  # fmt: skip


def is_table(value: Any) -> bool:
    """Whether an argument is a path or a DataFrame."""
    return isinstance(value, str | os.PathLike) or hasattr(value, "columns")


def existing_path(source: Any) -> Path:
    if not isinstance(source, str | os.PathLike):
        raise ValueError(f"Give a table as a path or a DataFrame, not as {type(source).__name__}.")
    path = Path(os.path.expanduser(source))
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist. Check the path; we are in {Path.cwd()}.")
    return path


def read_bytes(path: Path) -> bytes:
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder. Give the path of the table in it.")
    check_size(str(path), path.stat().st_size, "holds")
    with path.open("rb") as file:
        return _read_within_limit(file, str(path))


def gunzip(file: IO[bytes], source: str) -> bytes:
    with refusing_damage(source), gzip.open(file) as unpacked:
        return _read_within_limit(unpacked, source)


@contextmanager
def open_zip(file: Path | IO[bytes], source: str) -> Iterator[zipfile.ZipFile]:
    """An archive within the limit: zipfile never unpacks more than a member's stated size."""
    with refusing_damage(source), zipfile.ZipFile(file) as archive:
        check_size(source, sum(member.file_size for member in archive.infolist()), "unpacks to")
        yield archive


def members(archive: zipfile.ZipFile) -> list[str]:
    """The files in an archive, without the hidden ones that macOS adds."""
    return [
        name
        for name in archive.namelist()
        if not name.endswith("/") and not PurePosixPath(name).name.startswith(".")
    ]


@contextmanager
def refusing_damage(source: str) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise ValueError(
            f"{source} cannot be unpacked ({error}). Copy or download it again."
        ) from None


def check_size(source: str, size: int, verb: str) -> None:
    if size > _limits.MAX_FILE_BYTES:
        raise ValueError(
            f"{source} {verb} {size:,} bytes, past the limit of {_limits.MAX_FILE_BYTES:,}. "
            "Leave out the columns or rows that you do not need."
        )


def check_cells(source: str, cells: int) -> None:
    if cells > _limits.MAX_TABLE_CELLS:
        raise ValueError(
            f"{source} has {cells:,} cells or more, past the limit of "
            f"{_limits.MAX_TABLE_CELLS:,}. Leave out the columns or rows that you do not need."
        )


def _read_within_limit(file: Any, source: str) -> bytes:
    """Neither a pipe nor gzip tells its size beforehand."""
    blocks, size = [], 0
    while block := file.read(1 << 24):
        size += len(block)
        check_size(source, size, "holds at least")
        blocks.append(block)
    return b"".join(blocks)
