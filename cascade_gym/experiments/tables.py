"""Turns records into tidy tables. Only `timings` has anything that depends on the clock."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

import cascade_agents
from cascade_gym._base.text import for_spreadsheet
from cascade_gym._base.writing import write_text
from cascade_gym.envs._rounds import TOTALS
from cascade_gym.experiments._plan.hashes import digest
from cascade_gym.experiments._plan.runs import built_in_settings
from cascade_gym.experiments._store.record import Record

_MEASURES = ("run", "runs", "round", "regret", "reward", "seconds", "engine")
TOTAL_OF = "total_"  # before the name of a metric whose own is taken
LOGGED = "logged_regret_per_round"
PLAYED = "rounds_played"


def standard_deviation(values: ArrayLike) -> Any:
    """Across runs, which are the first axis. One run has none."""
    values = np.asarray(values, np.float64)
    return values.std(axis=0, ddof=1) if len(values) > 1 else values[0] * np.nan


def standard_error(values: ArrayLike) -> Any:
    return standard_deviation(values) / np.sqrt(np.shape(values)[0])


@dataclass(frozen=True)
class Cell:
    """The runs of one agent on one setting, in order."""

    records: list[Record]

    @property
    def first(self) -> Record:
        return self.records[0]

    @property
    def rounds(self) -> NDArray[np.int64]:
        """Up to the horizon. The totals of an episode that ended early stay as they are."""
        longest = max(self.records, key=lambda each: each.played)
        return np.union1d(longest.rounds, [self.horizon])

    @property
    def horizon(self) -> int:
        return max(each.horizon for each in self.records)

    @property
    def curves(self) -> NDArray[np.float64]:
        """Of the regret."""
        return self.curves_of("regret")

    def curves_of(self, metric: str) -> NDArray[np.float64]:
        """A row per run, a column for each of `rounds`; NaN where a run lacks the metric."""
        rounds = self.rounds
        curves = np.full((len(self.records), len(rounds)), np.nan)
        for curve, record in zip(curves, self.records, strict=True):
            if metric in record.curves:
                curve[:] = np.interp(rounds, record.rounds, record.curves[metric])
        curves[:, -1] = self.totals_of(metric)
        return curves

    def totals_of(self, metric: str) -> NDArray[np.float64]:
        return np.array([each.totals.get(metric, np.nan) for each in self.records])

    @property
    def regret(self) -> NDArray[np.float64]:
        return self.totals_of("regret")

    @property
    def microseconds(self) -> NDArray[np.float64]:
        """Per round."""
        return np.array([1e6 * each.seconds / each.played for each in self.records])

    def columns(self) -> dict[str, Any]:
        first = self.first
        sizes = {"n_items": first.n_items, "list_size": first.list_size, "horizon": self.horizon}
        columns = {"agent": first.agent, **first.point, "env": first.identity["env"]}
        # Their place before the sizes is all that tells a user's own settings from an agent's.
        own = {name: x for name, x in first.settings.items() if name not in built_in_settings()}
        columns |= {**own, **sizes, **first.settings, **sizes}
        for name, value in first.parameters.items():
            columns[f"agent_{name}" if name in (*columns, *_MEASURES) else name] = value
        return columns | ({} if first.logged_regret is None else {LOGGED: first.logged_regret})


def end_unevenly(records: list[Record]) -> bool:
    """Whether the runs of some setting end at different rounds."""
    if all(each.played == each.horizon for each in records):  # as a rule, and far quicker
        return False
    ends = {(digest([each.identity, each.point]), each.played) for each in records}
    return len(ends) > len({setting for setting, _ in ends})


def with_rounds_played(records: list[Record]) -> list[Record]:
    """Runs that end unevenly count their rounds as a metric, so that every table shows it."""
    if not end_unevenly(records):
        return records
    return [replace(r, metrics={PLAYED: r.rounds.astype(np.float64)} | r.metrics) for r in records]


def cells_of(records: Iterable[Record]) -> list[Cell]:
    """Group one sweep's records, in the order in which they come."""
    groups: dict[Any, list[Record]] = {}
    for record in with_rounds_played(list(records)):
        groups.setdefault((record.agent, *sorted(record.point.items())), []).append(record)
    return [Cell(group) for group in groups.values()]


def in_order(records: Iterable[Record]) -> list[Record]:
    """An order that does not depend on when each run was played: setting, agent, run."""
    zoo = {name: position for position, name in enumerate(cascade_agents.names())}

    def values(named: dict[str, Any]) -> list[Any]:
        return [
            (name, 0, value) if isinstance(value, int | float) else (name, 1, str(value))
            for name, value in sorted(named.items())
        ]

    def place(record: Record) -> tuple[Any, ...]:
        name = record.agent_identity["name"]
        agent = (zoo.get(name, len(zoo)), name, values(record.parameters), record.agent)
        setting = values(record.point), record.identity["env"], values(record.identity)
        return setting, agent, record.run

    return sorted(records, key=place)


def metric_columns(cells: list[Cell]) -> dict[str, str]:
    """The column of each metric that any run has. A click log's setting is called `clicks` too."""
    names = dict.fromkeys(name for cell in cells for each in cell.records for name in each.totals)
    taken = {name for cell in cells for name in cell.columns()}
    ordered = [*(name for name in TOTALS if name in names), *sorted(names.keys() - {*TOTALS})]
    return {name: f"{TOTAL_OF}{name}" if name in taken else name for name in ordered}


def main_metric(records: list[Record]) -> str:
    """What agents are ranked by. An agent that drives its users away has little total regret."""
    has_regret = all("regret" in each.curves for each in records)
    return "regret" if has_regret and not end_unevenly(records) else "reward"


def metric_summary(metric: str, totals: NDArray[np.float64]) -> dict[str, Any]:
    """Of the runs that have the metric."""
    count = int(np.isfinite(totals).sum())
    totals = totals[np.isfinite(totals)] if count else np.array([np.nan])
    return {
        "runs": count,
        f"{metric}_mean": totals.mean(),
        f"{metric}_sem": standard_error(totals),
        f"{metric}_sd": standard_deviation(totals),
    }


def summary_table(cells: list[Cell]) -> pd.DataFrame:
    """Another metric's mean is missing unless all of the row's runs have it."""
    main = main_metric([each for cell in cells for each in cell.records])
    metrics = metric_columns(cells)
    measures = [
        {name: [value] for name, value in metric_summary(main, cell.totals_of(main)).items()}
        | {f"{name}_mean": [cell.totals_of(name).mean()] for name in metrics}
        for cell in cells
    ]
    return _table(cells, measures)


def runs_table(cells: list[Cell]) -> pd.DataFrame:
    columns = metric_columns(cells)
    measures = [
        {
            "run": [each.run for each in cell.records],
            "instance_seed": [each.seeds["instance"] for each in cell.records],
            "user_seed": [each.seeds["users"] for each in cell.records],
            "agent_seed": [each.seeds["agent"] for each in cell.records],
            **{column: cell.totals_of(name) for name, column in columns.items()},
        }
        for cell in cells
    ]
    return _table(cells, measures)


def run_curves_table(cells: list[Cell]) -> pd.DataFrame:
    columns = metric_columns(cells)
    measures = [
        {
            "run": np.repeat([each.run for each in cell.records], len(cell.rounds)),
            "round": np.tile(cell.rounds, len(cell.records)),
            **{column: cell.curves_of(name).ravel() for name, column in columns.items()},
        }
        for cell in cells
    ]
    return _table(cells, measures)


def _mean_curves(cell: Cell, metrics: Iterable[str]) -> dict[str, Any]:
    columns: dict[str, Any] = {"round": cell.rounds}
    for name in metrics:
        curves = cell.curves_of(name)
        columns |= {f"{name}_mean": curves.mean(axis=0), f"{name}_sem": standard_error(curves)}
    return columns


def write_tables(cells: list[Cell], folder: Path) -> None:
    with_curves = {name for cell in cells for each in cell.records for name in each.curves}
    metrics = [name for name in metric_columns(cells) if name in with_curves]
    curves = [_mean_curves(cell, metrics) for cell in cells]
    timings = [
        {
            "run": [each.run for each in cell.records],
            "engine": [each.engine for each in cell.records],
            "seconds": [each.seconds for each in cell.records],
        }
        for cell in cells
    ]
    write_csv(summary_table(cells), folder / "summary.csv")
    write_csv(runs_table(cells), folder / "runs.csv")
    write_csv(_table(cells, curves), folder / "curves.csv")
    write_csv(_table(cells, timings), folder / "timings.csv")


def write_csv(table: pd.DataFrame, path: Path) -> None:
    safe = table.rename(columns=for_spreadsheet)
    for name in safe.select_dtypes(exclude="number"):
        safe[name] = safe[name].map(for_spreadsheet)
    write_text(path, safe.to_csv(index=False, lineterminator="\n"))


def _table(cells: list[Cell], measures: list[Any]) -> pd.DataFrame:
    """Each cell's settings, repeated beside the columns that were measured for it."""
    lengths = [len(next(iter(each.values()))) for each in measures]
    rows = [cell.columns() for cell in cells]
    settings = pd.DataFrame(rows)
    # A gap in a column would turn 20 into 20.0.
    for name in settings.select_dtypes("float").columns:
        if all(isinstance(row.get(name), int | None) for row in rows):
            settings[name] = settings[name].astype("Int64")
    table = settings.loc[settings.index.repeat(lengths)].reset_index(drop=True)
    return table.assign(
        **{name: np.concatenate([each[name] for each in measures]) for name in measures[0]}
    )


def mean_and_error(values: ArrayLike) -> str:
    """Such as "2,250 ± 31": the mean across runs, and its standard error if there is one."""
    return with_error(np.asarray(values).mean(), standard_error(values))


def with_error(mean: float, error: float) -> str:
    if np.isnan(mean):
        return "missing"
    return rounded(mean) + ("" if np.isnan(error) else f" ± {rounded(error, like=mean)}")


def rounded(value: float, like: float | None = None) -> str:
    """With fewer decimals the larger it is, or the larger `like` is."""
    size = abs(value if like is None else like)
    return f"{value:,.{0 if size >= 100 else 1 if size >= 10 else 2}f}"
