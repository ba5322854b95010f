"""Rewrites the picture and the tables of docs/leaderboard.md from the shipped results.

python benchmarks/leaderboard_page.py
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from cascade_gym._base.markdown import markdown_table
from cascade_gym._figures.style import look
from cascade_gym._leaderboard import shipped
from cascade_gym._leaderboard.standings import Standings
from cascade_gym._leaderboard.suite import SUITES, VERSION

PAGE = Path(__file__).parents[1] / "docs" / "leaderboard.md"
PICTURE = PAGE.parent / "images" / "leaderboard.png"
MARK = "<!-- benchmarks/leaderboard_page.py writes the rest. -->\n\n"

# Few enough problems in each table that it fits the page.
GROUPS = {
    "Cascading users": ["low-ctr", "high-ctr", "large"],
    "Other click models": ["pbm", "dcm", "dbn"],
    "Users like those of a search": ["search", "unordered", "satisfaction"],
    "Changes, late feedback and a prior": ["change", "late", "bayes"],
    "Linear features": ["linear", "spread"],
    "Features that are not linear": ["misleading", "movielens"],
}
TIMES_IN_A_TABLE = 6


def standings() -> Standings:
    suite = SUITES[VERSION]
    results = [replace(each, shipped=False) for each in shipped.for_suite(suite, suite.runs, False)]
    return Standings(suite, results, [])


def narrowed(header: list[str], rows: list[list[str]], columns: list[str]) -> str:
    """The table with only these columns, and only the agents that have a value in them."""
    places = [header.index(column) for column in columns]
    kept = [[row[0], *(row[place] for place in places)] for row in rows]
    return markdown_table(["Agent", *columns], [row for row in kept if any(row[1:])], numbers=True)


def tables() -> str:
    *regret_tables, (time_title, time_header, times) = standings().tables()
    parts = []
    for title, header, rows in regret_tables:
        parts += [f"### {title}\n", narrowed(header, rows, ["× best", "worst × best"])]
        for group, problems in GROUPS.items():
            if problems[0] in header:
                parts += [f"#### {group}\n", narrowed(header, rows, problems)]
    parts.append(f"### {time_title}\n")
    problems = [problem for group in GROUPS.values() for problem in group]
    for start in range(0, len(problems), TIMES_IN_A_TABLE):
        parts.append(narrowed(time_header, times, problems[start : start + TIMES_IN_A_TABLE]))
    return "\n".join(parts)


def draw() -> None:
    """Each agent's mean regret as a multiple of the lowest on that problem."""
    ranked = standings()
    regret = ranked.frame().pivot(index="agent", columns="problem", values="regret_mean")
    multiples = regret / regret.min()
    *regret_tables, _ = ranked.tables()
    with look():
        figure = Figure(figsize=(8, 9.5))
        heights = [len(rows) for _, _, rows in regret_tables]
        for axes, (title, header, rows) in zip(
            figure.subplots(2, height_ratios=heights), regret_tables, strict=True
        ):
            agents = [row[0] for row in rows]
            problems = [name for group in GROUPS.values() for name in group if name in header]
            values = multiples.loc[agents, problems].to_numpy()
            axes.imshow(values, cmap="YlOrBr", norm=LogNorm(1, 100), aspect="auto")
            for (row, column), value in np.ndenumerate(values):
                text = f"{value:.1f}" if value < 9.95 else f"{value:.0f}"
                colour = "white" if value > 20 else "black"
                axes.text(column, row, text, ha="center", va="center", color=colour)
            axes.set_yticks(range(len(agents)), agents)
            axes.set_xticks(range(len(problems)), problems, rotation=30, ha="left")
            axes.tick_params(length=0, labeltop=True, labelbottom=False)
            axes.set_title(f"{title}, as a multiple of the lowest", weight="bold")
            axes.spines[:].set_visible(False)
            axes.grid(False)
        figure.savefig(PICTURE)


def rewrite() -> None:
    start, _ = PAGE.read_text("utf-8").split(MARK)
    PAGE.write_text(start + MARK + tables(), "utf-8")
    draw()


if __name__ == "__main__":
    rewrite()
