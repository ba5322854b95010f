"""The leaderboard's tables."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from math import inf
from pathlib import Path
from statistics import geometric_mean

from cascade_gym._experiments.folder import write_text
from cascade_gym._experiments.markdown import escaped, markdown_table
from cascade_gym._experiments.tables import Cell, mean_and_error, summary_table, write_csv
from cascade_gym._leaderboard.suite import SUITE

Table = tuple[str, list[str], list[list[str]]]  # title, header, rows


@dataclass(frozen=True)
class Standings:
    """`cells` holds the results by problem, then by agent."""

    cells: Mapping[str, Mapping[str, Cell]]
    notes: list[str]

    def scores(self, problems: list[str]) -> dict[str, float]:
        """Best first: the geometric mean of each agent's regret over the best agent's.

        It is infinite for an agent that lacks one of the problems.
        """
        ratios: dict[str, list[float]] = {}
        for problem in problems:
            # At least 1: against MovieLens's greedy list, regret can be zero or negative.
            means = {name: max(each.regret.mean(), 1) for name, each in self.cells[problem].items()}
            for agent, mean in means.items():
                ratios.setdefault(agent, []).append(mean / min(means.values()))
        scores = {
            agent: geometric_mean(each) if len(each) == len(problems) else inf
            for agent, each in ratios.items()
        }
        return dict(sorted(scores.items(), key=lambda item: item[1]))

    def tables(self) -> Iterator[Table]:
        for features, kind in ((False, "without"), (True, "with")):
            problems = [name for name in self.cells if SUITE[name].has_features == features]
            if scores := self.scores(problems):
                rows = [
                    [
                        agent,
                        "" if score == inf else f"{score:.2f}",
                        *self._row(agent, problems, _regret),
                    ]
                    for agent, score in scores.items()
                ]
                yield f"Regret {kind} features", ["agent", "× best", *problems], rows
        problems = list(self.cells)
        agents = sorted({agent for cells in self.cells.values() for agent in cells})
        if agents:
            rows = [[agent, *self._row(agent, problems, _time)] for agent in agents]
            yield "Microseconds per round", ["agent", *problems], rows

    def write(self, folder: Path) -> None:
        parts = [f"{escaped(note)}\n" for note in self.notes]
        for title, header, rows in self.tables():
            parts += [f"### {title}\n", markdown_table(header, rows, numbers=True)]
        write_text(folder / "leaderboard.md", "\n".join(parts))
        listed = [(name, cell) for name, cells in self.cells.items() for cell in cells.values()]
        if listed:
            summary = summary_table([cell for _, cell in listed])
            summary.insert(0, "problem", [name for name, _ in listed])
            write_csv(summary, folder / "summary.csv")
            timings = summary[["problem", "agent", "runs"]].assign(
                microseconds_per_round=[cell.microseconds.mean() for _, cell in listed]
            )
            write_csv(timings, folder / "timings.csv")

    def _row(self, agent: str, problems: list[str], show: Callable[[Cell], str]) -> list[str]:
        cells = (self.cells[problem].get(agent) for problem in problems)
        return ["" if cell is None else show(cell) for cell in cells]


def _regret(cell: Cell) -> str:
    return mean_and_error(cell.regret)


def _time(cell: Cell) -> str:
    return f"{cell.microseconds.mean():,.1f}"
