"""`worst_case`: each agent's regret on the two-level instance that is hardest for it."""

import os
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.axes import Axes

from cascade_gym._figures import charts
from cascade_gym._figures.style import agent_lines, look
from cascade_gym.experiments._plan.sweep import Sweep
from cascade_gym.experiments._store.folder import Folder
from cascade_gym.experiments._workers.execute import Execution, Workers
from cascade_gym.experiments.comparison import report_failures
from cascade_gym.experiments.tables import standard_error, write_csv
from cascade_gym.experiments.worst_study import Searched, Sizes, Study, plan_search

CAVEAT = "Only two-level instances were searched, so these are lower estimates of the worst case."


def worst_case(
    agents: Any = None,
    *,
    n_items: int = 64,
    list_size: int = 4,
    horizon: int = 100_000,
    runs: int = 30,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: Any = None,
    out: str | os.PathLike[str] | None = None,
    progress: bool = True,
    timeout: float | None = None,
) -> "WorstCase":
    """Search for the instance on which each agent has the most regret, and measure that regret.

    The search covers the "two-level" instances of `Cascade-Tabular-v0`, in which `list_size` items
    have the attraction `p` and the rest have `p` − `gap`. Each run shuffles the items. So the
    result is a lower estimate of the worst case over all instances. By default it takes 100 to 500
    runs of each agent. An agent with a failed run is left out, with a warning.

    Args:
        agents: The agents, as for `compare`. The default is the paper's three.
        n_items: The number of items, L.
        list_size: The length of the list, K.
        horizon: The number of rounds in a run, n.
        runs: The number of fresh runs that score each agent's worst instance. From 32 on, it also
            lets the search spend more runs on telling noisy instances apart.
        seed: The seed from which all instances, users and random choices of agents are drawn.
        jobs: The number of worker processes. The default is one per core.
        scheduler: A Dask scheduler's address, cluster or client, whose workers then play the runs.
        out: A folder in which to save the runs, the table and the plot. Runs that the folder
            already holds are not played again.
        progress: Whether to show progress on standard error.
        timeout: The seconds of play that one run may take, as for `compare`.

    Returns:
        An object with a DataFrame `table` and a method `plot(ax=None)`. The table has a row for
        each agent, with the columns `agent`, the worst instance's `p` and `gap`, the mean `regret`
        on it, its standard `error`, and `scaled`, which is regret / √(nL). The plot shows the
        regret against the gap, with each agent's peak marked.

    Example:
        >>> worst = worst_case(["ucb1", "ts"], n_items=8, list_size=2, horizon=2000, jobs=1)
        >>> worst.table.set_index("agent").regret.idxmax()
        'ucb1'
    """
    sizes = Sizes(n_items, list_size, horizon)
    plan = plan_search(agents, sizes, runs, seed)
    worst, results = run_search(
        plan, sizes, out, Workers(jobs, scheduler, progress, timeout=timeout)
    )
    report_failures(results, is_total=worst.table.empty)
    return worst


class WorstCase:
    """What `worst_case` returns."""

    def __init__(self, table: pd.DataFrame, searched: Searched, sizes: Sizes) -> None:
        self.table, self._searched, self._sizes = table, searched, sizes

    def __repr__(self) -> str:
        return f"{self.table}\n{CAVEAT}"

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each agent's regret against the gap, at the `p` of its worst instance.

        The lines show the runs of the search, and the stars the table's regrets, each with its
        standard error. By default, a new pyplot figure is made.
        """
        with look():
            axes = charts.panels(1, new_figure=plt.figure)[1][0] if ax is None else ax
            lines = agent_lines(self._searched)
            for peak in self.table.to_dict("records"):
                by_gap, line = self._searched[peak["agent"]], lines[peak["agent"]]
                gaps = sorted(by_gap)
                means = [[by_gap[gap].mean() for gap in gaps]]
                errors = [standard_error(by_gap[gap]) for gap in gaps]
                label = f"{peak['agent']}, p = {peak['p']:.3g}"
                charts.band(axes, gaps, means, errors, label, line, markers=True)
                star = {"marker": "*", "markersize": 13, "color": line["color"], "mec": "black"}
                axes.errorbar(peak["gap"], peak["regret"], peak["error"], zorder=3, **star)
            axes.set_xscale("log")
            charts.label_axes(axes, "Gap", "Regret (★: the peak, on fresh runs)", str(self._sizes))
            charts.legend_inside(axes)
        return axes


def run_search(
    plan: Sweep, sizes: Sizes, out: str | os.PathLike[str] | None, workers: Workers
) -> tuple[WorstCase, Execution]:
    """With a folder, it also writes the table and the plot. The execution holds the failures."""
    study = Study(plan, sizes, workers)
    if out is None:
        worst = WorstCase(*study.score(study.search(None), None), sizes)
        return worst, Execution({}, study.failures)
    # The search's runs are kept apart, so that no report of the folder averages them in.
    with Folder(out, plan.identity) as folder, Folder(folder.path / "search", plan.identity) as own:
        worst = WorstCase(*study.score(study.search(own), folder), sizes)
        folder.log_failures(study.failures)
        if not worst.table.empty:
            write_csv(worst.table, folder.path / "worst-case.csv")
            with look():
                figure, (axes,) = charts.panels(1)
                worst.plot(axes)
                charts.save(figure, folder.path / "worst-case")
    return worst, Execution({}, study.failures)
