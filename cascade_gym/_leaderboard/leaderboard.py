"""Plays the suite into a result folder, and ranks every agent that the folder then holds."""

from pathlib import Path
from typing import TYPE_CHECKING

import cascade_agents
from cascade_gym import _checks
from cascade_gym._data import movielens
from cascade_gym._experiments.agents import AgentSpec, agent_specs
from cascade_gym._experiments.execute import Results, Workers, execute
from cascade_gym._experiments.folder import Folder
from cascade_gym._experiments.plan import check_size, cross
from cascade_gym._leaderboard.suite import QUICK_RUNS, RUNS, SUITE, VERSION

if TYPE_CHECKING:
    from cascade_gym._leaderboard.standings import Standings


def leaderboard(
    agents: str | None, runs: int | None, out: Path, quick: bool, workers: Workers
) -> tuple["Standings", Results]:
    specs = agent_specs(cascade_agents.names() if agents is None else agents)
    runs = _checks.whole_number(
        "runs", (QUICK_RUNS if quick else RUNS) if runs is None else runs, 1
    )
    check_size(len(SUITE) * len(specs) * runs)
    settings = {name: problem.setting(quick) for name, problem in SUITE.items()}
    plans = {
        name: cross(
            [settings[name]],
            [spec for spec in specs if problem.has_features or not _needs_features(spec)],
            runs,
        )
        for name, problem in SUITE.items()
    }
    with Folder(out, {"command": "leaderboard", "suite": VERSION, "quick": quick}) as folder:
        skip = not all(map(folder.holds, plans["movielens"])) and not movielens.is_available(
            "ml-1m"
        )
        if skip:
            del plans["movielens"]
        results = execute([run for plan in plans.values() for run in plan], folder, workers)

        # Imported late: pandas would hold up the start of the work.
        from cascade_gym._experiments.tables import cells_of, in_order
        from cascade_gym._leaderboard.standings import Standings

        records = in_order(results.records.values())
        cells = {
            name: {cell.first.agent: cell for cell in cells_of(own)}
            for name, setting in settings.items()
            if (own := [each for each in records if each.identity == setting.identity])
        }
        counts = {len(cell.records) for each in cells.values() for cell in each.values()}
        standings = Standings(cells, _notes(sorted(counts or {runs}), quick, skip))
        standings.write(folder.path)
    return standings, results


def _needs_features(spec: AgentSpec) -> bool:
    if spec.is_built_in:
        return cascade_agents.get(spec.name).needs_features
    return bool(getattr(spec.factory, "needs_features", False))


def _notes(run_counts: list[int], quick: bool, skipped: bool) -> list[str]:
    counts = " or ".join(map(str, run_counts))
    notes = [
        f"Suite {VERSION}: regret as mean ± standard error; runs per cell: {counts}. "
        "'× best' is the geometric mean of an agent's regret over each column's lowest."
    ]
    if quick:
        notes.append("This is a quick trial with short horizons, not the leaderboard.")
    if skipped:
        notes.append(
            "MovieLens 1M is not here, so movielens was skipped. Put ml-1m.zip in the folder that "
            "CASCADE_GYM_DATA names, or download it with: cascade-gym compare --env movielens"
        )
    return notes
