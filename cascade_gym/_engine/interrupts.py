"""Holds Ctrl-C back until the agent, the environment and the curve agree."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def held_back() -> Iterator[Callable[[], None]]:
    """Gives a function that lets a waiting Ctrl-C through. A second one never waits."""
    handler: Any = signal.getsignal(signal.SIGINT)
    waiting: list[Any] = []

    def release() -> None:
        if waiting:
            handler(signal.SIGINT, waiting.pop())

    def hold(_number: int, frame: Any) -> None:
        release()
        waiting.append(frame)

    if not callable(handler) or threading.current_thread() is not threading.main_thread():
        yield release
        return
    signal.signal(signal.SIGINT, hold)
    try:
        yield release
    finally:
        signal.signal(signal.SIGINT, handler)
        release()
