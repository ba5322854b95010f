"""`cascade-gym compare`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from cascade_gym._cli._options import Jobs, Scheduler
from cascade_gym._cli._output import print_table, raise_on_failures
from cascade_gym._experiments.values import parse_settings, parse_sweeps
from cascade_gym._text import printable


def command(
    file: Annotated[
        Path | None, typer.Argument(help="A TOML file of these options. Flags override it.")
    ] = None,
    env: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="tabular (the default), linear, movielens or a full ID."),
    ] = None,
    agents: Annotated[
        list[str] | None,
        typer.Option(
            metavar="A,B",
            help="Names or module:Class, with any parameters as in 'woful(variant=basic)'.  "
            "[default: the paper's]",
        ),
    ] = None,
    set_: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="NAME=VALUE", help="A parameter of the environment or the agents."
        ),
    ] = None,
    sweep: Annotated[
        list[str] | None, typer.Option(metavar="NAME=A,B", help="A parameter and values to try.")
    ] = None,
    horizon: Annotated[
        str | None, typer.Option(metavar="N", help="Rounds in a run.  [default: 100000]")
    ] = None,
    runs: Annotated[
        int | None, typer.Option(metavar="N", help="Runs per agent and setting.  [default: 5]")
    ] = None,
    seed: Annotated[
        int | None, typer.Option(metavar="N", help="Decides every random draw.  [default: 0]")
    ] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The result folder.  [default: a new one in results/]"),
    ] = None,
) -> None:
    """Compare agents' regret, and write tables and plots."""
    from cascade_gym._experiments.compare import default_folder, run_sweep
    from cascade_gym._experiments.config import read_config
    from cascade_gym._experiments.execute import Workers
    from cascade_gym._experiments.sweep import plan_sweep

    options: dict[str, Any] = {"env": "tabular", "runs": 5, "seed": 0, "set": {}, "sweep": {}}
    options |= read_config(file) if file else {}
    flags: dict[str, Any] = {
        "env": env,
        "runs": runs,
        "seed": seed,
        "jobs": jobs,
        "scheduler": scheduler,
    }
    flags |= {"out": out, "agents": None if agents is None else ",".join(agents)}
    options |= {name: value for name, value in flags.items() if value is not None}
    settings = parse_settings([*(set_ or ()), *([f"horizon={horizon}"] if horizon else ())])
    swept = parse_sweeps(sweep)
    plan = plan_sweep(
        options["env"],
        options.get("agents"),
        {name: value for name, value in options["set"].items() if name not in swept} | settings,
        {name: value for name, value in options["sweep"].items() if name not in settings} | swept,
        options["runs"],
        options["seed"],
    )
    folder = options.get("out") or default_folder(plan)
    workers = Workers(options.get("jobs"), options.get("scheduler"), progress=True, announce=True)
    results = run_sweep(plan, folder, workers)

    from cascade_gym._experiments.tables import cells_of, in_order, mean_and_error

    if cells := cells_of(in_order(results.records.values())):
        names = cells[0].first.swept
        rows = [
            [
                cell.first.agent,
                *(cell.first.point[name] for name in names),
                len(cell.records),
                mean_and_error(cell.regret),
                f"{cell.microseconds.mean():,.1f}",
            ]
            for cell in cells
        ]
        print_table(["agent", *names, "runs", "regret ± s.e.", "µs/round"], rows, numbers=True)
        print(printable(f"Wrote summary.csv, curves.csv, regret.png and more to {folder}"))
    raise_on_failures(results, folder)
