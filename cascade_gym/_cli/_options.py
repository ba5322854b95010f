"""Options that several commands share."""

from typing import Annotated, Any

import typer

from cascade_gym.experiments._plan.values import parse_count, parse_settings

__all__ = ["Jobs", "Quick", "Scheduler", "count", "parse_settings"]


def count(help: str, *names: str) -> Any:
    """An option that takes a whole number, also as 1,000 or 1e3."""
    return typer.Option(*names, metavar="N", help=help, parser=_whole)


def _whole(text: object) -> int:
    try:
        return int(str(text))
    except ValueError:
        number = parse_count(str(text))
    if type(number) in (int, float) and number % 1 == 0:
        return int(number)
    raise typer.BadParameter(f"{text!r} is not a whole number.")


Jobs = Annotated[int | None, count("Worker processes.  [default: one per core]")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
]
Quick = Annotated[
    bool, typer.Option("--quick", help="Short horizons and two runs: a trial, not a result.")
]
