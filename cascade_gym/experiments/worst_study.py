"""Plays the runs of a search for the worst case, and scores what it finds."""

from dataclasses import asdict, dataclass, replace
from math import sqrt
from typing import Any

import numpy as np
import pandas as pd

from cascade_gym._base import checks
from cascade_gym._base.arrays import Floats
from cascade_gym.experiments._plan.runs import Value
from cascade_gym.experiments._plan.sweep import Sweep, plan_sweep
from cascade_gym.experiments._store.folder import Folder
from cascade_gym.experiments._workers.execute import Execution, Workers, execute
from cascade_gym.experiments.peak_search import Point, leader, runs_wanted
from cascade_gym.experiments.tables import standard_error

_Search = dict[Point, Floats]  # one agent's regrets at each point
Searched = dict[str, dict[float, Floats]]  # each agent's regrets by gap, at its worst p


@dataclass(frozen=True)
class Sizes:
    n_items: int
    list_size: int
    horizon: int

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            object.__setattr__(self, name, checks.whole_number(name, value, 1))
        if self.n_items <= self.list_size:
            raise ValueError(
                f"With n_items={self.n_items} and list_size={self.list_size}, there is no worse "
                "item to show, so there is no regret. Give more items than the list holds."
            )

    def __str__(self) -> str:
        return f"L = {self.n_items:,}, K = {self.list_size:,}, n = {self.horizon:,}"


def plan_search(agents: Any, sizes: Sizes, runs: int, seed: int) -> Sweep:
    """Each agent's scoring runs, on an instance that the search will replace."""
    settings = {"instance": "two-level", **asdict(sizes)}
    sweep = [Point(0, 0).instance(sizes.list_size)]
    plan = plan_sweep("tabular", agents, settings, sweep, runs, seed, progress=False)
    return replace(plan, identity=plan.identity | {"command": "worst-case"})


class Study:
    """Plays the stages of a search, each for all agents at once."""

    def __init__(self, plan: Sweep, sizes: Sizes, folder: Folder | None, workers: Workers) -> None:
        self._sizes, self._folder, self._workers = sizes, folder, workers
        self._first_runs = {run.agent.label: run for run in plan.runs if run.index == 0}
        self._scoring_runs = range(len(plan.runs) // len(self._first_runs))
        self.results = Execution({})

    def searched(self) -> dict[str, _Search]:
        searches: dict[str, _Search] = {agent: {} for agent in self._first_runs}
        while wanted := {
            (agent, point): point.run_numbers(count)
            for agent, search in searches.items()
            for point, count in runs_wanted(search, self._sizes.list_size).items()
        }:
            for (agent, point), regrets in self._play(wanted).items():
                searches[agent][point] = regrets
            searches = {x: search for x, search in searches.items() if x not in self._failed()}
        return searches

    def scored(self, searches: dict[str, _Search]) -> tuple[pd.DataFrame, Searched]:
        """On fresh seeds, because the greatest of many noisy means is too high."""
        wanted = {(agent, leader(each)): self._scoring_runs for agent, each in searches.items()}
        rows, searched = [], {}
        for (agent, peak), regrets in self._play(wanted).items():
            score = {"regret": regrets.mean(), "error": standard_error(regrets)}
            score["scaled"] = regrets.mean() / sqrt(self._sizes.horizon * self._sizes.n_items)
            rows.append({"agent": agent, **peak.instance(self._sizes.list_size), **score})
            searched[agent] = {
                point.instance(self._sizes.list_size)["gap"]: runs
                for point, runs in searches[agent].items()
                if point.level == peak.level
            }
        return pd.DataFrame(rows), searched

    def _play(self, wanted: dict[tuple[str, Point], range]) -> dict[tuple[str, Point], Floats]:
        """The regrets of these runs. An agent's other runs say nothing once one has failed."""
        cells = {}
        for (agent, point), indices in wanted.items():
            instance = point.instance(self._sizes.list_size)
            first = self._first_runs[agent]
            setting = first.setting.at({name: Value.of(name, x) for name, x in instance.items()})
            cells[agent, point] = [replace(first, setting=setting, index=i) for i in indices]
        runs = [run for cell in cells.values() for run in cell]
        earlier = self.results if self.results.records else None
        if any(run.key not in self.results.records for run in runs):
            self.results = execute(runs, self._folder, self._workers, earlier)
        failed = self._failed()
        return {
            (agent, point): np.array([each.regret[-1] for each in self.results.of(cell)])
            for (agent, point), cell in cells.items()
            if agent not in failed
        }

    def _failed(self) -> set[str]:
        return {run.agent.label for run in self.results.failures}
