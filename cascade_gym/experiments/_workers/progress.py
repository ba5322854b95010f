"""Shows how far an experiment has come: a bar in a terminal, an occasional line elsewhere."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial

import numpy as np
from numpy.typing import NDArray
from rich.console import Console
from rich.progress import (
    BarColumn,
    Progress,
    TaskProgressColumn,
    TextColumn,
    TimeElapsedColumn,
    TimeRemainingColumn,
)

_BAR_SECONDS = 0.2
_LINE_SECONDS = 10


class Meter:
    """The rounds played so far in each run."""

    def __init__(self, horizons: list[int]) -> None:
        self._horizons = np.array(horizons, np.int64)
        self._finished = np.zeros(len(horizons), bool)
        self.played: NDArray[np.int64] = np.zeros(len(horizons), np.int64)

    def advance(self, position: int, rounds: int) -> None:
        self.played[position] += rounds

    def finish(self, position: int) -> None:
        self._finished[position] = True

    def share(self) -> float:
        rounds = np.where(self._finished, self._horizons, self.played).clip(max=self._horizons)
        return float(rounds.sum() / self._horizons.sum())

    def __str__(self) -> str:
        return f"{self._finished.sum():,} of {len(self._finished):,} runs"


@contextmanager
def in_background(work: Callable[[threading.Event], None]) -> Iterator[None]:
    """Runs `work` in a thread. The event that it is given tells it to stop."""
    stop = threading.Event()
    thread = threading.Thread(target=work, args=[stop], daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def showing(meter: Meter) -> AbstractContextManager[None]:
    console = Console(stderr=True, force_jupyter=False)
    return in_background(partial(_show_bar if console.is_terminal else _show_lines, meter, console))


def _show_bar(meter: Meter, console: Console, stop: threading.Event) -> None:
    columns = (TextColumn("{task.description}"), BarColumn(), TaskProgressColumn())
    clocks = (TimeElapsedColumn(), TextColumn("left:"), TimeRemainingColumn())
    with Progress(
        *columns,
        *clocks,
        console=console,
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task(str(meter), total=1)
        while not stop.wait(_BAR_SECONDS):
            bar.update(task, completed=meter.share(), description=str(meter), refresh=True)


def _show_lines(meter: Meter, console: Console, stop: threading.Event) -> None:
    start = time.monotonic()
    while not stop.wait(_LINE_SECONDS):
        elapsed = time.monotonic() - start
        print(
            f"{meter}, {meter.share():.0%} of the rounds, {elapsed:.0f} s",
            file=console.file,
            flush=True,
        )
