"""The zoo's final regrets and timings, which come with the package."""

import csv
import io
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import cascade_agents
from cascade_gym._base.writing import write_text
from cascade_gym._leaderboard.suite import SUITES, Suite
from cascade_gym.experiments._plan.agents import AgentSpec
from cascade_gym.experiments._plan.runs import Run
from cascade_gym.experiments._store.record import Record

FILE = Path(__file__).with_name("zoo.csv")
_HEADER = ("agent", "revision", "quick", "problem", "microseconds", "regrets")


@dataclass(frozen=True)
class Result:
    """One agent on one problem. `regrets` has the final regret by the number of the run."""

    agent: str
    revision: int
    quick: bool
    problem: str
    microseconds: float
    regrets: dict[int, float]
    shipped: bool = False

    @classmethod
    def of(cls, records: list[Record], problem: str, quick: bool) -> "Result":
        microseconds = sum(1e6 * each.seconds / each.horizon for each in records) / len(records)
        regrets = {each.run: float(each.regret[-1]) for each in records}
        return cls(records[0].agent, records[0].revision, quick, problem, microseconds, regrets)


def agent_names() -> list[str]:
    """The built-in agents that can play the suites."""
    return [name for name in cascade_agents.names() if not cascade_agents.get(name).only_for]


def read() -> list[Result]:
    _, *rows = csv.reader(FILE.read_text("utf-8").splitlines())
    return [
        Result(agent, int(revision), quick == "1", problem, float(time), _by_run(regrets), True)
        for agent, revision, quick, problem, time, regrets in rows
    ]


def write(results: Iterable[Result]) -> None:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(_HEADER)
    for each in sorted(results, key=lambda each: (each.agent, each.quick, each.problem)):
        regrets = " ".join(f"{each.regrets[run]:.3f}" for run in range(len(each.regrets)))
        place = (each.agent, each.revision, int(each.quick), each.problem)
        writer.writerow([*place, f"{each.microseconds:.2f}", regrets])
    write_text(FILE, text.getvalue())


def for_suite(suite: Suite, runs: int, quick: bool) -> list[Result]:
    """Up to `runs` runs of every rule that is still at the revision that played them."""
    agents = {name: AgentSpec(name) for name in agent_names()}
    return [
        replace(each, regrets={run: each.regrets[run] for run in each.regrets if run < runs})
        for each in read()
        if each.quick == quick and each.problem in suite.problems and each.agent in agents
        if each.revision == agents[each.agent].revision
        and suite.plays(agents[each.agent], each.problem)
    ]


def plans(agent: str) -> dict[tuple[bool, str], list[Run]]:
    """All that ships of an agent, by `quick` and problem. Suites share their runs of a problem."""
    longest: dict[tuple[bool, str], list[Run]] = {}
    spec = AgentSpec(agent)
    for quick in (False, True):
        for suite in SUITES.values():
            for problem, runs in suite.plans([spec], suite.default_runs(quick), quick).items():
                if len(runs) > len(longest.get((quick, problem), [])):
                    longest[quick, problem] = runs
    return longest


def _by_run(regrets: str) -> dict[int, float]:
    return dict(enumerate(map(float, regrets.split())))
