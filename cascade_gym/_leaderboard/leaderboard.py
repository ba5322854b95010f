"""Plays a suite into a result folder, and ranks all that the folder then holds among the zoo."""

import json
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import cascade_agents
from cascade_gym._base import checks
from cascade_gym._base.writing import write_text
from cascade_gym._datasets import movielens
from cascade_gym._leaderboard import shipped
from cascade_gym._leaderboard.suite import SUITES, VERSION, Suite
from cascade_gym.experiments._plan.agents import agent_specs
from cascade_gym.experiments._plan.runs import check_size
from cascade_gym.experiments._store.folder import Folder
from cascade_gym.experiments._workers.execute import Execution, Workers, execute

if TYPE_CHECKING:
    from cascade_gym._leaderboard.standings import Standings
    from cascade_gym.experiments.tables import Cell


def choose_suite(number: int | None, out: Path | None) -> Suite:
    """By default the one that `out` holds, or else the latest."""
    if number is None and out:
        # If the folder cannot be read, opening it says why.
        with suppress(OSError, ValueError, KeyError, TypeError):
            manifest = json.loads((out.expanduser() / "experiment.json").read_bytes())
            return SUITES[manifest["identity"]["suite"]]
    if number not in (None, *SUITES):
        raise ValueError(f"There is no suite {number}. Choose from: {', '.join(map(str, SUITES))}.")
    return SUITES[number or VERSION]


def leaderboard(
    suite: Suite, agents: str | None, runs: int | None, out: Path, quick: bool, workers: Workers
) -> tuple["Standings", Execution]:
    specs = agent_specs(shipped.agent_names() if agents is None else agents)
    for name in {spec.name for spec in specs if spec.is_built_in} - set(shipped.agent_names()):
        raise ValueError(
            f"{name} is for {cascade_agents.get(name).only_for}, and no suite has such a problem. "
            "Leave the agent out, and play it with cascade-gym compare."
        )
    runs = checks.whole_number("runs", suite.default_runs(quick) if runs is None else runs, 1)
    check_size(len(suite.problems) * len(specs) * runs)
    plans = suite.plans(specs, runs, quick)
    with Folder(out, {"command": "leaderboard", "suite": suite.number, "quick": quick}) as folder:
        held = plans["movielens"] and all(map(folder.holds, plans["movielens"]))
        skip = not held and not movielens.is_available("ml-1m")
        if skip:
            del plans["movielens"]
        execution = execute([run for plan in plans.values() for run in plan], folder, workers)

        # Imported late: pandas would hold up the start of the work.
        from cascade_gym._leaderboard.standings import Standings
        from cascade_gym.experiments.tables import cells_of, in_order

        records = in_order(execution.records.values())
        identities = {name: each.setting(quick).identity for name, each in suite.problems.items()}
        cells = [
            (name, cell)
            for name, identity in identities.items()
            for cell in cells_of(each for each in records if each.identity == identity)
        ]
        played = [shipped.Result.of(cell.records, name, quick) for name, cell in cells]
        results = _among_the_zoo(played, suite, set(plans), runs, quick)
        standings = Standings(suite, results, _remarks(results, quick, skip))
        _write(standings, cells, folder.path)
    return standings, execution


def _among_the_zoo(
    played: list[shipped.Result], suite: Suite, problems: set[str], runs: int, quick: bool
) -> list[shipped.Result]:
    """With the shipped results of what was not played, on as many runs."""
    taken = {(each.agent, each.problem) for each in played}
    problems = problems | {each.problem for each in played}
    runs = max((max(each.regrets) + 1 for each in played), default=runs)
    return played + [
        each
        for each in shipped.for_suite(suite, runs, quick)
        if each.problem in problems and (each.agent, each.problem) not in taken
    ]


def _remarks(results: list[shipped.Result], quick: bool, skipped: bool) -> list[str]:
    remarks = []
    if absent := sorted(set(shipped.agent_names()) - {each.agent for each in results}):
        remarks.append(
            f"No results came with the package for the current version of {', '.join(absent)}. To "
            "play an agent, name it in --agents."
        )
    if quick:
        remarks.append("This is a quick trial with short horizons, not the leaderboard.")
    if skipped:
        remarks.append(
            "The MovieLens 1M data were not found, so the problem movielens was skipped. Put "
            "ml-1m.zip in the folder that CASCADE_GYM_DATA names, or download it with: cascade-gym "
            "compare --env movielens"
        )
    return remarks


def _write(standings: "Standings", cells: list[tuple[str, "Cell"]], folder: Path) -> None:
    """The summary and the timings cover what the folder holds, and nothing that was shipped."""
    from cascade_gym.experiments.tables import summary_table, write_csv

    write_text(folder / "leaderboard.md", standings.markdown())
    write_csv(standings.frame(), folder / "leaderboard.csv")
    if cells:
        summary = summary_table([cell for _, cell in cells])
        summary.insert(0, "problem", [name for name, _ in cells])
        write_csv(summary, folder / "summary.csv")
        timings = summary[["problem", "agent", "runs"]].assign(
            microseconds_per_round=[cell.microseconds.mean() for _, cell in cells]
        )
        write_csv(timings, folder / "timings.csv")
