"""Notes which files a run reads, and makes sure that they are those which the plan has seen."""

import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from types import FrameType
from typing import Any

from cascade_agents._compiler import is_users
from cascade_gym.experiments._plan.hashes import hash_if_present, stamp

_NO_INPUTS = ("importlib", "numba", "linecache", "cascade_gym._datasets.cache")  # of these modules
_watching: ContextVar["Opened | None"] = ContextVar("watching", default=None)
_only_written: dict[str, bool] = {}  # in any run, since only the first may open a log
_is_users = cache(is_users)


class Opened:
    """The files that were opened through Python, by their real paths."""

    def __init__(self, watched: bool) -> None:
        self._watched = watched
        self._hashes: dict[str, str | None] = {}
        self._readers: dict[str, str | None] = {}
        self._writers: dict[str, str | None] = {}
        self._stamps: dict[tuple[Any, bool], Any] = {}

    def inputs(self) -> dict[str, str]:
        """The hash of each file that the user's code read, unless that code wrote it too."""
        return {
            path: content
            for path, content in self._hashes.items()
            if content and self._readers[path] not in (None, self._writers.get(path))
        }

    def wrote(self, path: str) -> bool:
        return path in self._writers

    def check(self, given: Mapping[str, str], found: Mapping[str, str | None]) -> None:
        """`given` has the plan's hashes, and `found` those at the start of the run."""
        for name, planned in given.items():
            path = real_path(name)
            is_log = self._watched and _only_written.get(path)
            if self._hashes.get(path, planned if is_log else found[name]) != planned:
                raise changed(f"The file {name}")

    def note(self, name: Any, writes: bool, frame: FrameType | None) -> None:
        state = writes or stamp(name)
        if self._stamps.get((name, writes)) == state:  # code may open a file in every round
            return
        self._stamps[name, writes], path = state, os.path.realpath(os.fsdecode(name))
        _only_written[path] = writes and _only_written.get(path, True)
        if writes:
            self._writers.setdefault(path, _opener(frame))
        elif os.path.isfile(path) and not path.startswith(("/proc/", "/sys/")):
            opener = _opener(frame)
            is_own = path in self._writers and self._writers[path] == opener
            if _is_users("", path) and not (is_own or path.endswith((".py", ".pyc"))):
                self._hashes[path] = hash_if_present(path)
                self._readers[path] = self._readers.get(path) or opener


@contextmanager
def opened_files(watch: bool) -> Iterator[Opened]:
    """Without code of the user's there is no need to `watch`."""
    opened = Opened(watch)
    if watch:
        _listen()
    token = _watching.set(opened if watch else None)
    try:
        yield opened
    finally:
        _watching.reset(token)


def changed(what: str) -> ValueError:
    return ValueError(
        f"{what} is not as it was when the experiment began: it was changed meanwhile, or this "
        "worker has another copy or none. Put the same content in place, and run the command again."
    )


def real_path(name: str) -> str:
    return os.path.realpath(os.path.expanduser(name))


def portable_name(path: str) -> str:
    """From the current folder or the home folder, which may be elsewhere on another machine."""
    folders = {"": real_path("."), "~/": real_path("~")}
    names = [
        short + path[len(folder) + 1 :].replace(os.sep, "/")
        for short, folder in folders.items()
        if path.startswith(folder + os.sep)
    ]
    return min([*names, path], key=len)


@cache
def _listen() -> None:
    def hear(event: str, arguments: tuple[Any, ...]) -> None:
        if event in ("open", "os.rename") and (opened := _watching.get()):
            name = arguments[0 if event == "open" else 1]
            writes = event != "open" or bool(arguments[2] & (os.O_WRONLY | os.O_RDWR))
            if not isinstance(name, int):
                with opened_files(False), suppress(OSError, ValueError):  # hashing opens it too
                    opened.note(name, writes, sys._getframe(1))

    sys.addaudithook(hear)


def _opener(frame: FrameType | None) -> str | None:
    """The user's class or function whose call led to this frame, if any."""
    opener = None
    while frame:
        module = frame.f_globals.get("__name__") or "__main__"
        if module.startswith("cascade_gym.experiments"):
            break
        if _is_users(module, frame.f_globals.get("__file__")):
            owner = frame.f_locals.get("self")
            opener = frame.f_code.co_name if owner is None else type(owner).__name__
        elif opener is None and module.startswith(_NO_INPUTS):
            break
        frame = frame.f_back
    return opener
