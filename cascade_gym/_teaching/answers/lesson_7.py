"""The checks of lesson 7: lower bounds and the worst case."""

from typing import Any

import numpy as np

from cascade_gym._teaching.answers.tables import Experiment
from cascade_gym._teaching.answers.values import as_number, require, require_equal
from cascade_gym.envs.tabular import TabularEnv
from cascade_gym.experiments.comparison import compare

_BY_HORIZON = Experiment(
    "tabular",
    ["kl-ucb", "random"],
    swept="horizon",
    values=[1000, 10_000, 100_000],
    fixed={"instance": "minimax", "n_items": 16, "list_size": 2},
)
_SMALL = {"n_items": 16, "list_size": 2, "horizon": 5000}
_SHARE = 0.9  # of the worst case, which a student's instance must reach


def never_learning(most_regret: Any) -> None:
    for p, gap, list_size, horizon in ((0.25, 0.01, 2, 20_000), (0.3, 0.2, 5, 1000)):
        env = TabularEnv(attraction=[p] * list_size + [p - gap] * list_size, list_size=list_size)
        loss = env.optimal_reward - env.expected_reward(np.arange(list_size, 2 * list_size))
        require_equal(
            f"most_regret({p}, {gap}, {list_size}, {horizon})",
            most_regret(p, gap, list_size, horizon),
            horizon * loss,
            "Subtract the click probability of a list of worse items from that of the best list.",
            (loss, "That is the regret of one round."),
            (horizon * list_size * gap, "Attractions do not add up: a user clicks at most once."),
        )


def misleading_slope(table: Any, kl_ucb: Any, random: Any) -> None:
    mean = _BY_HORIZON.mean_regret(table)
    horizons = np.log(mean.index.to_numpy(float))
    hint = "Fit a line to the logarithm of the mean regret against that of the horizon."
    for name, agent, given in (("kl_ucb", "kl-ucb", kl_ucb), ("random", "random", random)):
        slope = np.polyfit(horizons, np.log(mean[agent]), 1)[0]
        require_equal(name, given, slope, hint, tolerance=0.02)


def be_the_adversary(p: Any, gap: Any) -> None:
    from cascade_gym.experiments.worst import worst_case  # which loads pyplot

    p, gap = as_number("p", p), as_number("gap", gap)
    require(0 < gap <= p <= 1, "Choose p and gap with 0 < gap <= p <= 1.")
    settings: dict[str, Any] = _SMALL | {"runs": 30, "jobs": 1, "progress": False}
    worst = worst_case(["ucb-v"], **settings).table["regret"].iloc[0]
    table = compare("tabular", ["ucb-v"], instance="two-level", p=p, gap=gap, **settings)
    share = table["regret"].mean() / worst
    require(
        share >= _SHARE,
        f"Your instance gives {share:.0%} of the worst regret that worst_case finds, and it should "
        f"give {_SHARE:.0%}. Sweep the gap to find its peak, and then try another p.",
    )
