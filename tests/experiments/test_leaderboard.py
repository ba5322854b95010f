"""`cascade-gym leaderboard`."""

import re
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from cascade_gym._experiments.fingerprint import digest
from cascade_gym._leaderboard.suite import SUITE, VERSION

QUICK = "leaderboard --quick --jobs 1 --out out"


def test_the_suite_changes_only_with_its_version():
    problems = {name: problem.setting(quick=False).identity for name, problem in SUITE.items()}
    assert (VERSION, digest(problems)) == (1, "2dd3d62f31eb2f12")


def test_misleading_features_are_wrong_about_half_of_the_best_items():
    misleading = SUITE["misleading"].setting(quick=False).make(3).unwrapped
    honest = gym.make("Cascade-Linear-v0", geometry="spread", instance_seed=3).unwrapped
    assert np.array_equal(misleading.features, honest.features)
    assert sorted(misleading.attraction) == sorted(honest.attraction)
    assert len(set(misleading.optimal_ranking) & set(honest.optimal_ranking)) == 5


def test_agents_are_ranked_on_the_problems_that_apply_to_them(cli):
    result = cli(QUICK, "--agents random,kl-ucb,woful")
    assert result.code == 0
    assert "movielens was skipped" in result.out
    summary = pd.read_csv("out/summary.csv")
    regret = summary.pivot(index="problem", columns="agent", values="regret_mean")
    assert set(regret.index) == set(SUITE) - {"movielens"}
    assert set(regret.woful.dropna().index) == {"linear", "spread", "misleading"}

    without, with_features, times = Path("out/leaderboard.md").read_text("utf-8").split("###")[1:]
    linear = regret.dropna()
    scores = np.exp(np.log(linear.div(linear.min(axis=1), axis=0)).mean()).sort_values()
    assert re.findall(r"^\| (\S+) \| ([\d.]+) \|", with_features, re.MULTILINE) == [
        (agent, f"{score:.2f}") for agent, score in scores.items()
    ]
    assert without.index("| kl-ucb") < without.index("| random")
    assert "woful" not in without
    assert "woful" in times


def test_an_agent_joins_a_folder_and_a_rerun_plays_nothing(cli):
    cli(QUICK, "--runs 1 --agents random")
    assert "Playing 10 of 10" in cli(QUICK, "--runs 1 --agents ucb1").err
    table = Path("out/leaderboard.md").read_text("utf-8")
    assert "| random |" in table
    assert "| ucb1 |" in table
    assert "All 20 runs are already" in cli(QUICK, "--runs 1 --agents ucb1,random").err
    assert Path("out/leaderboard.md").read_text("utf-8") == table


@pytest.mark.parametrize(
    ("words", "message"), [("--agents tss", "Did you mean"), ("--runs 0", "runs must be")]
)
def test_a_mistake_gives_one_line(cli, words, message):
    (line,) = cli(QUICK, words).err.splitlines()
    assert message in line
    assert not Path("out").exists()
