"""Prints the regret tables of docs/sessions.md: python benchmarks/published_problems.py"""

from math import ceil
from typing import Any

import cascade_gym
from reference import PUBLISHED_CHANGES
from speed import header, row

HOEFFDING = "(bound=hoeffding)"
# Each table's title and arguments, and its agents with their published regret, if any.
TABLES: list[tuple[str, dict[str, Any], dict[str, str]]] = [
    (
        "200,000 rounds, 20 runs",
        {"env": "diverse", "runs": 20, "horizon": 200_000},
        {"lsb(alpha=35)": "30 to 50", "lsb": "30 to 50", "kl-ucb": "1,020"},
    ),
    (
        "25,000 rounds, 100 runs",
        {"env": "tabular", "runs": 100, "horizon": 25_000, **PUBLISHED_CHANGES},
        {
            "glr-ucb": "441",
            f"glr-ucb{HOEFFDING}": "528",
            f"sliding-window-ucb{HOEFFDING}": "665",
            "auto": "",
            "kl-ucb": "1,053",
            "ucb1": "1,070",
            f"discounted-ucb{HOEFFDING}": "1,180",
        },
    ),
]

if __name__ == "__main__":
    for title, arguments, published in TABLES:
        regrets = cascade_gym.compare(agents=list(published), **arguments).groupby("agent").regret
        header("Agent", f"Regret after {title}", "Published")
        for agent, theirs in published.items():
            ours = regrets.get_group(agent)
            row(f"`{agent}`", f"{ours.mean():,.0f} ± {ceil(ours.sem()):,}", theirs)
