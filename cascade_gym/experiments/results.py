"""Finished runs, to summarise, test, plot and typeset."""

import io
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from cascade_gym._base import checks
from cascade_gym.experiments import paired, tables
from cascade_gym.experiments._plan.hashes import digest
from cascade_gym.experiments._store.folder import read_folder
from cascade_gym.experiments._store.record import Record
from cascade_gym.experiments.groups import (
    OF_A_RUN,
    SIZES,
    Curve,
    Group,
    checked_labels,
    groups_of,
    pairing,
    repeated_run,
    rows_by,
    setting_columns,
)
from cascade_gym.experiments.latex import latex_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Results:
    """The runs of an experiment. Runs on different settings are never averaged or paired.

    Args:
        table: What `compare` returned, with or without `curves=True`; also a part of it, or
            several such tables joined. It needs the columns `agent`, `run` and `regret`.
        settings: The columns that describe the problem. Default: the environments' parameters,
            and any column before `run` that varies within one agent.

    Attributes:
        runs: A DataFrame with a row per run: the agent, the settings, `run` and final `regret`.

    Example:
        >>> import cascade_gym
        >>> table = cascade_gym.compare("tabular", ["random", "kl-ucb"], horizon=5000, jobs=1)
        >>> difference = Results(table).differences(baseline="random").iloc[0]
        >>> difference.agent, bool(difference.high < 0)
        ('kl-ucb', True)
    """

    def __init__(self, table: pd.DataFrame, settings: Iterable[str] | None = None) -> None:
        table = _checked(table)
        if settings is None:
            settings = setting_columns(table)
        named = [settings] if isinstance(settings, str) else settings
        self._settings = [checks.choice("column", name, map(str, table)) for name in named]
        self._hold(*(_split_curves(table, self._settings) if "round" in table else (table, None)))

    def _hold(self, runs: pd.DataFrame, curves: list[Curve] | None) -> None:
        self.runs, self._curves = runs.reset_index(drop=True), curves
        self._groups = groups_of(self.runs, curves, self._settings)

    @classmethod
    def _of(cls, runs: pd.DataFrame, curves: list[Curve] | None, settings: list[str]) -> "Results":
        """With the curves apart, which as a table would take far more memory."""
        results = cls.__new__(cls)
        results._settings = settings
        results._hold(runs, curves)
        return results

    def __repr__(self) -> str:
        return f"Results of {len(self.runs):,} runs:\n{self.summary()}"

    @cached_property
    def curves(self) -> pd.DataFrame | None:
        """A row per run and `round`, with cumulative `regret`. None if the table had no curves."""
        if self._curves is None:
            return None
        rounds, regret = zip(*self._curves, strict=True)
        runs = self.runs[[*self._described, "run"]]
        repeated = runs.loc[runs.index.repeat([len(each) for each in rounds])]
        return repeated.reset_index(drop=True).assign(
            round=np.concatenate(rounds), regret=np.concatenate(regret)
        )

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

    def summary(self) -> pd.DataFrame:
        """A row per agent and setting: `runs`, `regret_mean`, `regret_sem` and `regret_sd`.

        It has `reward_mean` too if the runs have rewards. A single run has no spread: NaN.
        """
        groups = self._groups
        summary = self.runs.iloc[[group.rows[0] for group in groups]][self._described]
        summary = summary.reset_index(drop=True).assign(
            **pd.DataFrame([tables.regret_summary(group.finals) for group in groups])
        )
        if "reward" in self.runs:
            rewards = self.runs["reward"].to_numpy()
            summary["reward_mean"] = [rewards[group.rows].mean() for group in groups]
        return summary

    def differences(self, baseline: str | None = None, confidence: float = 0.95) -> pd.DataFrame:
        """Each agent's final regret less the baseline's, by paired t-tests within each setting.

        Intervals and p-values have Bonferroni's correction, so all the intervals hold together
        with the given confidence. Only runs that both agents have count. With fewer than two,
        the interval and the p-value are NaN.

        Args:
            baseline: An agent's label. Default: the best in each setting. That is picked after
                the fact, so the correction is then for every pair of agents.
            confidence: The level of the intervals.

        Returns:
            A DataFrame with any swept settings, `agent`, `baseline`, the number of paired `runs`,
            `mean`, `low`, `high`, `p_value`, and the number of `comparisons` corrected for.
            A positive mean is more regret than the baseline's.
        """
        if not 0 < checks.probability("confidence", confidence) < 1:
            raise ValueError(
                f"confidence must lie between 0 and 1, as 0.95 does, not {confidence}."
            )
        found = paired.differences(self._groups, baseline, confidence)
        measures = pd.DataFrame([each[1:] for each in found], columns=paired.Difference._fields[1:])
        who = self.runs.iloc[[each.group.rows[0] for each in found]]
        return who[[*self._groups[0].point, "agent"]].reset_index(drop=True).assign(**measures)

    def verdict(self) -> str:
        """In words: the best agent of each setting, and those that cannot be told from it."""
        return "\n".join(paired.verdicts(self._groups))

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

        Returns:
            The axes, or an array of them if there are several panels.
        """
        import matplotlib.pyplot as plt

        from cascade_gym._figures.style import look
        from cascade_gym.experiments.plots import Plot, most_varied

        x = x or ("round" if self._curves else most_varied(self._groups))
        labels = checked_labels(self._groups, labels)
        plot = Plot(self._groups, x, band or "none", labels, logx, logy, lower_bound)
        if ax is not None:
            plot.on(ax)
            return ax
        with look():
            axes = plot.in_panels(plt.figure).axes
        return axes[0] if len(axes) == 1 else np.array(axes)

    def to_latex(self, labels: Mapping[str, str] | None = None) -> str:
        """A `tabular` of mean final regret and its standard error, which needs no package.

        The best agent of each setting is bold, as are those that cannot be told from it.

        Args:
            labels: Other names for agents. Like all text, they are escaped.
        """
        return latex_table(self._groups, checked_labels(self._groups, labels))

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
    curves = [(each.rounds, each.regret) for cell in cells for each in cell.records]
    return Results._of(tables.runs_table(cells), curves, list(settings))


def groups_in(results: Results) -> list[Group]:
    return results._groups


def _problems(results: Results, summary: Path) -> "pd.Series[str] | None":
    """A leaderboard's name for each run's problem. Only its summary has them."""
    with suppress(OSError, ValueError, KeyError):
        names = pd.read_csv(summary, dtype=str)[["problem", *results._settings]].drop_duplicates()
        ours = io.StringIO(results.runs[results._settings].to_csv(index=False))
        problems = pd.read_csv(ours, dtype=str).merge(names, "left", validate="m:1")["problem"]
        if problems.notna().all() and "problem" not in results.runs:
            return problems
    return None


def _checked(table: pd.DataFrame) -> pd.DataFrame:
    if not isinstance(table, pd.DataFrame):
        raise ValueError("Results takes the DataFrame of compare. For a folder, use load_results.")
    if missing := [name for name in ("agent", "run", "regret") if name not in table]:
        raise ValueError(
            f"The table lacks {', '.join(missing)}. Give a row per run, as compare returns."
        )
    if table.empty:
        raise ValueError("The table has no runs.")
    if not np.isfinite(checks.numbers("regret", table["regret"])).all():
        raise ValueError("Some rows of the table have no finite regret. Drop them.")
    if "round" in table and table["round"].isna().any():
        raise ValueError("Only some rows have a round. Join tables that all have curves, or none.")
    return table.astype({"agent": str, "regret": float})


def _split_curves(table: pd.DataFrame, settings: list[str]) -> tuple[pd.DataFrame, list[Curve]]:
    """The last row of each run, and its curve."""
    rounds, regret = table["round"].to_numpy(), table["regret"].to_numpy()
    parts = rows_by(table, [*settings, "agent", *pairing(table)])
    parts = [rows[np.argsort(rounds[rows])] for rows in parts]
    for rows in parts:
        if not np.diff(rounds[rows]).all():
            raise repeated_run(table["agent"].iloc[rows[0]])
    runs = table.iloc[[rows[-1] for rows in parts]]
    if any(runs["round"].iloc[rows].nunique() > 1 for rows in rows_by(runs, settings)):
        raise ValueError("Curves of one setting end at different rounds. Cut them at the same one.")
    return runs, [(rounds[rows], regret[rows]) for rows in parts]
