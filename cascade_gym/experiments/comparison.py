"""Compares agents over several seeded runs."""

import os
import sys
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cascade_gym.experiments._plan.hashes import digest
from cascade_gym.experiments._plan.runs import sources_of
from cascade_gym.experiments._plan.sweep import Sweep, plan_sweep
from cascade_gym.experiments._store.folder import Folder
from cascade_gym.experiments._workers.execute import Execution, Workers, execute

if TYPE_CHECKING:
    import pandas as pd


class _NoLimit:
    """The default of `timeout`. It is not None, which may be meant for a parameter of that name."""

    def __repr__(self) -> str:
        return "no limit"


def compare(
    env: str | type = "tabular",
    agents: Any = None,
    *,
    sweep: Mapping[str, Iterable[Any]] | Sequence[Mapping[str, Any]] | None = None,
    runs: int = 5,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: Any = None,
    timeout: float | _NoLimit | None = _NoLimit(),  # noqa: B008
    out: str | os.PathLike[str] | None = None,
    curves: bool = False,
    progress: bool = True,
    batch: int = 1,
    metrics: Any = None,
    final_metrics: Any = None,
    **settings: Any,
) -> "pd.DataFrame":
    """Play every agent on every setting `runs` times, and return a table with a row per run.

    A run is one episode of one agent. A setting is one combination of the environment's parameters.
    Run i has the same problem instance and the same seed of the users for every agent, so agents
    can be compared run by run. Different runs have different users, and different instances unless
    you fix the instance. If a run fails, you get a warning, and the table has no row for that run.

    Args:
        env: The environment. Give a name from `cascade-gym list`, a Gymnasium ID, or a subclass of
            `CascadeEnv`. The subclass can also be named as "module:Class".
        agents: A list of agents, or a dict from labels to agents. An agent is a name such as
            "kl-ucb", a class, or a class named as "module:Class". To set an agent's parameters,
            write "woful(variant=basic)" or `("woful", {"variant": "basic"})`. The default is a
            few agents that suit `env`.
        sweep: A dict from parameter names to the values to try. Every combination is played. A
            parameter can belong to the environment, to its model of the users, or to the agents.
            A name such as "woful.variant" sweeps the parameter of that one agent. To play only
            some combinations, give a list with a dict for each, all with the same names.
        runs: The number of runs of each agent on each setting.
        seed: The seed from which all instances, users and random choices of agents are drawn.
        jobs: The number of worker processes. The default is one per core.
        scheduler: The address of a Dask scheduler, or a Dask cluster or client. If you give it,
            the runs are played on the Dask workers.
        timeout: The seconds that one run may take, not counting compiling and importing. A run
            that takes longer fails. If an agent, the environment or its users have a parameter of
            this name, they get the value instead, and you get a warning.
        out: A folder in which to save the runs, tables and plots. Runs that the folder already
            holds are not played again.
        curves: Whether to return the learning curves. The table then has a row for each recorded
            round of each run, with the totals up to that round.
        progress: Whether to show progress on standard error.
        batch: The agents get their feedback only after every `batch` rounds. It can be swept.
        metrics: Further metrics to add up over the rounds, as for `run`. Give a dict from names to
            functions. A function can also be named as "module:function".
        final_metrics: Functions of `(env, agent)` that are called after each run, as for `run`.
            They are given as `metrics` are.
        **settings: Fixed parameters of the environment or the agents, such as `horizon`.

    Returns:
        A DataFrame with the columns `agent`, the settings, `run`, the run's seeds, and the run's
        totals. The totals are `regret` (if it is defined for these users), `reward`, `clicks` and
        each of `metrics` and `final_metrics`. With `curves=True`, the column `round` takes the
        place of the seeds, and a final metric stands in a run's last row. Pass either kind of table
        to `Results` for tests and plots.

    Raises:
        ValueError: If an argument is wrong. The arguments are checked before any run is played.
        RuntimeError: If every run fails.

    Example:
        >>> table = compare("tabular", ["random", "kl-ucb"], horizon=5000, runs=2, jobs=1)
        >>> table.groupby("agent").regret.mean().idxmin()
        'kl-ucb'
    """
    settings |= {} if batch == 1 else {"batch": batch}
    sweep = {} if sweep is None else sweep
    limit = {} if isinstance(timeout, _NoLimit) else {"timeout": timeout}
    plan = plan_sweep(
        env, agents, settings, sweep, runs, seed, progress, metrics, final_metrics, offered=limit
    )
    if plan.taken and limit.pop("timeout") is not None:
        warnings.warn(
            "No time limit is set, because an agent, the environment or its users have a parameter "
            "named timeout, which gets the value. To keep timeout= for the limit, set that "
            "parameter as in 'module:Agent(timeout=5)' or sweep={'timeout': [5]}.",
            stacklevel=2,
        )
    results = run_sweep(plan, out, Workers(jobs, scheduler, progress, timeout=limit.get("timeout")))
    records = results.of(plan.runs)
    report_failures(results, is_total=not records)

    from cascade_gym.experiments import tables

    if progress and tables.main_metric(records) == "reward":
        from cascade_gym.experiments.results import results_of, why_by_reward

        print(why_by_reward(results_of(records)), file=sys.stderr)
    return (tables.run_curves_table if curves else tables.runs_table)(tables.cells_of(records))


def report_failures(results: Execution, *, is_total: bool) -> None:
    """An error if nothing is left to return, and else a warning."""
    if is_total:
        details = next(iter(results.failures.values())).details
        raise RuntimeError(f"{results.failure_summary()}\n\n{details}")
    if results.failures:
        warnings.warn(results.failure_summary(), RuntimeWarning, stacklevel=3)


def run_sweep(plan: Sweep, out: str | os.PathLike[str] | None, workers: Workers) -> Execution:
    """Play what is missing. With a folder, then write the tables and plots of all that it holds."""
    if out is None:
        return execute(plan.runs, None, workers)
    with Folder(out, plan.identity) as folder:
        results = execute(plan.runs, folder, workers)
        if results.records:
            # Imported late: pandas and matplotlib would hold up the start of the work.
            from cascade_gym.envs._rounds import TOTALS
            from cascade_gym.experiments import tables
            from cascade_gym.experiments.plots import draw_comparison
            from cascade_gym.experiments.results import groups_in, results_of

            cells = tables.cells_of(tables.in_order(results.records.values()))
            tables.write_tables(cells, folder.path)
            stored = results_of(results.records.values())
            own = [name for name in tables.metric_columns(cells) if name not in TOTALS]
            with warnings.catch_warnings(action="ignore"):  # of missing metrics, as tables show
                others = [groups_in(stored, name) for name in own]
            draw_comparison(groups_in(stored), others, folder.path)
    return results


def default_folder(plan: Sweep, kind: str = "") -> Path:
    """A folder named after the runs, so that the same command resumes and no other mixes in."""
    kind = kind or plan.identity["env"].rpartition("/")[2].lower()
    kind = kind.removeprefix("cascade-").removesuffix("-v0")
    names = sorted(run.key for run in plan.runs)
    names += [f"{each.name}={each.identity}" for each in plan.runs[0].metrics]
    if sources := sources_of(plan.runs):
        names.append(digest(sorted(map(digest, sources.values()))))
    return Path("results", f"{kind}-{digest(names)[:8]}")
