"""`cascade-gym leaderboard`."""

from pathlib import Path
from typing import Annotated

import typer

from cascade_gym._cli._options import Jobs, Quick, Scheduler
from cascade_gym._cli._output import print_table, raise_on_failures
from cascade_gym._text import printable


def command(
    agents: Annotated[
        list[str] | None,
        typer.Option(metavar="A,B", help="Names or module:Class.  [default: the whole zoo]"),
    ] = None,
    runs: Annotated[
        int | None, typer.Option(metavar="N", help="Runs per agent and problem.  [default: 5]")
    ] = None,
    quick: Quick = False,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="The result folder.  [default: results/leaderboard-VERSION]"
        ),
    ] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Rank agents on a fixed suite of problems."""
    from cascade_gym._experiments.execute import Workers
    from cascade_gym._leaderboard.leaderboard import leaderboard
    from cascade_gym._leaderboard.suite import VERSION

    folder = out or Path("results", f"leaderboard-v{VERSION}{'-quick' if quick else ''}")
    workers = Workers(jobs, scheduler, progress=True, announce=True)
    named = None if agents is None else ",".join(agents)
    standings, results = leaderboard(named, runs, folder, quick, workers)
    for title, header, rows in standings.tables():
        print(f"\n{title}")
        print_table(header, rows, numbers=True)
    print()
    for line in (*standings.notes, f"Wrote leaderboard.md and summary.csv to {folder}"):
        print(printable(line))
    raise_on_failures(results, folder)
