"""What is particular to `auto`. benchmarks/auto.py measures it over more problems and runs."""

import json

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cascade_agents as zoo
import cascade_gym


def mean_regret(name, make_env, runs=5, batch=1):
    envs = [make_env(seed) for seed in range(runs)]
    agents = [zoo.make(name, env, seed=seed) for seed, env in enumerate(envs)]
    pairs = zip(envs, agents, strict=True)
    return np.mean([cascade_gym.run(*pair, batch=batch).regret[-1] for pair in pairs])


@pytest.mark.parametrize(("kind", "rival"), [("Tabular", "kl-ucb"), ("Linear", "woful")])
def test_a_quarter_of_the_regret_of_the_papers_best(kind, rival):
    def make_env(seed):
        return gym.make(f"Cascade-{kind}-v0", instance_seed=seed)

    assert mean_regret("auto", make_env, 20) < mean_regret(rival, make_env) / 4


def test_useless_features_do_not_trap_it():
    def make_env(seed):
        honest = gym.make("Cascade-Linear-v0", geometry="spread", instance_seed=seed).unwrapped
        return gym.make(
            "Cascade-Linear-v0", features=honest.features, attraction=honest.attraction[::-1]
        )

    assert mean_regret("auto", make_env) < mean_regret("ts", make_env)


def test_the_units_of_features_do_not_matter():
    env = gym.make("Cascade-Linear-v0", geometry="spread")
    features = env.unwrapped.features * np.geomspace(1e-6, 1e6, 10)
    features = np.column_stack([features, features[:, 0], np.full(100, 7.0)])
    agent = zoo.AutoRanker(100, 10, features=features)
    assert cascade_gym.run(env, agent).regret[-1] < 100


@pytest.mark.parametrize("kind", ["Tabular", "Linear"])
def test_it_ends_up_with_its_best_items_first(kind):
    attraction = np.array([0.02, 0.3, 0.05, 0.1, 0.01, 0.2])
    features = {"features": attraction[:, None]} if kind == "Linear" else {}
    env = gym.make(
        f"Cascade-{kind}-v0", attraction=attraction, list_size=3, horizon=20_000, **features
    )
    rankings = cascade_gym.run(env, zoo.make("auto", env), record=True).rankings
    assert (rankings[10_000:] == [1, 5, 3]).all(axis=1).mean() > 0.95


def test_it_keeps_learning_past_its_horizon():
    env = gym.make("Cascade-Tabular-v0")
    assert cascade_gym.run(env, zoo.make("auto", env, horizon=10)).regret[-1] < 2000


@pytest.mark.parametrize("click_model", ["cascade", "pbm", "dcm", "dbn", "ccm", "ubm"])
def test_steady_users_never_make_it_start_again(click_model):
    env = gym.make("Cascade-Tabular-v0", click_model=click_model, n_items=30, list_size=5)
    agent = zoo.make("auto", env)
    cascade_gym.run(env, agent)
    assert agent.restarts == 0


ATTRACTION = np.array([0.12, 0.5, 0.05, 0.3, 0.2, 0.08, 0.16, 0.02])


def late_lists(horizon=30_000, **users):
    """The rankings of a run's last third, and the agent."""
    env = gym.make(
        "Cascade-Tabular-v0", attraction=ATTRACTION, list_size=3, horizon=horizon, **users
    )
    agent = zoo.make("auto", env)
    return cascade_gym.run(env, agent, record=True).rankings[2 * horizon // 3 :], agent


@pytest.mark.parametrize(
    ("users", "best"),
    [
        ({"click_model": "pbm", "examination": [1, 0.6, 0.3]}, [1, 3, 4]),
        ({"click_model": "pbm", "examination": [0.3, 0.6, 0.9]}, [4, 3, 1]),
        ({"click_model": "pbm", "examination": [0.6, 0.9, 0.3]}, [3, 1, 4]),
        ({"click_model": "dcm", "termination": [0.8, 0.5, 0.2]}, [1, 3, 4]),
        ({"click_model": "dcm", "termination": [0.2, 0.5, 0.8]}, [4, 3, 1]),
    ],
)
def test_it_finds_the_best_positions(users, best):
    assert (late_lists(**users)[0] == best).all(axis=1).mean() > 0.9


def test_under_position_bias_it_estimates_attraction_at_the_best_position():
    users = {"click_model": "pbm", "examination": [0.3, 0.6, 0.9], "horizon": 30_000}
    env = gym.make("Cascade-Tabular-v0", attraction=ATTRACTION, list_size=3, **users)
    estimates = []
    for seed in range(10):  # a steady list leaves each run's lower items unsure by about 15%
        agent = zoo.make("auto", env, seed)
        cascade_gym.run(env, agent, seed)
        estimates.append(agent.estimates()[[1, 3, 4]])
    np.testing.assert_allclose(np.mean(estimates, axis=0), [0.45, 0.27, 0.18], rtol=0.15)


def test_it_drops_items_that_are_clicked_but_do_not_satisfy():
    satisfaction = [0.9, 0.02, 0.1, 0.05, 0.5, 0.1, 0.7, 0.1]
    lists, _ = late_lists(click_model="dbn", satisfaction=satisfaction, persistence=1)
    assert (np.sort(lists) == [0, 4, 6]).all(axis=1).mean() > 0.9


def test_an_item_that_is_clicked_but_does_not_satisfy_scores_below_its_estimate():
    satisfaction = np.where(ATTRACTION == 0.5, 0.05, 0.9)
    _, agent = late_lists(click_model="dbn", satisfaction=satisfaction)
    assert agent.scores()[1] < agent.estimates()[1] / 2
    assert set(np.argsort(-agent.scores())[:3]) == set(agent.act())


def test_it_sees_position_bias_in_a_log_with_one_click_a_list():
    rng, agent = np.random.default_rng(0), zoo.AutoRanker(8, 3)
    lists = rng.permuted(np.tile(np.arange(8), (20_000, 1)), axis=1)[:, :3]
    clicks = rng.random(lists.shape) < ATTRACTION[lists] * [1, 0.5, 0.25]
    agent.update_from_clicks(lists, clicks & (clicks.cumsum(axis=1) == 1))
    np.testing.assert_allclose(agent.estimates(), ATTRACTION, atol=0.02)


def test_a_short_list_takes_the_best_of_its_positions():
    _, agent = late_lists(click_model="pbm", examination=[0.3, 0.6, 0.9])
    assert agent.act(available=np.isin(range(8), [1, 4])).tolist() == [4, 1]


@pytest.mark.parametrize(
    ("model", "runs", "share"), [("pbm", 5, 0.35), ("dcm", 3, 0.75), ("cascade", 3, 0.75)]
)
def test_against_ts_on_users_fitted_to_real_searches(real_data, model, runs, share):
    fitted = json.loads(real_data("click-parameters/yandex.json").read_text())
    name = {"pbm": "examination", "dcm": "termination"}.get(model)
    users = {name: fitted[f"{model}_{name}"][:5]} if name else {}
    queries = list(fitted["queries"].values())

    def make_env(seed):
        attraction = np.random.default_rng(seed).permutation(queries[seed % 20][model])
        problem = {"attraction": attraction, "list_size": 5}
        return gym.make("Cascade-Tabular-v0", click_model=model, **problem, **users)

    ours, theirs = (mean_regret(agent, make_env, 20 * runs) for agent in ("auto", "ts"))
    assert ours < share * theirs


def short_default(seed):
    return gym.make("Cascade-Tabular-v0", instance_seed=seed, horizon=20_000)


@pytest.mark.slow
def test_late_feedback_costs_it_little():
    prompt, late, later = (mean_regret("auto", short_default, 20, batch=n) for n in (1, 100, 1000))
    assert late < 1.5 * prompt
    assert later < mean_regret("ts", short_default, batch=1000)


def test_it_tries_other_items_while_feedback_is_on_its_way():
    agent = zoo.AutoRanker(100, 10)
    cascade_gym.run(gym.make("Cascade-Tabular-v0", horizon=300), agent)
    assert len({item for _ in range(200) for item in agent.act()}) > 30


@pytest.mark.slow
def test_a_log_of_the_worst_items_does_it_no_harm():
    extra = []
    for seed in range(20):
        env = short_default(seed)
        attraction, agent = env.unwrapped.attraction, zoo.make("auto", env, seed=seed)
        worst = np.argsort(attraction)[:10]
        clicks = np.random.default_rng(seed).random((50_000, 10)) < attraction[worst]
        agent.update_from_clicks(np.tile(worst, (50_000, 1)), clicks & (clicks.cumsum(axis=1) == 1))
        cold = cascade_gym.run(env, zoo.make("auto", env, seed=seed))
        extra.append(cascade_gym.run(env, agent).regret[-1] - cold.regret[-1])
    # Such a log neither helps nor harms, so only a difference beyond sampling error is a fault.
    assert np.mean(extra) < 2 * np.std(extra, ddof=1) / np.sqrt(len(extra))


@pytest.mark.parametrize("model", ["pbm", "dcm", "dbn", "ccm", "ubm"])
def test_a_saved_agent_keeps_what_it_knows_of_the_users(model, tmp_path):
    _, agent = late_lists(3000, click_model=model)
    agent.act()
    agent.save(tmp_path / "agent")
    env = gym.make(
        "Cascade-Tabular-v0", attraction=ATTRACTION, list_size=3, horizon=500, click_model=model
    )
    loaded = cascade_gym.run(env, zoo.load(tmp_path / "agent"), engine="gym", record=True)
    np.testing.assert_array_equal(
        loaded.rankings, cascade_gym.run(env, agent, record=True).rankings
    )


@given(st.data())
@pytest.mark.slow
def test_whatever_is_clicked_its_lists_and_estimates_stay_sound(data):
    size = data.draw(st.sampled_from([1, 2, 5, 20]))
    rates = np.array(
        data.draw(st.lists(st.sampled_from([0, 0.1, 1]), min_size=size, max_size=size))
    )
    rng, agent = np.random.default_rng(size), zoo.AutoRanker(22, size, horizon=200)
    for _ in range(300):
        available = rng.random(22) < 0.7
        ranking = agent.act(available)
        assert len(set(ranking)) == min(size, available.sum())
        assert available[ranking].all()
        agent.update_from_clicks(ranking, rng.random(len(ranking)) < rates[: len(ranking)])
    assert ((agent.estimates() >= 0) & (agent.estimates() <= 1)).all()


def test_with_a_context_it_learns_what_the_features_miss():
    rng, agent = np.random.default_rng(0), zoo.AutoRanker(8, 2, context_shape=(8, 3))
    shown = []
    for _ in range(3000):
        context = rng.uniform(-0.5, 0.5, (8, 3))
        shown.append(agent.act(context=context))
        clicks = rng.random(2) < ATTRACTION[shown[-1]]
        agent.update_from_clicks(shown[-1], clicks & (clicks.cumsum() == 1), context=context)
    assert (np.sort(shown[2000:]) == [1, 3]).all(axis=1).mean() > 0.8
    assert agent.estimates(context=context)[1] == pytest.approx(0.5, abs=0.06)


@pytest.mark.parametrize("context_shape", [None, (8, 3)])
def test_it_shows_the_items_of_highest_score_and_looking_changes_nothing(context_shape):
    rng = np.random.default_rng(0)
    agent, unwatched = (zoo.AutoRanker(8, 3, 150, context_shape=context_shape) for _ in range(2))
    for _ in range(100):
        context = rng.uniform(-0.5, 0.5, (8, 3))
        scores, ranking = agent.scores(context=context), agent.act(context=context)
        assert scores[ranking].min() >= np.delete(scores, ranking).max()
        assert ranking.tolist() == unwatched.act(context=context).tolist()
        clicks = rng.random(3) < ATTRACTION[ranking]
        for each in (agent, unwatched):
            each.update_from_clicks(ranking, clicks, context=context)


def test_a_users_vector_needs_item_features():
    with pytest.raises(ValueError, match="needs item features"):
        zoo.AutoRanker(8, 2, context_shape=(3,))


def test_it_is_clicked_more_than_any_list_for_everyone(real_data, monkeypatch):
    monkeypatch.setenv("CASCADE_GYM_DATA", str(real_data("ml-1m").parent))
    env = gym.make("Cascade-Personal-v0")
    assert cascade_gym.run(env, zoo.make("auto", env)).reward >= 65_000


def test_under_a_cascade_it_learns_nothing_from_unseen_positions():
    assert cascade_gym.check_agent("auto", quiet=True).passed
