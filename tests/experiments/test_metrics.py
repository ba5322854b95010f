"""Metrics and users with a state, from compare through the folder to the report."""

import json
import shutil
import sys
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import cascade_agents
import cascade_gym
import user_models
from cascade_gym import Results, load_results, metrics

SMALL = {"n_items": 6, "list_size": 2, "horizon": 300}
compare = partial(
    cascade_gym.compare, agents="random,ucb1", jobs=1, runs=3, progress=False, **SMALL
)
MEASURES = (
    "LIMIT = 0\n\ndef top(env, rankings, observations):\n    return observations[:, LIMIT] == 2\n"
)


@pytest.fixture(autouse=True)
def modules():
    Path("measures.py").write_text(MEASURES)
    shutil.copy(user_models.__file__, "people.py")
    yield
    for name in ("measures", "people"):
        sys.modules.pop(name, None)


def test_a_metric_reaches_every_table_and_plot():
    table = compare(metrics={"top %": "measures:top"}, out="out")
    row = table.iloc[-1]
    env = gym.make("Cascade-Tabular-v0", instance_seed=row.instance_seed, **SMALL)
    agent = cascade_agents.make("ucb1", env, seed=row.agent_seed)
    alone = cascade_gym.run(env, agent, row.user_seed, record=True)
    assert row["top %"] == (alone.observations[:, 0] == 2).sum() < row.clicks == row.reward

    means = table.groupby("agent", sort=False)["top %"].mean()
    with_curves = Results(compare(metrics={"top %": "measures:top"}, curves=True))
    for results in (
        Results(table),
        with_curves,
        load_results("out").where(agent=["random", "ucb1"]),
    ):
        summary = results.summary(metric="top %").set_index("agent")
        assert summary["top %_mean"].to_dict() == means.to_dict()
        gap = results.differences("random", metric="top %")["mean"][0]
        assert gap == pytest.approx(means["ucb1"] - means["random"])
    axes = with_curves.plot(metric="top %")
    assert axes.get_ylabel() == "Cumulative top %"
    assert [line.get_ydata()[-1] for line in axes.get_lines()] == means.tolist()
    assert r"Top \%" in with_curves.to_latex(metric="top %")
    assert "mathbf" not in with_curves.to_latex(metric="top %")
    assert pd.read_csv("out/summary.csv").set_index("agent")[
        "top %_mean"
    ].to_dict() == pytest.approx(means.to_dict())
    assert len(list(Path("out").glob("metric-top*.png"))) == 1


def test_the_best_has_the_most_reward_but_the_least_regret():
    rows = {"agent": list("aaabbb"), "run": [0, 1, 2] * 2, "reward": [1, 2, 3, 11, 12.1, 13]}
    results = Results(pd.DataFrame(rows).assign(regret=rows["reward"], mine=rows["reward"]))
    best = [
        results.differences(**each).baseline[0]
        for each in (
            {},
            {"metric": "reward"},
            {"metric": "mine"},
            {"metric": "mine", "prefer": "more"},
        )
    ]
    assert best == ["a", "b", "a", "b"]
    assert results.verdict("reward").startswith("Most reward: b. Every other agent has less.")
    assert r"b & $\mathbf" in results.to_latex(metric="reward")
    assert r"a & $\mathbf" not in results.to_latex(metric="reward")


def test_a_wide_gap_over_few_runs_asks_for_more():
    regret = [150, 240, 350, 3600, 3900, 4300, 2000, 4000, 4500]
    table = pd.DataFrame({"agent": list("aaabbbccc"), "run": [0, 1, 2] * 3, "regret": regret})
    assert "More runs are needed to confirm a gap that looks wide: c." in Results(table).verdict()


@pytest.mark.slow
def test_users_without_regret_are_ranked_by_reward(cli):
    words = "compare --env custom --set users=people:Tiring --sweep recovery=0.01,1 --set n_items=6"
    words += " --set list_size=2 --horizon 500 --agents random,ts --runs 2 --jobs 1 --out out"
    shown = cli(words, "--metric measures:top --metric mrr=reciprocal_rank")
    assert shown.code == 0, shown.err
    assert all(
        text in shown.out for text in ("ranked by their reward", "Most reward", "mrr ± s.e.")
    )
    assert Path("out/reward.png").exists()
    results = load_results("out")
    assert "regret" not in results.runs
    tired, rested = results.where(agent="random").summary().reward_mean
    assert tired < rested / 2
    with pytest.raises(ValueError, match="regret is missing"):
        results.summary(metric="regret")
    assert "All 8 runs are already" in cli(words, "--metric measures:top").err
    assert "top ± s.e." in cli("report out --metric top --plot top.png --latex top.tex").out


@pytest.mark.usefixtures("no_plots")
def test_users_with_and_without_regret_in_one_sweep():
    table = compare("custom", sweep={"users": [user_models.Moody, user_models.Tiring]}, runs=2)
    assert table.regret.isna().tolist() == [False] * 4 + [True] * 4
    assert Results(table).verdict().count("Most reward") == 2


@pytest.mark.slow
@pytest.mark.usefixtures("no_plots")
def test_workers_and_a_cluster_play_what_a_notebook_defines():
    distributed = pytest.importorskip("distributed")
    cell = {"__name__": "__main__"}
    exec(Path("people.py").read_text() + MEASURES, cell)
    play = partial(compare, "custom", users=cell["Moody"], metrics={"top": cell["top"]}, batch=7)
    pd.testing.assert_frame_equal(play(jobs=2), play())
    local = {"host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster:
        pd.testing.assert_frame_equal(play(jobs=None, scheduler=cluster), play())


@pytest.mark.usefixtures("no_plots")
def test_what_stored_runs_lack_is_missing_and_never_0():
    compare(agents="random", out="out")
    with pytest.warns(UserWarning, match=r"without the metric none, .* \(3 in all\)"):
        table = compare(metrics={"none": metrics.no_click}, out="out")
    assert table["none"].isna().tolist() == [True] * 3 + [False] * 3
    results = load_results("out")
    summary = results.summary(metric="none").set_index("agent")
    assert summary.runs.to_dict() == {"random": 0, "ucb1": 3}
    assert np.isnan(summary.none_mean["random"])
    with pytest.warns(UserWarning, match="missing from 3 of 6 runs"):
        assert [line.get_label() for line in results.plot(metric="none").get_lines()] == ["ucb1"]


@pytest.mark.usefixtures("no_plots")
def test_a_folder_of_format_2_extends_and_has_no_clicks():
    whole = compare(out="out")
    for path in Path("out/runs").glob("*/*.json"):
        run = json.loads(path.read_text())
        old = {k: v for k, v in run.items() if k not in ("horizon", "metrics", "metric_identities")}
        path.write_text(json.dumps(old | {"format": 2}))
    with pytest.raises(ValueError, match="clicks is missing"):
        load_results("out").summary(metric="clicks")
    assert len(load_results("out").differences(metric="reward")) == 1
    extended = compare(out="out", runs=4)
    assert extended.clicks.notna().tolist() == [False, False, False, True] * 2
    assert extended.query("run < 3").reward.tolist() == whole.reward.tolist()
    assert pd.read_csv("out/summary.csv").clicks_mean.isna().all()
    compare(agents="ts", out="out")
    with pytest.warns(UserWarning, match="leaves out ucb1, random,"):
        lines = load_results("out").plot(metric="reward").get_lines()
    assert [line.get_label() for line in lines] == ["ts"]


@pytest.mark.usefixtures("no_plots")
@pytest.mark.parametrize("edit", [("== 2", "!= 2 "), ("LIMIT = 0", "LIMIT = -1"), None])
def test_an_edited_metric_is_never_mixed(edit):
    compare(agents="random", runs=1, out="out")  # so that the first run lacks it
    with pytest.warns(UserWarning, match="without the metric"):
        compare(metrics={"top": "measures:top"}, out="out")
    del sys.modules["measures"]
    if edit:
        Path("measures.py").write_text(MEASURES.replace(*edit))
    with pytest.raises(ValueError, match=r"top|LIMIT"):
        compare(
            agents="random,ucb1,ts",
            metrics={"top": "measures:top" if edit else "no_click"},
            out="out",
        )
    assert not Path("out/runs/ts").exists()


@pytest.mark.parametrize("name", ["run", "horizon", "regret"])
def test_a_metric_cannot_take_a_columns_name(name):
    with pytest.raises(ValueError, match="already"):
        compare(metrics={name: metrics.no_click})


def test_the_clicks_of_a_run_stand_beside_the_setting_called_clicks():
    log = pd.DataFrame({"items": ["a,b", "b,a"] * 20, "clicks": ["1,0", "0,0", "0,0", "0,1"] * 10})
    log.to_csv("log.csv", index=False)
    table = cascade_gym.compare(
        agents="random", clicks="log.csv", click_model="cascade", horizon=50, jobs=1, progress=False
    )
    assert set(table.clicks) == {"log.csv"}
    assert Results(table).summary(metric="clicks").clicks_mean[0] == table.reward.mean()


class Ending(cascade_gym.TabularEnv):
    def step(self, action):
        observation, reward, _, truncated, info = super().step(action)
        return observation, reward, self.np_random.random() < 0.02, truncated, info


@pytest.mark.parametrize("curves", [False, True])
def test_episodes_that_end_early_are_paired(curves):
    table = compare(Ending, curves=curves)
    assert set(table.horizon) == {300}
    assert Results(table).differences().runs.tolist() == [3]
    assert Results(table).runs.regret.tolist() == compare(Ending).regret.tolist()


class Quitting(cascade_gym.ClickModel):
    quit: float = 0.3

    def simulate(self, attraction, draws, clicks):
        clicks[0] = draws[0, 0] < attraction[0] * (1 - self.quit)
        return 1.0 if clicks[0] else 0.0

    def expected_reward(self, attraction):
        return attraction[0] * (1 - self.quit)


def test_a_sweep_reaches_the_users_and_an_agent_with_that_parameter():
    told = []

    class Aware:
        def __init__(self, quit=0.3):
            self.quit = quit

        def act(self):
            told.append(self.quit)
            return [0, 1]

        def update(self, ranking, observation):
            pass

    table = compare(
        agents=["random", Aware], click_model=Quitting, sweep={"quit": [0.0, 1.0]}, runs=1
    )
    assert (table.reward > 0).tolist() == (table.quit == 0).tolist() == [True, True, False, False]
    assert set(told) == {0.0, 1.0}


@pytest.mark.parametrize(
    "misplaced",
    [{"users": "people:Tiring"}, {"click_model": "people:Tiring"}, {"env": "people:Tiring"}],
)
def test_a_user_model_in_the_wrong_place_is_pointed_to_the_right_one(misplaced):
    with pytest.raises(ValueError, match="--env custom"):
        compare(**misplaced)


def test_a_users_parameter_called_batch_is_refused():
    class Batched(user_models.Tiring):
        batch: int = 3

    with pytest.raises(ValueError, match="Rename the parameter in your click model"):
        compare("custom", users=Batched, batch=5)
