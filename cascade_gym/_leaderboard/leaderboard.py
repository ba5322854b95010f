"""Plays a suite into a result folder, and ranks all that the folder then holds among the zoo."""

import json
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import cascade_agents
from cascade_gym import rl
from cascade_gym._base import checks
from cascade_gym._base.writing import write_text
from cascade_gym._datasets import movielens
from cascade_gym._leaderboard import shipped
from cascade_gym._leaderboard.suite import SESSIONS, SUITES, VERSION, Suite
from cascade_gym.experiments._plan.agents import agent_specs
from cascade_gym.experiments._plan.runs import check_size
from cascade_gym.experiments._store.folder import Folder
from cascade_gym.experiments._workers.execute import Execution, Workers, execute

if TYPE_CHECKING:
    from cascade_gym._leaderboard.standings import Standings
    from cascade_gym.experiments.tables import Cell


def choose_suite(name: str | None, out: Path | None) -> Suite:
    """By default the one that `out` holds, or else the latest numbered one."""
    if name is None and out:
        # If the folder cannot be read, opening it says why.
        with suppress(OSError, ValueError, KeyError, TypeError):
            manifest = json.loads((out.expanduser() / "experiment.json").read_bytes())
            return SUITES[manifest["identity"]["suite"]]
    suites = {str(each.name): each for each in SUITES.values()}
    if name not in (None, *suites):
        raise ValueError(f"There is no suite {name}. Choose from: {', '.join(suites)}.")
    return suites[name or str(VERSION)]


def leaderboard(
    suite: Suite, agents: str | None, runs: int | None, out: Path, quick: bool, workers: Workers
) -> tuple["Standings", Execution]:
    usual = [name for name in suite.agents if name not in rl.NAMES]
    specs = agent_specs(usual if agents is None else agents, may_fail_alone=True)
    for spec in specs:
        if not any(suite.plays(spec, problem) for problem in suite.problems):
            rule = spec.factory or cascade_agents.get(spec.name)
            raise ValueError(
                f"{spec.name} is for {getattr(rule, 'only_for', None) or 'items with features'}, "
                f"and suite {suite.name} has no such problem. Leave the agent out, and play it in "
                "another --suite or with cascade-gym compare."
            )
    runs = checks.whole_number("runs", suite.default_runs(quick) if runs is None else runs, 1)
    check_size(len(suite.problems) * len(specs) * runs)
    plans = suite.plans(specs, runs, quick)
    with Folder(out, {"command": "leaderboard", "suite": suite.name, "quick": quick}) as folder:
        held = plans.get("movielens") and all(map(folder.holds, plans["movielens"]))
        skip = "movielens" in plans and not held and not movielens.is_available("ml-1m")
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
        remarks = _remarks(suite, results, quick, skip)
        standings = Standings(suite, results, remarks)
        if suite.problems is SESSIONS:
            from cascade_gym._leaderboard.session_figure import draw
            from cascade_gym._leaderboard.session_standings import SessionStandings

            standings = SessionStandings(suite, results, remarks)
            draw(standings, folder.path / "leaderboard.png")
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


def _remarks(suite: Suite, results: list[shipped.Result], quick: bool, skipped: bool) -> list[str]:
    remarks = []
    if absent := sorted(set(suite.agents) - {each.agent for each in results}):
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
