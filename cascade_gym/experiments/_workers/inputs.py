"""Makes sure that a run plays the files whose hashes the plan took."""

import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

from cascade_gym.experiments._plan.hashes import hash_dataset, hash_path
from cascade_gym.experiments._plan.runs import Setting

# The names that a run opens, each with whether that is for writing.
_opened: ContextVar[set[tuple[Any, bool]] | None] = ContextVar("opened", default=None)


def check_problem(setting: Setting) -> None:
    """Call it once the environment is made, so that a file which was saved meanwhile shows too."""
    _check(setting.problem_files)
    if hash_dataset(setting.dataset) != setting.dataset_hashes:
        raise _changed(f"The data set {setting.dataset}")


@contextmanager
def checking_files_read(planned: Mapping[str, str]) -> Iterator[None]:
    """For files that the user's code names. One that it writes is its log, and may change."""
    opened: set[tuple[Any, bool]] = set()
    if planned:
        _listen()
    token = _opened.set(opened if planned else None)
    try:
        yield
    finally:
        _opened.reset(token)
    read = {_real_path(name) for name, writes in opened if not writes}
    read -= {_real_path(name) for name, writes in opened if writes}
    _check({name: content for name, content in planned.items() if _real_path(name) in read})


def _check(planned: Mapping[str, str]) -> None:
    for name, content in planned.items():
        path = _real_path(name)
        if not os.path.exists(path) or hash_path(path) != content:
            raise _changed(f"The file {name}")


def _changed(what: str) -> ValueError:
    return ValueError(
        f"{what} is not as it was when the experiment began: it was changed meanwhile, or this "
        "worker has another copy or none. Put the same content in place, and run the command again."
    )


def _real_path(name: Any) -> str:
    return os.path.realpath(os.path.expanduser(os.fsdecode(name)))


@cache
def _listen() -> None:
    """Python's audit events tell of every file that it opens or replaces."""

    def hear(event: str, arguments: tuple[Any, ...]) -> None:
        if event in ("open", "os.rename") and (opened := _opened.get()) is not None:
            name = arguments[0 if event == "open" else 1]
            writes = event == "os.rename" or bool(arguments[2] & (os.O_WRONLY | os.O_RDWR))
            if not isinstance(name, int):
                opened.add((os.fspath(name), writes))

    sys.addaudithook(hear)
