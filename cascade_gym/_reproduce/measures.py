"""The quantities that both the figures and the claims are made from."""

from collections.abc import Mapping
from math import sqrt
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cascade_gym.experiments.tables import Cell

Floats = NDArray[np.float64]
Table = Mapping[Any, Mapping[str, Cell]]  # a grid's results: by point, then by agent
Tables = Mapping[str, Table]  # a preset's results: by grid

# Theorem 1's proof gives √(nL)/80 for the linearised regret, and half of that for the regret.
LOWER_BOUND = 1 / 160


def agents_of(table: Table) -> list[str]:
    return list(next(iter(table.values())))


def final_regret(table: Table, agent: str) -> Floats:
    """A row per run, a column per point."""
    return np.transpose([cells[agent].regret for cells in table.values()])


def microseconds(table: Table, agent: str) -> Floats:
    """The time of a round. A row per run, a column per point."""
    return np.transpose([cells[agent].microseconds for cells in table.values()])


def relative_regret(table: Table) -> Floats:
    """WOFUL's mean regret over LinUCB's, at each point."""
    return final_regret(table, "woful").mean(axis=0) / final_regret(table, "lin-ucb").mean(axis=0)


def click_probability(table: Table) -> Floats:
    """The greedy list's, averaged over the runs' splits of the users, at each point."""
    cells = [each["woful"] for each in table.values()]
    return np.array([np.mean([run.optimal_reward for run in cell.records]) for cell in cells])


def catalogue_size(table: Table) -> NDArray[np.int64]:
    return np.array([cells["woful"].first.n_items for cells in table.values()])


def scaled_regret(cell: Cell) -> Floats:
    """Each run's regret/√(nL)."""
    return cell.regret / sqrt(cell.first.horizon * cell.first.n_items)


def worst_regret(table: Table, agent: str) -> tuple[list[int], Floats]:
    """Each K, and regret/√(nL) at the gap with the highest mean. A row per run, a column per K."""
    by_size: dict[int, list[Floats]] = {}
    for (size, _), cells in table.items():
        by_size.setdefault(size, []).append(scaled_regret(cells[agent]))
    return list(by_size), np.transpose([max(gaps, key=np.mean) for gaps in by_size.values()])
