"""`auto` aims at what is paid, and learns from the positions below a click."""

import json

import gymnasium as gym
import numpy as np
import pytest

import cascade_agents as zoo
import cascade_gym

ATTRACTION = np.array([0.12, 0.6, 0.05, 0.4, 0.25, 0.08, 0.16, 0.02])


def make(horizon=30_000, **users):
    problem = {"attraction": ATTRACTION, "list_size": 3, "horizon": horizon}
    return gym.make("Cascade-Tabular-v0", **problem | users)


@pytest.mark.parametrize("model", ["cascade", "dcm", "dbn", "pbm", "ubm", "ccm"])
def test_for_env_takes_the_goal_from_the_reward(model):
    env = make(click_model=model)
    goal = "clicks" if model in ("pbm", "ubm", "ccm") else "satisfaction"
    assert f"goal={goal!r}" in repr(zoo.make("auto", env))
    assert "goal='satisfaction'" in repr(zoo.make("auto", env, goal="satisfaction"))


def test_goal_and_restart_can_be_read_but_not_set(tmp_path):
    zoo.AutoRanker(8, 3, goal="clicks", restart=False).save(tmp_path / "agent")
    agent = zoo.load(tmp_path / "agent")
    assert (agent.goal, agent.restart) == ("clicks", False)
    with pytest.raises(AttributeError, match="goal is fixed"):
        agent.goal = "satisfaction"


def test_an_unknown_goal_is_refused():
    with pytest.raises(ValueError, match=r"Unknown goal 'x'.*satisfaction, clicks"):
        zoo.AutoRanker(8, 3, goal="x")


def test_where_clicks_pay_the_item_that_ends_visits_goes_last():
    reads_on = {"after_skip": 1, "after_irrelevant_click": 1, "after_relevant_click": 0}
    env = make(click_model="ccm", **reads_on)
    rankings = cascade_gym.run(env, zoo.make("auto", env), record=True).rankings
    assert (rankings[20_000:] == [4, 3, 1]).all(axis=1).mean() > 0.9


@pytest.mark.slow
def test_among_attractive_items_it_finds_the_order_that_keeps_users_reading():
    attraction = [0.85, 0.78, 0.7, 0.6, 0.55, 0.3, 0.2, 0.1]
    reads_on = {"after_skip": 0.82, "after_irrelevant_click": 1, "after_relevant_click": 0.47}
    env = make(300_000, attraction=attraction, list_size=5, click_model="ccm", **reads_on)
    for seed in range(5):
        agent = zoo.make("auto", env, seed)
        rankings = cascade_gym.run(env, agent, seed, record=True).rankings
        assert np.isin(rankings[200_000:, 0], [3, 4]).mean() > 0.8
        assert agent.restarts == 0  # many users leave without a click, and that is no collapse


@pytest.mark.parametrize("model", ["pbm", "ubm", "ccm", "dcm", "dbn"])
def test_a_show_below_a_click_counts_by_the_chance_of_a_look(model):
    env = make(20_000, click_model=model, list_size=5)
    log = cascade_gym.run(env, zoo.make("random", env), record=True)
    agent = zoo.make("auto", env)
    agent.update_from_clicks(log.rankings, log.observations == 2)
    assert agent.clicks.sum() == (log.observations == 2).sum()
    np.testing.assert_allclose(agent.estimates(), ATTRACTION, atol=0.03)


def mean_regret(name, envs):
    runs = (cascade_gym.run(env, zoo.make(name, env, i), i) for i, env in enumerate(envs))
    return np.mean([each.regret[-1] for each in runs])


def fitted_envs(real_data, model, list_size, horizon=100_000):
    fit = cascade_gym.fit_clicks(real_data("click-logs/yandex/train.tsv"), model)
    problems = (fit.env_arguments(query, list_size) for query in fit.items["query"].unique())
    return [gym.make("Cascade-Tabular-v0", horizon=horizon, **each) for each in problems]


def published_envs(real_data, model, horizon=100_000):
    fitted = json.loads(real_data("click-parameters/yandex.json").read_text())
    ubm = {"examination": fitted["ubm_examination"][:5]}
    users = {"click_model": model, **(ubm if model == "ubm" else fitted["ccm_continue"])}
    queries = fitted["queries"].values()
    return [make(horizon, attraction=query[model], list_size=5, **users) for query in queries]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Under ubm")
@pytest.mark.parametrize("list_size", [5, 10])
@pytest.mark.parametrize(
    ("model", "rival", "share"),
    [  # the closest rivals; benchmarks/auto.py plays them all
        ("ubm", "grab", 1),
        ("ccm", "pbm-ts", 1),
        ("dbn", "pbm-ts", 1),
        ("pbm", "pbm-ts", 1),
        ("dcm", "ts", 1.25),
    ],
)
def test_against_its_rivals_on_fits_of_a_real_log(real_data, model, rival, share, list_size):
    envs = fitted_envs(real_data, model, list_size)
    assert mean_regret("auto", envs * 2) <= share * mean_regret(rival, envs)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["ubm", "ccm"])
def test_against_grab_with_published_parameters(real_data, model):
    envs = published_envs(real_data, model)
    assert mean_regret("auto", envs) <= mean_regret("grab", envs)


@pytest.mark.slow
def test_under_ccm_ten_times_the_rounds_cost_at_most_five_times_the_regret(real_data):
    short, long = (fitted_envs(real_data, "ccm", 5, horizon) for horizon in (10**5, 10**6))
    assert mean_regret("auto", long) <= 5 * mean_regret("auto", short)
