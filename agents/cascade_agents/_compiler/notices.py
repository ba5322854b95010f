"""Tells whoever is waiting that a compilation is what takes so long."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

from numba.core import event

_PATIENCE = 2.0  # seconds

_this_thread = threading.local()


def show_notice(text: str) -> None:
    """On standard error, and only where a person is looking: in a terminal or a notebook."""
    stream = sys.stderr
    # A progress bar stands in for the stream while it is shown.
    real = getattr(stream, "rich_proxied_file", stream)
    in_notebook = type(real).__module__.startswith(("ipykernel.", "marimo.", "pyodide"))
    if real is not None and (in_notebook or real.isatty()):
        print(text, file=stream, flush=True)


_send: Callable[[str], None] = show_notice


def send_notices_to(send: Callable[[str], None]) -> None:
    """For a worker process, whose own streams nobody sees."""
    global _send
    _send = send


@contextmanager
def announcing(name: str) -> Iterator[None]:
    """Give one notice if numba is at work in here for long. An outer use speaks for inner ones."""
    if getattr(_this_thread, "notice", None) is not None:
        yield
        return
    text = f"Compiling {name} to machine code. This can take some seconds."
    _this_thread.notice = timer = threading.Timer(_PATIENCE, _send, [text])
    timer.daemon = True
    try:
        yield
    finally:
        _this_thread.notice = None
        timer.cancel()


class _OnCompilation(event.Listener):
    """Starts the clock. Code that is in memory or on disk needs no thread."""

    def on_start(self, _event: event.Event) -> None:
        timer = getattr(_this_thread, "notice", None)
        if timer is not None and timer.ident is None:
            timer.start()

    def on_end(self, _event: event.Event) -> None:
        pass


event.register("numba:compile", _OnCompilation())


def around_compiling(
    before: Callable[[], None], after: Callable[[], None]
) -> AbstractContextManager[object]:
    """Call these whenever numba compiles or loads code in here. The calls may be nested."""

    class Listener(event.Listener):
        def on_start(self, _event: event.Event) -> None:
            before()

        def on_end(self, _event: event.Event) -> None:
            after()

    return event.install_listener("numba:compiler_lock", Listener())
