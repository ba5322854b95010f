"""`cascade-gym compare`."""

import sys
from pathlib import Path
from statistics import mean
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cascade_gym import metrics
from cascade_gym._base.text import printable
from cascade_gym._cli._options import Jobs, Out, Scheduler, Timeout, count
from cascade_gym._cli._output import MEANING_OF_SLOPE, print_facts, print_table, raise_on_failures
from cascade_gym.envs._registration import IDS
from cascade_gym.experiments._plan.values import parse_settings, parse_sweeps

if TYPE_CHECKING:
    from cascade_gym.experiments._store.record import Record


def command(
    file: Annotated[
        Path | None,
        typer.Argument(
            help="A TOML file that holds any of the options below. An option on the command line "
            "overrides the file."
        ),
    ] = None,
    env: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help=f"The environment: {', '.join(IDS)}, a Gymnasium ID, or your own class as "
            "module:Class.  [default: tabular]",
        ),
    ] = None,
    agents: Annotated[
        list[str] | None,
        typer.Option(
            metavar="A,B",
            help="The agents, separated by commas. Each is a name from 'cascade-gym list', or your "
            "own class as module:Class. Parameters go in brackets, as in 'woful(variant=basic)'.  "
            "[default: a few agents that suit the environment]",
        ),
    ] = None,
    set_: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="NAME=VALUE",
            help="Set a parameter of the environment or the agents. Repeat the option to set "
            "several.",
        ),
    ] = None,
    sweep: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=A,B",
            help="Try each of these values of a parameter. With several sweeps, every combination "
            "is played.",
        ),
    ] = None,
    metric: Annotated[
        list[str] | None,
        typer.Option(
            metavar="MODULE:FUNCTION",
            help=f"A further metric to add up over the rounds: {', '.join(metrics.__all__)}, or "
            "your own function. To name its column, write NAME=MODULE:FUNCTION.",
        ),
    ] = None,
    final_metric: Annotated[
        list[str] | None,
        typer.Option(
            metavar="MODULE:FUNCTION",
            help="A function of (env, agent) that gives a number after each run. It is named as "
            "for --metric.",
        ),
    ] = None,
    horizon: Annotated[
        str | None,
        typer.Option(metavar="N", help="The number of rounds in a run.  [default: 100000]"),
    ] = None,
    runs: Annotated[
        int | None, count("The number of runs of each agent on each setting.  [default: 5]")
    ] = None,
    seed: Annotated[int | None, count("The seed of all random draws.  [default: 0]")] = None,
    batch: Annotated[
        int | None, count("Give the agents their feedback only after every N rounds.  [default: 1]")
    ] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    timeout: Timeout = None,
    out: Out = None,
) -> None:
    """Compare agents, and write tables and plots."""
    from cascade_gym.experiments._plan.config import read_config
    from cascade_gym.experiments._plan.sweep import plan_sweep
    from cascade_gym.experiments._workers.execute import Workers
    from cascade_gym.experiments.comparison import default_folder, run_sweep

    options: dict[str, Any] = {"env": "tabular", "runs": 5, "seed": 0, "set": {}, "sweep": {}}
    options |= read_config(file) if file else {}
    if file:  # so that module:name finds a module beside the file
        sys.path.append(str(file.parent.resolve()))
    flags: dict[str, Any] = {
        "env": env,
        "runs": runs,
        "seed": seed,
        "jobs": jobs,
        "scheduler": scheduler,
        "final_metric": final_metric,
        "timeout": timeout,
    }
    flags |= {"out": out, "metric": metric, "agents": None if agents is None else ",".join(agents)}
    options |= {name: value for name, value in flags.items() if value is not None}
    own_flags = {"horizon": horizon, "batch": batch}
    spelt = [f"{name}={value}" for name, value in own_flags.items() if value is not None]
    settings = parse_settings([*(set_ or ()), *spelt])
    swept = parse_sweeps(sweep)
    plan = plan_sweep(
        options["env"],
        options.get("agents"),
        {name: value for name, value in options["set"].items() if name not in swept} | settings,
        _overridden(options["sweep"], settings, swept),
        options["runs"],
        options["seed"],
        progress=True,
        metrics=options.get("metric"),
        final_metrics=options.get("final_metric"),
    )
    logs = [run.setting.fitted.log for run in plan.runs if run.setting.fitted]
    for log in {each.digest: each for each in logs}.values():
        print_facts(log.reading)
        print(f"The users follow {log.model}, the click model fitted to the log.", file=sys.stderr)
        if log.slope is None:
            print(
                f"The log cannot tell the slope of {log.model}, which measures whether lists "
                "differ in clicks as much as the model predicts."
            )
        else:
            print(f"The slope of {log.model} is {log.slope}. {MEANING_OF_SLOPE}")
    folder = options.get("out") or default_folder(plan)
    jobs, scheduler, timeout = map(options.get, ("jobs", "scheduler", "timeout"))
    workers = Workers(jobs, scheduler, progress=True, announce=True, timeout=timeout)
    results = run_sweep(plan, folder, workers)

    if results.records:
        _print_results(plan.runs[0].setting.env, list(results.records.values()), folder)
    raise_on_failures(results, folder)


def _overridden(sweep: Any, settings: dict[str, Any], swept: dict[str, list[Any]]) -> Any:
    """The file's sweep, as the flags leave it."""
    if isinstance(sweep, dict):
        return {name: values for name, values in sweep.items() if name not in settings} | swept
    if swept:
        raise ValueError(
            "--sweep cannot change a file whose sweep is a list of settings. Leave out --sweep, "
            "and edit the file's [[sweep]] tables."
        )
    return sweep


def _print_results(env: Any, records: list["Record"], folder: Path) -> None:
    from cascade_gym.envs import PersonalEnv
    from cascade_gym.envs._rounds import TOTALS
    from cascade_gym.experiments import tables
    from cascade_gym.experiments._plan.runs import env_class
    from cascade_gym.experiments.results import results_of

    cells, main = tables.cells_of(tables.in_order(records)), tables.main_metric(records)
    columns: dict[str, list[Any]] = {"agent": [cell.first.agent for cell in cells]}
    for name in cells[0].first.swept:
        columns[name] = [cell.first.point[name] for cell in cells]
    columns["runs"] = [len(cell.records) for cell in cells]
    for name in [main, *(name for name in tables.metric_columns(cells) if name not in TOTALS)]:
        columns[f"{name} ± s.e."] = [tables.mean_and_error(cell.totals_of(name)) for cell in cells]
    # There, regret is against a list that knows each user's likes, and says little alone.
    if issubclass(env_class(env), PersonalEnv):
        rates = (mean(run.reward / run.played for run in cell.records) for cell in cells)
        columns["click rate"] = [f"{rate:.1%}" for rate in rates]
    columns["µs/round"] = [f"{cell.microseconds.mean():,.1f}" for cell in cells]
    print_table(list(columns), zip(*columns.values(), strict=True), numbers=True)
    for line in results_of(records).verdict().splitlines():
        print(printable(line))
    for run in {str(cell.first.point): cell.first for cell in cells}.values():
        if run.logged_regret is not None:
            where = "".join(f", {name}={value}" for name, value in run.point.items())
            regret = f"{run.logged_regret * run.horizon:,.1f}"
            print(printable(f"The logged ranking{where}: regret {regret}, under the fitted model."))
    print(printable(f"Wrote summary.csv, curves.csv, {main}.png and more to {folder}"))
