"""Gives up on a call of a student's code that does not return."""

import contextvars
import ctypes
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

_TICK = 0.05  # seconds
_PREPARING = ("numba.", "llvmlite.", "importlib.")  # compiling and importing are slow, but end


class Hung(Exception):
    """The arguments: which call it was, its stack, and whether it could be stopped."""


class _Abandoned(BaseException):
    """Not an Exception, so that a student's `except Exception` lets it through."""


class Watchdog:
    """Works in a second thread, so it needs no signal, and returns even if the work is blocked."""

    def __init__(self, timeout: float | None) -> None:
        self._timeout = timeout
        self._call: list[str] | None = None  # a new list for each call
        self._abandoned = False

    @contextmanager
    def timing(self, when: str) -> Iterator[None]:
        self._call = [when]
        try:
            yield
        finally:
            self._call = None
            if self._abandoned:
                raise _Abandoned

    def run(self, work: Callable[[], None]) -> None:
        """Do `work`, unless one of its timed calls outlasts the timeout."""
        if self._timeout is None:
            work()
            return
        errors: list[BaseException] = []

        def guarded() -> None:
            try:
                work()
            except BaseException as error:
                errors.append(error)

        worker = threading.Thread(
            target=contextvars.copy_context().run, args=[guarded], daemon=True
        )
        worker.start()
        try:
            hung = self._wait(worker, self._timeout)
        finally:  # also on Ctrl-C
            self._stop(worker)
        if hung:
            raise Hung(*hung, not worker.is_alive())
        if errors:
            raise errors[0]

    def _wait(
        self, worker: threading.Thread, timeout: float
    ) -> tuple[str, traceback.StackSummary] | None:
        watched, waited = None, 0.0
        while worker.is_alive():
            worker.join(_TICK)
            call, frame = self._call, sys._current_frames().get(worker.ident or 0)
            if call is not watched:
                watched, waited = call, 0.0
            elif call and frame and not _is_preparing(frame):
                waited += _TICK
                if waited >= timeout:
                    return call[0], traceback.extract_stack(frame)
        return None

    def _stop(self, worker: threading.Thread) -> None:
        self._abandoned = True
        for _ in range(10):  # a bare `except` may swallow one
            if not worker.is_alive():
                return
            thread = ctypes.c_ulong(worker.ident or 0)
            ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(_Abandoned))
            worker.join(_TICK)


def _is_preparing(frame: FrameType) -> bool:
    modules = (str(each.f_globals.get("__name__")) for each, _ in traceback.walk_stack(frame))
    return any(module.startswith(_PREPARING) for module in modules)
