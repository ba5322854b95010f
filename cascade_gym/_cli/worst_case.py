"""`cascade-gym worst-case`."""

from typing import Annotated

import typer

from cascade_gym._base.text import printable
from cascade_gym._cli._options import Jobs, Out, Scheduler, Timeout, count
from cascade_gym._cli._output import print_table, raise_on_failures


def command(
    agents: Annotated[
        list[str] | None,
        typer.Option(
            metavar="A,B",
            help="The agents, separated by commas, as for compare.  [default: ucb1,ucb-v,kl-ucb]",
        ),
    ] = None,
    n_items: Annotated[int, count("The number of items.")] = 64,
    list_size: Annotated[int, count("The length of the list.")] = 4,
    horizon: Annotated[int, count("The number of rounds in a run.")] = 100_000,
    runs: Annotated[int, count("The number of fresh runs that score each worst instance.")] = 30,
    seed: Annotated[int, count("The seed of all random draws.")] = 0,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    timeout: Timeout = None,
    out: Out = None,
) -> None:
    """Find the instance on which each agent has the most regret."""
    from cascade_gym.experiments._workers.execute import Workers
    from cascade_gym.experiments.comparison import default_folder
    from cascade_gym.experiments.tables import with_error
    from cascade_gym.experiments.worst import CAVEAT, run_search
    from cascade_gym.experiments.worst_study import Sizes, plan_search

    sizes = Sizes(n_items, list_size, horizon)
    plan = plan_search(None if agents is None else ",".join(agents), sizes, runs, seed)
    folder = out or default_folder(plan, "worst-case")
    workers = Workers(jobs, scheduler, progress=True, announce=True, timeout=timeout)
    worst, results = run_search(plan, sizes, folder, workers)
    rows = []
    for row in worst.table.to_dict("records"):
        regret = with_error(row["regret"], row["error"])
        instance = f"{row['p']:.3g}", f"{row['gap']:.3g}"
        rows.append([row["agent"], *instance, regret, f"{row['scaled']:.2f}"])
    if rows:
        print_table(["agent", "p", "gap", "regret ± s.e.", "regret / √(nL)"], rows, numbers=True)
        print(f"{sizes}. {CAVEAT}")
        print(printable(f"Wrote worst-case.csv and worst-case.png to {folder}"))
    raise_on_failures(results, folder)
