"""`cascade-gym leaderboard`."""

import re
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import cascade_agents
from cascade_gym._leaderboard.shipped import Result
from cascade_gym._leaderboard.standings import Standings
from cascade_gym._leaderboard.suite import SUITE, SUITES
from cascade_gym.experiments._plan.hashes import digest
from general_agents import GENERAL

QUICK = "leaderboard --quick --jobs 1 --out out"
WITH_FEATURES = ["linear", "spread", "misleading"]


@pytest.mark.parametrize(("number", "released"), [(1, "2dd3d62f31eb2f12"), (2, "72bd8c6dfee4473a")])
def test_a_suite_never_changes(number, released):
    problems = SUITES[number].problems.items()
    assert digest({name: each.setting(quick=False).identity for name, each in problems}) == released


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
    assert regret.random[WITH_FEATURES].isna().all()
    assert set(regret.woful.dropna().index) == set(WITH_FEATURES)

    without, with_features, times = Path("out/leaderboard.md").read_text("utf-8").split("###")[1:]
    everyone = pd.read_csv("out/leaderboard.csv")
    linear = everyone.pivot(index="problem", columns="agent", values="regret_mean")
    linear = linear.loc[WITH_FEATURES].dropna(axis=1)
    scores = np.exp(np.log(linear.div(linear.min(axis=1), axis=0)).mean()).sort_values()
    assert re.findall(r"(?m)^\| (\S+)(?: †)? \| ([\d.]+) \|", with_features) == [
        (agent, f"{score:.2f}") for agent, score in scores.items()
    ]
    assert without.index("| kl-ucb |") < without.index("| random |")
    assert "woful" not in without
    assert "woful" in times


def test_an_agent_joins_a_folder_and_a_rerun_plays_nothing(cli):
    cli(QUICK, "--suite 1 --runs 1 --agents random")
    assert "Playing 10 of 10" in cli(QUICK, "--runs 1 --agents ucb1").err
    table = Path("out/leaderboard.md").read_text("utf-8")
    assert "| random |" in table
    assert "| ucb1 |" in table
    assert "All 20 runs are already" in cli(QUICK, "--runs 1 --agents ucb1,random").err
    assert Path("out/leaderboard.md").read_text("utf-8") == table
    assert "suite is 1 in the folder and 2 now" in cli(QUICK, "--suite 2 --agents ucb1").err


@pytest.mark.parametrize("suite", [1, 2])
def test_a_users_agent_is_ranked_among_the_zoo_on_the_same_runs(cli, suite):
    Path("twin.py").write_text("import cascade_agents as zoo\nclass Twin(zoo.CascadeKLUCB): ...")
    out = cli(QUICK, f"--suite {suite} --runs 1 --agents twin:Twin").out
    assert "kl-ucb †" in out
    assert "came with the package and were not played here" in out
    assert "unequal" not in out
    assert len(list(Path("out/runs").iterdir())) == 1
    table = pd.read_csv("out/leaderboard.csv").set_index(["agent", "problem"])
    assert set(table[table.shipped].index.unique("agent")) == set(GENERAL)
    assert set(table.runs) == {1}
    pd.testing.assert_series_equal(
        table.regret_mean["twin:Twin"].sort_index(), table.regret_mean["kl-ucb"], atol=1e-3
    )


def test_unequal_runs_and_outdated_results_are_named(cli, monkeypatch):
    monkeypatch.setattr(cascade_agents.TopRank, "revision", 99)
    out = cli(QUICK, "--runs 3 --agents random").out
    assert "Most cells have 2, but random has 3." in out
    assert "No results came with the package for the current version of toprank." in out
    assert "toprank †" not in out


def test_the_worst_decile_stands_beside_the_mean():
    runs = {"steady": [20] * 20, "erratic": [5] * 18 + [30, 80], "brief": [40] * 9}
    results = [
        Result(agent, 1, False, "pbm", 1.0, dict(enumerate(each))) for agent, each in runs.items()
    ]
    _, header, rows = next(Standings(SUITES[2], results, []).tables())
    assert header == ["agent", "× best", "worst × best", "pbm"]
    assert rows == [
        ["erratic", "1.00", "2.75", "10.0 ± 3.9 (55.0)"],
        ["steady", "2.00", "1.00", "20.0 ± 0.0 (20.0)"],
        ["brief", "4.00", "", "40.0 ± 0.0"],
    ]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--agents tss", "Did you mean"),
        ("--runs 0", "runs must be"),
        ("--suite 0", "no suite 0. Choose from: 1, 2, sessions."),
        ("--agents psrl", "psrl is for Cascade-Session-v0, and suite 2 has no such problem"),
        ("--suite sessions --agents lsb", "lsb is for Cascade-Diverse-v0"),
        ("--suite sessions --agents woful", "woful is for items with features"),
    ],
)
def test_a_mistake_gives_one_line(cli, words, message):
    (line,) = cli(QUICK, words).err.splitlines()
    assert message in line
    assert not Path("out").exists()
