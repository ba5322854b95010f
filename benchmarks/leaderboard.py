"""Plays the zoo, and rewrites the results that ship with it and those in docs/leaderboard.md.

python benchmarks/leaderboard.py [AGENT ...]

It needs MovieLens 1M, and downloads it if it is not here. The suite of sessions has a script of its
own, leaderboard_sessions.py.
"""

import argparse
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path

import leaderboard_page
from cascade_gym._leaderboard import shipped
from cascade_gym._leaderboard.suite import SESSIONS, SUITES, VERSION, Suite
from cascade_gym.experiments._plan.agents import AgentSpec
from cascade_gym.experiments._plan.runs import Run
from cascade_gym.experiments._store.folder import Folder
from cascade_gym.experiments._workers.execute import Workers, execute

NUMBERED = (SUITES[1], SUITES[2])
AGENTS = SUITES[VERSION].agents


def plans_of(agent: str, suites: Sequence[Suite]) -> dict[tuple[bool, str], list[Run]]:
    """All that ships of an agent, by `quick` and problem. Suites share their runs of a problem."""
    longest: dict[tuple[bool, str], list[Run]] = {}
    spec = AgentSpec(agent)
    for quick in (False, True):
        for suite in suites:
            for problem, runs in suite.plans([spec], suite.default_runs(quick), quick).items():
                if len(runs) > len(longest.get((quick, problem), [])):
                    longest[quick, problem] = runs
    return longest


def play(
    agents: Sequence[str], suites: Sequence[Suite], jobs: int | None, out: Path | None
) -> list[shipped.Result]:
    plans = [(place, runs) for agent in agents for place, runs in plans_of(agent, suites).items()]
    with Folder(out, {"command": "zoo"}) if out else nullcontext() as folder:
        workers = Workers(jobs, None, progress=True, announce=True)
        execution = execute([run for _, runs in plans for run in runs], folder, workers)
    if execution.failures:
        raise SystemExit(execution.failure_summary())
    return [shipped.Result.of(execution.of(runs), name, quick) for (quick, name), runs in plans]


def regenerate(agents: list[str], jobs: int | None, out: Path | None) -> None:
    fresh = play(agents, NUMBERED, jobs, out)
    others = set(AGENTS) - set(agents)
    kept = [each for each in shipped.read() if each.agent in others or each.problem in SESSIONS]
    shipped.write(fresh + kept)
    leaderboard_page.rewrite()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("agents", nargs="*", default=AGENTS, help="default: all")
    parser.add_argument("--jobs", type=int, help="worker processes; default: one per core")
    parser.add_argument("--out", type=Path, help="a folder that keeps the runs, to resume from")
    regenerate(**vars(parser.parse_args()))
