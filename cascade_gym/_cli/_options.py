"""Options that several commands share."""

from typing import Annotated

import typer

from cascade_gym._experiments.values import parse_settings

__all__ = ["Jobs", "Quick", "Scheduler", "parse_settings"]

Jobs = Annotated[
    int | None, typer.Option(metavar="N", help="Worker processes.  [default: one per core]")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
]
Quick = Annotated[
    bool, typer.Option("--quick", help="Short horizons and two runs: a trial, not a result.")
]
