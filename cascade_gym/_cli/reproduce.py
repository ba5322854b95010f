"""`cascade-gym reproduce`."""

from pathlib import Path
from typing import Annotated

import typer

from cascade_gym._base.text import printable
from cascade_gym._cli._options import Jobs, Scheduler
from cascade_gym._cli._output import print_table, raise_on_failures


def command(
    names: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="NAME",
            help="The experiments (presets) to run: tabular, linear, movielens, genres, thompson "
            "or minimax.  [default: all]",
        ),
    ] = None,
    quick: Annotated[
        bool,
        typer.Option(
            "--quick",
            help="Play fewer and shorter runs of the slow presets. Their claims then get no "
            "verdict.",
        ),
    ] = False,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="The result folder.  [default: results/paper, or results/paper-quick with "
            "--quick]",
        ),
    ] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Rerun the paper's experiments, and report which claims hold.

    The paper is "Minimax Regret for Cascading Bandits" by Vial et al. (2022).
    """
    from cascade_gym._reproduce.reproduce import reproduce
    from cascade_gym.experiments._workers.execute import Workers

    folder = out or Path("results", "paper-quick" if quick else "paper")
    workers = Workers(jobs, scheduler, progress=True, announce=True)
    report, results = reproduce(names or (), folder, quick, workers)
    rows = [
        (section.name, each.claim.statement, each.measured, section.verdict(each))
        for section in report.sections
        for each in section.findings
    ]
    if rows:
        print_table(("preset", "claim", "measured", "verdict"), rows)
        for line in (report.headline(), *report.notes(), f"Wrote {folder / 'report.html'}"):
            print(printable(line))
    raise_on_failures(results, folder)
    if all(each.missing for each in report.sections if not names or each.name in names):
        raise OSError(" ".join(report.gaps()))
