"""The zoo's final regrets, scores and timings, which come with the package."""

import csv
import io
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path

from cascade_gym._base.writing import write_text
from cascade_gym._leaderboard.suite import REFERENCES, SESSIONS, SPANS, Suite
from cascade_gym.experiments._plan.agents import AgentSpec
from cascade_gym.experiments._store.record import Record

FILE = Path(__file__).with_name("zoo.csv")
_HEADER = ("agent", "revision", "quick", "problem", "microseconds", "regrets", *SPANS)


@dataclass(frozen=True)
class Result:
    """One agent on one problem. `regrets` has the final regret by the number of the run."""

    agent: str
    revision: int
    quick: bool
    problem: str
    microseconds: float
    regrets: dict[int, float]
    scores: dict[str, dict[int, float]] = field(default_factory=dict)  # by span, then by run
    shipped: bool = False

    @classmethod
    def of(cls, records: list[Record], problem: str, quick: bool) -> "Result":
        microseconds = sum(1e6 * each.seconds / each.horizon for each in records) / len(records)
        regrets = {each.run: float(each.regret[-1]) for each in records}
        scores = SESSIONS[problem].scores(records, quick) if problem in SESSIONS else {}
        agent, revision = records[0].agent, records[0].revision
        return cls(agent, revision, quick, problem, microseconds, regrets, scores)


def read() -> list[Result]:
    _, *rows = csv.reader(FILE.read_text("utf-8").splitlines())
    results = []
    for agent, revision, quick, problem, time, regrets, *spans in rows:
        place = (agent, int(revision), quick == "1", problem)
        scores = dict(zip(SPANS, map(_by_run, spans), strict=False))
        results.append(Result(*place, float(time), _by_run(regrets), scores, shipped=True))
    return results


def write(results: Iterable[Result]) -> None:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(_HEADER)
    for each in sorted(results, key=lambda each: (each.agent, each.quick, each.problem)):
        scores = [_joined(by_run, 5) for by_run in each.scores.values()]
        place = (each.agent, each.revision, int(each.quick), each.problem)
        writer.writerow([*place, f"{each.microseconds:.2f}", _joined(each.regrets, 3), *scores])
    write_text(FILE, text.getvalue())


def for_suite(suite: Suite, runs: int, quick: bool) -> list[Result]:
    """Up to `runs` runs of the references, and of each rule that is still at its revision."""
    agents = {name: AgentSpec(name) for name in suite.agents}
    rows = [each for each in read() if each.quick == quick and each.problem in suite.problems]
    results = []
    for each in rows:
        agent = agents.get(each.agent)
        is_current = agent and agent.revision == each.revision and suite.plays(agent, each.problem)
        if is_current or each.agent in REFERENCES:
            scores = {span: _first(by_run, runs) for span, by_run in each.scores.items()}
            results.append(replace(each, regrets=_first(each.regrets, runs), scores=scores))
    return results


def _by_run(numbers: str) -> dict[int, float]:
    return dict(enumerate(map(float, numbers.split())))


def _joined(by_run: dict[int, float], decimals: int) -> str:
    return " ".join(f"{by_run[run]:.{decimals}f}" for run in range(len(by_run)))


def _first(by_run: dict[int, float], runs: int) -> dict[int, float]:
    return {run: value for run, value in by_run.items() if run < runs}
