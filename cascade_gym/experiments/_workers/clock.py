"""Ends a worker process whose run takes too long, and says afterwards where that run was."""

import builtins
import faulthandler
import re
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from cascade_agents._compiler import around_compiling
from cascade_gym.experiments._store.failure import Failure


class TimedOut(Failure):
    """Of a run that was stopped by its time limit."""

    @classmethod
    def after(cls, seconds: float, stacks: str) -> "TimedOut":
        # The user's code is that which has lost its file's name on the way to the worker.
        own = re.search(r'File "<dynamic-code>", (line \d+) in (\w+)', stacks)
        where = f", and was stopped in {own[2]}() at {own[1]}" if own else ""
        cause = (
            f"It took longer than the timeout of {seconds:g} s{where}. Look for an endless loop, "
            "or raise the timeout."
        )
        return cls(cause, f"{cause}\n{stacks}")


@contextmanager
def time_limit(seconds: float, stacks: Path) -> Iterator[None]:
    """Once the time is up, write all stacks to the file, and end this process.

    Compiling and importing do not count.
    """
    clock, plain_import = _Clock(seconds, stacks.open("w")), builtins.__import__

    def untimed_import(name: str, *arguments: Any, **keywords: Any) -> Any:
        if name in sys.modules:
            return plain_import(name, *arguments, **keywords)
        clock.pause()
        try:
            return plain_import(name, *arguments, **keywords)
        finally:
            clock.resume()

    with clock.file, around_compiling(clock.pause, clock.resume):
        builtins.__import__ = untimed_import
        clock.resume()
        try:
            yield
        finally:
            clock.pause()
            builtins.__import__ = plain_import


class _Clock:
    """Starts paused. The timer of faulthandler needs no GIL, so it also stops machine code."""

    def __init__(self, seconds: float, file: IO[str]) -> None:
        self._left, self.file = min(seconds, threading.TIMEOUT_MAX / 2), file
        self._pauses, self._resumed_at = 1, 0.0
        self._lock = threading.RLock()

    def pause(self) -> None:
        with self._lock:
            self._pauses += 1
            if self._pauses == 1:
                faulthandler.cancel_dump_traceback_later()
                self._left -= time.monotonic() - self._resumed_at

    def resume(self) -> None:
        with self._lock:
            self._pauses -= 1
            if self._pauses == 0:
                self._resumed_at = time.monotonic()
                faulthandler.dump_traceback_later(max(self._left, 1e-6), exit=True, file=self.file)
