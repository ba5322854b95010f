"""Options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

from cascade_gym.experiments._plan.values import parse_count, parse_settings

__all__ = ["Jobs", "Out", "Quick", "Scheduler", "TeachingEnv", "Timeout", "count", "parse_settings"]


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


Jobs = Annotated[int | None, count("The number of worker processes.  [default: one per core]")]
Scheduler = Annotated[
    str | None,
    typer.Option(
        metavar="ADDRESS",
        help="Play the runs on the workers of the Dask scheduler at this address.",
    ),
]
Out = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR",
        help="The result folder. Runs that it already holds are not played again.  [default: a "
        "folder in results/ that is named after the experiment]",
    ),
]
Timeout = Annotated[
    float | None,
    typer.Option(
        metavar="SECONDS",
        help="Fail any run that takes longer, not counting compiling.  [default: no limit]",
    ),
]
Quick = Annotated[
    bool,
    typer.Option(
        "--quick",
        help="Play two short runs of each problem, to try the command out. The ranking is not "
        "reliable.",
    ),
]
TeachingEnv = Annotated[
    str,
    typer.Option(
        metavar="NAME",
        help="The environment: tabular, linear, movielens or diverse. It also takes their "
        "Gymnasium IDs, and your own subclass of CascadeEnv as module:Class.",
    ),
]
