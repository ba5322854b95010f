"""The leaderboard's tables."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import ceil, inf, isnan, nan
from statistics import fmean, geometric_mean

import pandas as pd

from cascade_gym._base.markdown import escaped, markdown_table
from cascade_gym._leaderboard.shipped import Result
from cascade_gym._leaderboard.suite import REFERENCES, Suite
from cascade_gym.experiments.tables import mean_and_error, standard_error

Table = tuple[str, list[str], list[list[str]]]  # title, header, rows
_SHIPPED = " †"


def mean(result: Result) -> float:
    return fmean(result.regrets.values())


def worst_decile(result: Result) -> float:
    """The mean regret of the worst tenth of the runs, rounded up. Fewer than ten have none."""
    regrets = sorted(result.regrets.values())
    return fmean(regrets[-ceil(len(regrets) / 10) :]) if len(regrets) >= 10 else nan


@dataclass(frozen=True)
class Standings:
    """`remarks` follow the notes on how to read the tables."""

    suite: Suite
    results: list[Result]
    remarks: list[str]

    def tables(self) -> Iterator[Table]:
        yield from self.rankings()
        if agents := sorted({each.agent for each in self.results} - {*REFERENCES}):
            yield "Microseconds per round", *self._grid(self.results, agents, {}, _time)

    def rankings(self) -> Iterator[Table]:
        for features, kind in ((False, "without"), (True, "with")):
            problems = self.suite.problems
            own = [each for each in self.results if problems[each.problem].has_features == features]
            if own:
                means = _scores(own, mean)
                columns = {"× best": _shown(means)}
                if self._has_deciles:
                    columns["worst × best"] = _shown(_scores(own, worst_decile))
                order = sorted(means, key=means.__getitem__)
                yield f"Regret {kind} features", *self._grid(own, order, columns, _regret)

    @property
    def notes(self) -> list[str]:
        counts = " or ".join(map(str, sorted({len(each.regrets) for each in self.results})))
        notes = [self._legend(counts or "0")]
        if _marked(self.results):
            notes.append(
                f"Rows with a{_SHIPPED} came with the package and were not played here. Their "
                "times are another machine's. To play one, name it in --agents."
            )
        tally = Counter(frozenset(each.regrets) for each in self.results)
        if len(tally) > 1:
            ((usual, _),) = tally.most_common(1)
            odd = {
                f"{each.agent} has {len(each.regrets)}"
                for each in self.results
                if each.regrets.keys() != usual
            }
            notes.append(
                f"The runs are unequal, so the rows were not all ranked on the same instances. "
                f"Most cells have {len(usual)}, but {', '.join(sorted(odd))}. For a fair ranking, "
                "name every agent that you compare in --agents, with enough --runs for all."
            )
        return notes + self.remarks

    def markdown(self) -> str:
        parts = [f"{escaped(note)}\n" for note in self.notes]
        for title, header, rows in self.tables():
            parts += [f"### {title}\n", markdown_table(header, rows, numbers=True)]
        return "\n".join(parts)

    def frame(self) -> pd.DataFrame:
        return pd.DataFrame(
            {
                "problem": each.problem,
                "agent": each.agent,
                "shipped": each.shipped,
                "runs": len(each.regrets),
                "regret_mean": mean(each),
                "regret_sem": standard_error(list(each.regrets.values())),
                "regret_worst_decile": worst_decile(each),
                "microseconds_per_round": each.microseconds,
            }
            for each in self.results
        )

    def _legend(self, counts: str) -> str:
        return (
            f"Suite {self.suite.name}: regret as mean ± standard error"
            f"{' (worst decile)' * self._has_deciles}; runs per cell: {counts}. "
            "'× best' is the geometric mean of an agent's regret over each column's lowest"
            + (", and 'worst × best' that of its worst decile." if self._has_deciles else ".")
        )

    @property
    def _has_deciles(self) -> bool:
        return any(not isnan(worst_decile(each)) for each in self.results)

    def _grid(
        self,
        results: list[Result],
        agents: list[str],
        overall: dict[str, dict[str, str]],
        show: Callable[[Result], str],
    ) -> tuple[list[str], list[list[str]]]:
        cells = {(each.agent, each.problem): show(each) for each in results}
        problems = [name for name in self.suite.problems if any(name in key[1:] for key in cells)]
        shipped = _marked(results)
        rows = [
            [
                agent + _SHIPPED * (agent in shipped),
                *(each[agent] for each in overall.values()),
                *(cells.get((agent, problem), "") for problem in problems),
            ]
            for agent in agents
        ]
        return ["agent", *overall, *problems], rows


def _scores(results: list[Result], measure: Callable[[Result], float]) -> dict[str, float]:
    """The geometric mean of each agent's measure over the lowest; infinite if one is lacking."""
    # At least 1: against MovieLens's greedy list, regret can be zero or negative.
    values = [(each, max(measure(each), 1)) for each in results if not isnan(measure(each))]
    lowest = dict.fromkeys((each.problem for each in results), inf)
    for each, value in values:
        lowest[each.problem] = min(lowest[each.problem], value)
    ratios: dict[str, list[float]] = {each.agent: [] for each in results}
    for each, value in values:
        ratios[each.agent].append(value / lowest[each.problem])
    return {
        agent: geometric_mean(each) if len(each) == len(lowest) else inf
        for agent, each in ratios.items()
    }


def _marked(results: list[Result]) -> set[str]:
    return {each.agent for each in results if each.shipped} - {*REFERENCES}


def _shown(scores: dict[str, float]) -> dict[str, str]:
    return {agent: "" if score == inf else f"{score:.2f}" for agent, score in scores.items()}


def _regret(result: Result) -> str:
    worst = worst_decile(result)
    beside = "" if isnan(worst) else f" ({mean_and_error([worst])})"
    return mean_and_error(list(result.regrets.values())) + beside


def _time(result: Result) -> str:
    return f"{result.microseconds:,.1f}"
