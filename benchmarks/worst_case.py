"""The cost of `worst_case`, and the figure of the manual's page on the worst case.

`python benchmarks/worst_case.py` times the search for two sets of three agents, as a ratio to one
run of each. It fails if either set takes over a minute of CPU time. With `--figure`, it
searches at each list size, prints the table, and draws docs/images/worst-case.png.
"""

import sys
from pathlib import Path
from time import process_time

import pandas as pd

import cascade_gym
from cascade_gym._figures import charts
from cascade_gym._figures.style import agent_lines, look

PAPER, OTHERS = ["ucb1", "ucb-v", "kl-ucb"], ["ts", "moss-v", "auto"]
MOST_SECONDS = 60
FIGURE = Path(__file__).parents[1] / "docs/images/worst-case.png"
SIZES, RUNS = (1, 2, 4, 8, 16), 100


def search_seconds(agents: list[str]) -> float:
    quietly = {"n_items": 64, "list_size": 4, "jobs": 1, "progress": False}
    cascade_gym.compare("tabular", agents, horizon=10, runs=1, **quietly)  # which compiles them
    start = process_time()
    cascade_gym.compare("tabular", agents, instance="two-level", runs=10, **quietly)
    one_run, start = (process_time() - start) / 10, process_time()
    cascade_gym.worst_case(agents, **quietly)
    seconds = process_time() - start
    print(
        f"{', '.join(agents)}: {seconds:.0f} CPU seconds, or {seconds / one_run:.0f} runs of each"
    )
    return seconds


def draw_figure() -> None:
    tables = {
        size: cascade_gym.worst_case(
            PAPER + OTHERS, list_size=size, runs=RUNS, out=f"results/worst-case-K{size}"
        ).table
        for size in SIZES
    }
    table = pd.concat(tables, names=["K"]).reset_index("K")
    table["scaled_error"] = table.error * table.scaled / table.regret
    print(table.to_string(index=False))
    lines = agent_lines(PAPER + OTHERS)
    with look():
        figure, panels = charts.panels(2)
        shown = {"All six agents": PAPER + OTHERS, "The best three, enlarged": OTHERS}
        for axes, (title, agents) in zip(panels, shown.items(), strict=True):
            for agent in agents:
                own, line = table[table.agent == agent], lines[agent]
                axes.plot(own.K, own.scaled, label=agent, **line)
                bars = {"fmt": "none", "color": line["color"], "capsize": 3, "linewidth": 1}
                axes.errorbar(own.K, own.scaled, own.scaled_error, **bars)
            axes.set_xscale("log", base=2)
            axes.set_xticks(SIZES, map(str, SIZES))
            charts.label_axes(axes, "List size K", "Worst regret / √(nL)", title)
        charts.legend(figure)
        figure.savefig(FIGURE)


if __name__ == "__main__":
    if "--figure" in sys.argv:
        draw_figure()
    else:
        sys.exit(max(map(search_seconds, (PAPER, OTHERS))) > MOST_SECONDS)
