"""Runs that end at different rounds are ranked by their reward."""

import warnings
from functools import partial
from pathlib import Path

import pandas as pd
import pytest
from matplotlib.figure import Figure

import cascade_gym
from cascade_gym import Results, load_results

WHY = "The runs end at different rounds, so agents are ranked by their reward"
NOT_COMPARABLE = "different numbers of rounds are not comparable"


class Impatient(cascade_gym.TabularEnv):
    """The user leaves at the first list that lacks item 0."""

    def step(self, action):
        observation, reward, _, truncated, info = super().step(action)
        return observation, reward, 0 not in action, truncated, info


class Brief(cascade_gym.TabularEnv):
    """The user leaves after 20 rounds, whatever is shown."""

    def reset(self, **options):
        self.visits = 0
        return super().reset(**options)

    def step(self, action):
        observation, reward, _, truncated, info = super().step(action)
        self.visits += 1
        return observation, reward, self.visits == 20, truncated, info


class Keeps:
    shown = (0, 3)

    def act(self):
        return list(self.shown)

    def update(self, ranking, observation):
        pass


class Repels(Keeps):
    shown = (2, 3)


compare = partial(
    cascade_gym.compare,
    agents={"repels": Repels, "keeps": Keeps},
    attraction=[0.5, 0.5, 0.1, 0.1],
    list_size=2,
    runs=3,
    jobs=1,
    progress=False,
)


@pytest.fixture(params=["table", "curves", "folder"])
def results(request, no_plots):
    table = compare(Impatient, horizon=60, curves=request.param == "curves", out="out")
    return load_results("out") if request.param == "folder" else Results(table)


def test_the_agent_that_drives_users_away_is_not_the_best(results):
    with warnings.catch_warnings(action="error"):
        summary = results.summary().set_index("agent")
        assert summary.regret_mean.idxmin() == "repels"
        assert summary.rounds_played_mean.to_dict() == {"repels": 1, "keeps": 60}
        assert "reward_sem" in summary
        assert results.verdict().startswith(WHY)
        assert "Most reward: keeps." in results.verdict()
        assert results.verdict("regret", prefer="less") == results.verdict()
        (found,) = results.differences().itertuples()
        assert (found.baseline, found.metric) == ("keeps", "reward")
        assert r"keeps & $\mathbf" in results.to_latex()
        assert f"% {WHY}" in results.to_latex()


def test_the_regret_comes_with_a_warning_and_ranks_nobody(results):
    shown = []
    plot = partial(results.plot, Figure().subplots())
    for method in (results.summary, results.differences, results.to_latex, plot):
        with pytest.warns(UserWarning, match=NOT_COMPARABLE) as caught:
            shown.append(method(metric="regret"))
        assert [each.filename for each in caught] == [__file__]
    summary, differences, latex, axes = shown
    assert "regret_sem" in summary
    (found,) = differences.itertuples()
    assert (found.baseline, found.metric) == ("keeps", "regret")
    assert found.mean < 0
    assert "mathbf" not in latex
    assert axes.get_ylabel() == "Cumulative regret"


def test_compare_and_report_rank_by_reward_and_say_so(cli, capsys):
    compare(Impatient, horizon=60, out="out", progress=True)
    assert WHY in capsys.readouterr().err
    assert "reward_sem" in pd.read_csv("out/summary.csv")
    assert Path("out/reward.png").exists()
    assert not Path("out/regret.png").exists()
    assert not any("rounds_played" in run.read_text() for run in Path("out").glob("runs/*/*"))
    usual = cli("report out")
    with pytest.warns(UserWarning, match=NOT_COMPARABLE):
        asked = cli("report out --metric regret --latex regret.tex")
    for shown in (usual, asked):
        assert WHY in shown.out
        assert "Most reward: keeps." in shown.out
    assert "regret ± s.e." in asked.out
    assert "mathbf" not in Path("regret.tex").read_text()


@pytest.mark.usefixtures("no_plots")
def test_the_command_ranks_by_reward(cli):
    shown = cli(
        f"compare --env {__name__}:Impatient --agents random,ucb1 --horizon 60 --runs 3 --jobs 1",
        "--set n_items=4 --set list_size=3",
    )
    assert shown.code == 0, shown.err
    assert all(text in shown.out for text in (WHY, "reward ± s.e.", "Most reward", "reward.png"))
    assert "regret ± s.e." not in shown.out


@pytest.mark.usefixtures("no_plots")
def test_only_the_selected_runs_decide():
    table = compare(Impatient, sweep={"horizon": [1, 60]}, out="out")
    for results in (Results(table), load_results("out")):
        assert results.runs.rounds_played.notna().all()
        assert results.verdict().count("Most reward") == 2
        assert results.where(horizon=1).verdict().startswith("Least regret")


@pytest.mark.usefixtures("no_plots")
@pytest.mark.parametrize("env", ["tabular", Brief])
def test_runs_that_end_together_are_ranked_by_regret(env):
    table = compare(env, sweep={"horizon": [10, 60]}, out="out")
    for results in (Results(table), load_results("out")):
        assert "rounds_played" not in results.runs
        assert "metric" not in results.differences()
        assert results.verdict().count("Least regret") == 2


def test_a_metric_may_count_the_rounds_played_itself():
    def ones(env, rankings, observations):
        return [1] * len(rankings)

    table = compare(Impatient, horizon=60, metrics={"rounds_played": ones})
    assert table.groupby("agent").rounds_played.mean().to_dict() == {"repels": 1, "keeps": 60}
    assert "Most reward: keeps." in Results(table).verdict()
