"""The checks of lesson 2: optimism, and why variance matters."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

import cascade_agents
from cascade_gym._base.feedback import Feedback
from cascade_gym._engine.run import run
from cascade_gym._teaching.answers.agents import blank_env, new_agent, require_sound
from cascade_gym._teaching.answers.tables import Experiment
from cascade_gym._teaching.answers.values import TOLERANCE, as_numbers, require, require_equal
from cascade_gym.envs.tabular import TabularEnv

_CLICKS, _SEEN = np.array([0, 10, 100, 120]), np.array([200, 500, 1000, 300])
_SCORES = "After 0 clicks in 200 views, 10 in 500, 100 in 1,000 and 120 in 300, scores()"
_BY_P = Experiment(
    "tabular",
    ["ucb1", "kl-ucb"],
    swept="p",
    values=[0.05, 0.1, 0.2, 0.5],
    fixed={"instance": "two-level", "gap": 0.04, "n_items": 16, "list_size": 2},
    free=("horizon",),
)
_RUNS = 20


def write_ucb_v(agent_class: Any) -> None:
    ours = _taught(cascade_agents.CascadeUCBV(4, 1))
    require_equal(
        _SCORES,
        _taught(new_agent(agent_class, blank_env(4, 1))).scores(),
        ours.scores(),
        "Check the formula: the constants 4 and 6, the natural logarithm, and the variance "
        "w(1 - w) under the root. The last term is not under the root.",
        (ours.scores() - 6 * np.log(ours.round) / _SEEN, "The term 6 log t / N is missing."),
        (ours.scores() + ours.estimates(), "The bonus should not include the click rate."),
    )
    require_sound(agent_class)


def common_clicks(table: Any, ratio: Any) -> None:
    mean = _BY_P.mean_regret(table)
    right = mean["ucb1"] / mean["kl-ucb"]
    if not isinstance(ratio, Mapping | pd.Series | pd.DataFrame):
        as_swept = right[[p for p in table["p"].unique() if p in right.index]]
        if list(np.argsort(as_numbers(ratio))) == list(np.argsort(as_swept.to_numpy())):
            right = as_swept  # a plain list may follow the sweep's order
    hint = "For each p, divide the mean regret of ucb1 by the mean regret of kl-ucb."
    require_equal("ratio", ratio, right, hint, (1 / right, "Your ratio is upside down."))


def shrink_the_bonus(agent_class: Any, common: Any) -> None:
    ours = _taught(cascade_agents.CascadeUCB1(4, 1))
    require_equal(
        _SCORES,
        _taught(new_agent(agent_class, blank_env(4, 1))).scores(),
        ours.estimates() + 0.1 * (ours.scores() - ours.estimates()),
        "Multiply the whole bonus by 0.1, outside the root. Leave the click rate as it is.",
    )
    given = as_numbers(common)
    require(len(given) == _RUNS, f"common should hold the final regret of each of {_RUNS} runs.")
    env = TabularEnv(instance="two-level", p=0.6, gap=0.2, n_items=4, list_size=1, horizon=1000)
    regrets = [
        run(env, new_agent(agent_class, env, seed), seed).regret[-1] for seed in range(_RUNS)
    ]
    require(
        np.allclose(np.sort(given), np.sort(regrets), rtol=TOLERANCE, atol=0.05),
        "common is not what your agent gives when the check plays it on the problem with p=0.6. "
        f"Check the settings. Use each seed from 0 to {_RUNS - 1} for a new agent and its run.",
    )


def _taught(agent: Any) -> Any:
    """An agent for 4 items and lists of 1, after the history in _CLICKS and _SEEN."""
    for item, (clicks, seen) in enumerate(zip(_CLICKS, _SEEN, strict=True)):
        for view in range(seen):
            feedback = Feedback.CLICKED if view < clicks else Feedback.SKIPPED
            agent.update(np.array([item]), np.array([feedback]))
    return agent
