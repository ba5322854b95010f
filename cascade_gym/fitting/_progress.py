"""Shows on standard error what a fit is doing."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console


@contextmanager
def showing_stages() -> Iterator[Callable[[str], None]]:
    """A `progress` for `fit_clicks`: a live line in a terminal, and elsewhere a line per stage."""
    console, steps = Console(stderr=True, force_jupyter=False), Counter[str]()

    def tell(stage: str) -> None:
        steps[stage] += 1
        status.update(stage if steps[stage] == 1 else f"{stage}: step {steps[stage]:,}")
        if steps[stage] == 1 and not console.is_terminal:
            console.print(stage)

    with console.status("") as status:
        yield tell
