"""Finished runs, to summarise, test, plot and typeset."""

import io
import os
import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from cascade_gym._base import checks
from cascade_gym.envs._rounds import TOTALS
from cascade_gym.experiments import paired, tables
from cascade_gym.experiments._plan.hashes import digest
from cascade_gym.experiments._store.folder import read_folder
from cascade_gym.experiments._store.record import Record
from cascade_gym.experiments.given_table import (
    check_regret,
    checked_table,
    measured_columns,
    split_curves,
)
from cascade_gym.experiments.groups import (
    OF_A_RUN,
    SIZES,
    Curves,
    Group,
    checked_labels,
    groups_of,
    setting_columns,
)
from cascade_gym.experiments.latex import latex_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BY_REWARD = "There is no regret for these users, so agents are ranked by their reward."


class Results:
    """The runs of an experiment. Runs on different settings are never averaged or paired.

    Args:
        table: What `compare` returned, with or without `curves=True`; also a part of it, or
            several such tables joined. It needs the columns `agent`, `run`, and `regret` or
            `reward`.
        settings: The columns that describe the problem. Default: the environments' parameters,
            and any column before `run` that varies within one agent.

    Attributes:
        runs: A DataFrame with a row per run: the agent, the settings, `run` and each metric's
            total. Wherever a method takes a `metric`, it is one of those columns. The default is
            "regret", or "reward" if some runs have no regret.

    Example:
        >>> import cascade_gym
        >>> table = cascade_gym.compare("tabular", ["random", "kl-ucb"], horizon=5000, jobs=1)
        >>> difference = Results(table).differences(baseline="random").iloc[0]
        >>> difference.agent, bool(difference.high < 0)
        ('kl-ucb', True)
    """

    def __init__(self, table: pd.DataFrame, settings: Iterable[str] | None = None) -> None:
        table = checked_table(table)
        if settings is None:
            settings = setting_columns(table)
        named = [settings] if isinstance(settings, str) else settings
        self._settings = [checks.choice("column", name, map(str, table)) for name in named]
        check_regret(table, self._settings)
        self._hold(*(split_curves(table, self._settings) if "round" in table else (table, None)))

    def _hold(self, runs: pd.DataFrame, curves: list[Curves] | None) -> None:
        self.runs, self._curves = runs.reset_index(drop=True), curves
        has_regret = "regret" in runs and runs["regret"].notna().all()
        self._main_metric = "regret" if has_regret else "reward"
        self._all_groups(None)  # which refuses a table with a run twice

    def _all_groups(self, metric: str | None) -> list[Group]:
        metric = self._main_metric if metric is None else metric
        columns = measured_columns(self.runs, self._settings)
        if metric in TOTALS and not (
            metric in columns and self.runs[columns[metric]].notna().any()
        ):
            cause = "their users have none" if metric == "regret" else "they were stored without it"
            raise ValueError(
                f"The metric {metric} is missing from these runs, since {cause}. They have: "
                f"{', '.join(name for name in columns if name != metric)}."
            )
        if metric not in columns:
            raise ValueError(
                f"{checks.unknown('metric', metric, columns)} A metric is missing from runs that "
                "were played without it."
            )
        return groups_of(self.runs, self._curves, self._settings, metric, columns[metric])

    def _groups(self, metric: str | None) -> list[Group]:
        """Those with any run that has the metric."""
        groups = self._all_groups(metric)
        if lacking := len(self.runs) - sum(len(group.rows) for group in groups):
            said = (
                f"metric {groups[0].metric} is missing from {lacking:,} of {len(self.runs):,} runs"
            )
            if lacking == len(self.runs):
                raise ValueError(f"The {said}, which were played without it.")
            warnings.warn(f"The {said}, which are left out.", stacklevel=3)
        return [group for group in groups if group.totals]

    @classmethod
    def _of(cls, runs: pd.DataFrame, curves: list[Curves] | None, settings: list[str]) -> "Results":
        """With the curves apart, which as a table would take far more memory."""
        results = cls.__new__(cls)
        results._settings = settings
        results._hold(runs, curves)
        return results

    def __repr__(self) -> str:
        return f"Results of {len(self.runs):,} runs:\n{self.summary()}"

    @cached_property
    def curves(self) -> pd.DataFrame | None:
        """A row per run and `round`, with each metric's total. None if the table had no curves."""
        if self._curves is None:
            return None
        lengths = [len(rounds) for rounds, _ in self._curves]
        runs = self.runs[[*self._described, "run"]]
        table = runs.loc[runs.index.repeat(lengths)].reset_index(drop=True)
        table["round"] = np.concatenate([rounds for rounds, _ in self._curves])
        for column in measured_columns(self.runs, self._settings).values():
            parts = [own.get(column, rounds * np.nan) for rounds, own in self._curves]
            if any(column in own for _, own in self._curves):
                table[column] = np.concatenate(parts)
        return table

    def where(self, **values: Any) -> "Results":
        """The runs with these values, as in `where(list_size=4, agent=["ts", "auto"])`.

        A list stands for any of its values, and None for a setting left at its default.
        """
        chosen = np.ones(len(self.runs), bool)
        for name, value in values.items():
            column = self.runs[checks.choice("column", name, map(str, self.runs))]
            matches = np.zeros_like(chosen)
            for each in value if isinstance(value, list | tuple | set | range) else [value]:
                found = column.isna() if each is None else column.isin([each])
                if not found.any():
                    raise checks.unknown(name, each, map(str, column.dropna().unique()))
                matches |= found.to_numpy()
            chosen &= matches
        if not chosen.any():
            raise ValueError(f"No run has all of {values}. Ask for less.")
        curves = self._curves and [self._curves[row] for row in np.flatnonzero(chosen)]
        return self._of(self.runs[chosen], curves, self._settings)

    def summary(self, metric: str | None = None) -> pd.DataFrame:
        """A row per agent and setting: `runs`, `regret_mean`, `regret_sem` and `regret_sd`.

        The other metrics' means follow. A single run has no spread, and a missing metric no
        mean: NaN.

        Args:
            metric: What takes the place of the regret. `runs` counts those that have it.
        """
        groups = self._all_groups(metric)
        summary = self.runs.iloc[[group.first_row for group in groups]][self._described]
        measures = pd.DataFrame(
            [tables.metric_summary(each.metric, each.finals) for each in groups]
        )
        summary = summary.reset_index(drop=True).assign(**measures)
        for name, column in measured_columns(self.runs, self._settings).items():
            values = self.runs[column].to_numpy(float, na_value=np.nan)
            means = [values[each.rows].mean() if each.totals else np.nan for each in groups]
            summary[f"{name}_mean"] = means
        return summary

    def differences(
        self,
        baseline: str | None = None,
        confidence: float = 0.95,
        *,
        metric: str | None = None,
        prefer: str | None = None,
    ) -> pd.DataFrame:
        """Each agent's final regret less the baseline's, by paired t-tests within each setting.

        Intervals and p-values have Bonferroni's correction, so all the intervals hold together
        with the given confidence. Only runs that both agents have count. With fewer than two,
        the interval and the p-value are NaN.

        Args:
            baseline: An agent's label. Default: the best in each setting. That is picked after
                the fact, so the correction is then for every pair of agents.
            confidence: The level of the intervals.
            metric: What to compare in place of the regret.
            prefer: For a metric of your own, whether "less" or "more" is best. Default: less.

        Returns:
            A DataFrame with any swept settings, `agent`, `baseline`, the number of paired `runs`,
            `mean`, `low`, `high`, `p_value`, and the number of `comparisons` corrected for.
            A positive mean is more than the baseline has.
        """
        if not 0 < checks.probability("confidence", confidence) < 1:
            raise ValueError(
                f"confidence must lie between 0 and 1, as 0.95 does, not {confidence}."
            )
        groups = self._groups(metric)
        found = paired.differences(groups, baseline, confidence, prefer)
        measures = pd.DataFrame([each[1:] for each in found], columns=paired.Difference._fields[1:])
        who = self.runs.iloc[[each.group.rows[0] for each in found]]
        return who[[*groups[0].point, "agent"]].reset_index(drop=True).assign(**measures)

    def verdict(self, metric: str | None = None, prefer: str | None = None) -> str:
        """In words: the best agent of each setting, and those that cannot be told from it.

        Args:
            metric, prefer: As for `differences`.
        """
        lines = paired.verdicts(self._groups(metric), prefer)
        if metric is None and self._main_metric == "reward":
            lines.insert(0, BY_REWARD)
        return "\n".join(lines)

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        x: str | None = None,
        band: str | None = "sem",
        labels: Mapping[str, str] | None = None,
        logx: bool = False,
        logy: bool = False,
        lower_bound: bool = False,
        metric: str | None = None,
    ) -> Any:
        """Draw each agent's mean regret.

        Args:
            ax: Where to draw. Default: a new pyplot figure, with a panel for each setting.
            x: "round" for curves; a swept setting or "agent" for final regret. Default: "round"
                if there are curves, else the setting with the most values, else "agent".
            band: "sem" (one standard error), "sd" (one standard deviation), "ci" (the 95%
                interval of the mean) or None.
            labels: Other names for agents, as in `{"kl-ucb": "CascadeKL-UCB"}`.
            logx: Make the x axis logarithmic.
            logy: Make the y axis logarithmic.
            lower_bound: Add the bound of Kveton et al. (2015, Theorem 4) for `two-level` instances
                under the cascade model. It holds in the limit, so an agent can lie below it.
            metric: What to draw in place of the regret.

        Returns:
            The axes, or an array of them if there are several panels.
        """
        import matplotlib.pyplot as plt

        from cascade_gym._figures.style import look
        from cascade_gym.experiments.plots import Plot, drawable, usual_x

        groups = drawable(self._groups(metric), x or "round")
        labels = checked_labels(self._all_groups(None), labels)
        plot = Plot(groups, x or usual_x(groups), band or "none", labels, logx, logy, lower_bound)
        if ax is not None:
            plot.on(ax)
            return ax
        with look():
            axes = plot.in_panels(plt.figure).axes
        return axes[0] if len(axes) == 1 else np.array(axes)

    def to_latex(
        self,
        labels: Mapping[str, str] | None = None,
        *,
        metric: str | None = None,
        prefer: str | None = None,
    ) -> str:
        """A `tabular` of mean final regret and its standard error, which needs no package.

        The best agent of each setting is bold, as are those that cannot be told from it.

        Args:
            labels: Other names for agents. Like all text, they are escaped.
            metric: What to show in place of the regret.
            prefer: For a metric of your own, whether "less" or "more" is best. Without it, nothing
                is bold.
        """
        labels = checked_labels(self._all_groups(None), labels)
        return latex_table(self._groups(metric), labels, prefer)

    @property
    def _described(self) -> list[str]:
        """The columns that describe an agent or a setting."""
        columns = list(self.runs.columns)
        leading = set(columns[: columns.index("run")]) - set(OF_A_RUN)
        return [name for name in columns if name in {*leading, "agent", *self._settings}]


def load_results(folder: str | os.PathLike[str]) -> Results:
    """Read the runs in a folder of `compare`, `leaderboard` or `reproduce`, of any release.

    Nothing is played or written. Runs of an earlier revision of an agent's rule stand apart, under
    a label such as "auto [revision 1]".
    """
    results = results_of(read_folder(folder))
    problems = _problems(results, Path(folder).expanduser() / "summary.csv")
    if problems is None:
        return results
    runs = pd.concat([problems, results.runs], axis=1)
    return Results._of(runs, results._curves, ["problem", *results._settings])


def results_of(records: Iterable[Record]) -> Results:
    alike: dict[str, list[Record]] = {}
    for record in tables.in_order(records):
        alike.setdefault(digest([record.identity, record.point]), []).append(record)
    cells = [
        cell
        for same in alike.values()
        # One input file may have been named by two paths.
        for cell in tables.cells_of(replace(each, settings=same[0].settings) for each in same)
    ]
    settings = dict.fromkeys([*(name for cell in cells for name in cell.first.settings), *SIZES])
    columns = tables.metric_columns(cells)
    curves = [
        (each.rounds, {columns[name]: curve for name, curve in each.curves.items()})
        for cell in cells
        for each in cell.records
    ]
    return Results._of(tables.runs_table(cells), curves, list(settings))


def groups_in(results: Results, metric: str | None = None) -> list[Group]:
    return results._groups(metric)


def _problems(results: Results, summary: Path) -> "pd.Series[str] | None":
    """A leaderboard's name for each run's problem. Only its summary has them."""
    with suppress(OSError, ValueError, KeyError):
        names = pd.read_csv(summary, dtype=str)[["problem", *results._settings]].drop_duplicates()
        ours = io.StringIO(results.runs[results._settings].to_csv(index=False))
        problems = pd.read_csv(ours, dtype=str).merge(names, "left", validate="m:1")["problem"]
        if problems.notna().all() and "problem" not in results.runs:
            return problems
    return None
