"""Metrics that are taken once, after a run."""

import json
import sys
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import cascade_agents
import cascade_gym
from cascade_gym import Results, load_results

SMALL = {"n_items": 6, "list_size": 2, "horizon": 200}
compare = partial(cascade_gym.compare, agents="ucb1,ts", jobs=1, runs=3, progress=False, **SMALL)
MODULE = "def error(env, agent):\n    return abs(agent.estimates() - env.attraction).max()\n"


@pytest.fixture(autouse=True)
def module():
    Path("finals.py").write_text(MODULE)
    yield
    sys.modules.pop("finals", None)


def run(function, engine="auto", **options):
    env = gym.make("Cascade-Tabular-v0", **SMALL)
    agent = cascade_agents.make("ucb1", env, seed=0)
    return cascade_gym.run(env, agent, engine=engine, final_metrics={"f": function}, **options)


@pytest.mark.parametrize("engine", ["gym", "compiled"])
def test_it_is_called_once_when_the_agent_has_had_all_feedback(engine):
    calls = []

    def rounds_learnt(env, agent):
        calls.append(env)
        return np.int64(agent.round - 1)

    assert run(rounds_learnt, engine, batch=64).final_metrics == {"f": 200}
    assert [type(env) for env in calls] == [cascade_gym.TabularEnv]


@pytest.mark.parametrize("value", [None, "3", [1.0], np.ones(2), np.nan, np.inf, 1j])
def test_what_is_no_number_is_refused(value):
    with pytest.raises(ValueError, match=r"final metric 'f' gave .* one finite number"):
        run(lambda env, agent: value)


def test_mistakes_are_named():
    with pytest.raises(ValueError, match=r"must take the arguments \(env, agent\)"):
        run(lambda env, rankings, observations: 0)
    with pytest.raises(ValueError, match="final metric 'f' failed after the run: AttributeError"):
        run(lambda env, agent: agent.answer)
    with pytest.raises(ValueError, match="both called 'f'"):
        run(lambda env, agent: 0, metrics={"f": cascade_gym.metrics.no_click})
    with pytest.raises(ValueError, match="already the name of a setting"):
        compare(final_metrics={"gap": "finals:error"})


def test_it_is_a_column_of_every_table():
    table = compare(final_metrics={"error": "finals:error"}, out="out")
    row = table.iloc[-1]
    env = gym.make("Cascade-Tabular-v0", instance_seed=row.instance_seed, **SMALL)
    agent = cascade_agents.make("ts", env, seed=row.agent_seed)
    cascade_gym.run(env, agent, row.user_seed)
    assert row.error == abs(agent.estimates() - env.unwrapped.attraction).max()

    means = pytest.approx(table.groupby("agent").error.mean().to_dict())
    curves = compare(final_metrics=["finals:error"], curves=True)
    assert set(curves.dropna(subset="error")["round"]) == {200}
    for results in (Results(table), Results(curves), load_results("out")):
        assert results.summary("error").set_index("agent").error_mean.to_dict() == means
        assert results.plot(metric="error").get_ylabel() == "error"
    assert pd.read_csv("out/summary.csv").set_index("agent").error_mean.to_dict() == means
    assert Path("out/metric-error.png").exists()


def test_a_small_negative_value_stays_in_the_plot():
    rows = {"agent": ["a", "b"], "run": 0, "regret": 1.0, "found_at": [-1, 110]}
    assert Results(pd.DataFrame(rows)).plot(metric="found_at").get_ylim()[0] < -1


def test_stored_runs_that_lack_it_have_no_value(no_plots):
    compare(runs=2, out="out")
    for file in Path("out").glob("runs/*/*.json"):
        stored = json.loads(file.read_text())
        del stored["final_metrics"]
        file.write_text(json.dumps(stored | {"format": 3}))
    with pytest.warns(UserWarning, match="without the metric error"):
        table = compare(final_metrics=["finals:error"], out="out")
    assert list(table.error.isna()) == [True, True, False] * 2
    assert pd.read_csv("out/summary.csv").error_mean.isna().all()


def test_an_edited_final_metric_is_refused(no_plots):
    compare(final_metrics=["finals:error"], out="out")
    Path("finals.py").write_text(MODULE.replace("max()", "mean() "))
    del sys.modules["finals"]
    with pytest.raises(ValueError, match="the metric error with different code"):
        compare(final_metrics=["finals:error"], out="out")


SCALE = 1


def scaled_rounds(env, agent):
    assert agent.round == env.horizon + 1, "called after a replay of the start"
    return SCALE * agent.round


def test_replays_check_it_only_where_they_are_whole(no_plots, monkeypatch):
    long = partial(compare, agents="ucb1", horizon=120_000, runs=1, out="out")
    first = long(final_metrics=[scaled_rounds])
    pd.testing.assert_frame_equal(long(final_metrics=[scaled_rounds]), first)
    monkeypatch.setitem(globals(), "SCALE", 2)
    with pytest.raises(ValueError, match="SCALE changed"):
        long(final_metrics=[scaled_rounds])


class Costly(cascade_gym.UserModel):
    def reset(self):
        self.cost = 0

    def visit(self, ranking, clicks):
        self.cost += 2
        return 0.0


@pytest.mark.slow
def test_the_users_state_comes_back_from_workers_and_the_command(cli):
    def cost(env, rankings, observations):
        return np.full(len(rankings), env.users.cost)

    with pytest.raises(RuntimeError, match="final_metrics"):
        compare("custom", users=Costly, metrics=[cost], runs=1)
    final = {"cost": lambda env, agent: env.users.cost}
    assert set(compare("custom", users=Costly, final_metrics=final, jobs=2).cost) == {400}

    command = "compare --agents ucb1,ts --horizon 50 --runs 2 --jobs 2 --out out"
    assert "off ± s.e." in cli(command, "--final-metric off=finals:error").out
    assert "Least off" in cli("report out --metric off --plot off.png").out
