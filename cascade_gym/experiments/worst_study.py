"""Plays the runs of a search for the worst case, and scores what it finds."""

import sys
from dataclasses import asdict, dataclass, replace
from math import sqrt
from typing import Any

import numpy as np
import pandas as pd

from cascade_gym._base import checks
from cascade_gym._base.arrays import Floats
from cascade_gym.experiments._plan.runs import Run, Value
from cascade_gym.experiments._plan.sweep import Sweep, plan_sweep
from cascade_gym.experiments._store.failure import Failure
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
    """Plays the stages of a search, each for all agents at once.

    Attributes:
        failures: The runs that failed. An agent's other runs say nothing once one has.
    """

    def __init__(self, plan: Sweep, sizes: Sizes, workers: Workers) -> None:
        self._sizes, self._workers = sizes, workers.for_runs(sys.maxsize)  # alike in all stages
        self._first_runs = {run.agent.label: run for run in plan.runs if run.index == 0}
        self._scoring_runs = range(len(plan.runs) // len(self._first_runs))
        self.failures: dict[Run, Failure] = {}

    def search(self, folder: Folder | None) -> dict[str, _Search]:
        searches: dict[str, _Search] = {agent: {} for agent in self._first_runs}
        results, size = None, self._sizes.list_size
        while wanted := {
            (agent, point): self._runs(agent, point, point.run_numbers(count))
            for agent, search in searches.items()
            for point, count in runs_wanted(search, size, len(self._scoring_runs)).items()
        }:
            runs = [run for cell in wanted.values() for run in cell]
            if results is None or len(results.of(runs)) < len(runs):
                results = execute(runs, folder, self._workers, results)
            for (agent, point), cell in wanted.items():
                searches[agent][point] = _regrets(results, cell)
            searches = self._without_failed(searches, results)
        return searches

    def score(
        self, searches: dict[str, _Search], folder: Folder | None
    ) -> tuple[pd.DataFrame, Searched]:
        """On fresh seeds, because the greatest of many noisy means is too high."""
        size = self._sizes.list_size
        peaks = {agent: leader(search, size) for agent, search in searches.items()}
        cells = {agent: self._runs(agent, peaks[agent], self._scoring_runs) for agent in peaks}
        results = execute([run for cell in cells.values() for run in cell], folder, self._workers)
        rows, searched = [], {}
        for agent, search in self._without_failed(searches, results).items():
            regrets = _regrets(results, cells[agent])
            score = {"regret": regrets.mean(), "error": standard_error(regrets)}
            score["scaled"] = regrets.mean() / sqrt(self._sizes.horizon * self._sizes.n_items)
            rows.append({"agent": agent, **peaks[agent].instance(size), **score})
            row = (point for point in search if point.level == peaks[agent].level)
            searched[agent] = {point.instance(size)["gap"]: search[point] for point in row}
        return pd.DataFrame(rows), searched

    def _runs(self, agent: str, point: Point, numbers: range) -> list[Run]:
        first, instance = self._first_runs[agent], point.instance(self._sizes.list_size)
        setting = first.setting.at({name: Value.of(name, x) for name, x in instance.items()})
        return [replace(first, setting=setting, index=number) for number in numbers]

    def _without_failed(
        self, searches: dict[str, _Search], results: Execution
    ) -> dict[str, _Search]:
        self.failures |= results.failures
        failed = {run.agent.label for run in self.failures}
        return {agent: search for agent, search in searches.items() if agent not in failed}


def _regrets(results: Execution, runs: list[Run]) -> Floats:
    return np.array([record.regret[-1] for record in results.of(runs)])
