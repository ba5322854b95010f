"""`cascade-gym leaderboard`."""

from pathlib import Path
from typing import Annotated

import typer

from cascade_gym._base.text import printable
from cascade_gym._cli._options import Jobs, Quick, Scheduler, Timeout, count
from cascade_gym._cli._output import print_table, raise_on_failures


def command(
    agents: Annotated[
        list[str] | None,
        typer.Option(
            metavar="A,B",
            help="The agents to play, separated by commas. Each is a name from 'cascade-gym list', "
            "or your own class as module:Class.  [default: the suite's built-in agents, without "
            "the RL agents]",
        ),
    ] = None,
    suite: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="The suite of problems: 1, 2 or sessions.  [default: the suite that the --out "
            "folder holds, or else 2]",
        ),
    ] = None,
    runs: Annotated[
        int | None,
        count(
            "The number of runs of each agent on each problem.  [default: 10 in suite 2, 5 in "
            "the others, and 2 with --quick]"
        ),
    ] = None,
    quick: Quick = False,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="The result folder.  [default: results/leaderboard-v1, -v2 or -sessions, and "
            "then -quick with --quick]",
        ),
    ] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    timeout: Timeout = None,
) -> None:
    """Rank agents on a fixed suite of problems.

    The ranking includes the results of the built-in agents that come with the package.
    """
    from cascade_gym._leaderboard.leaderboard import choose_suite, leaderboard
    from cascade_gym.experiments._workers.execute import Workers

    chosen = choose_suite(suite, out)
    name = f"v{chosen.name}" if isinstance(chosen.name, int) else chosen.name
    folder = out or Path("results", f"leaderboard-{name}{'-quick' if quick else ''}")
    workers = Workers(jobs, scheduler, progress=True, announce=True, timeout=timeout)
    named = None if agents is None else ",".join(agents)
    standings, results = leaderboard(chosen, named, runs, folder, quick, workers)
    for title, header, rows in standings.tables():
        print(f"\n{title}")
        print_table(header, rows, numbers=True)
    print()
    figure = "leaderboard.png, " if chosen.name == "sessions" else ""
    for line in (*standings.notes, f"Wrote {figure}leaderboard.md and its CSV files to {folder}"):
        print(printable(line))
    raise_on_failures(results, folder)
