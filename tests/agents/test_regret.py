"""Regret against published values and a separate prototype, at n = 100,000."""

import json

import gymnasium as gym
import numpy as np
import pytest

import cascade_agents as zoo
import cascade_gym

TABULAR, LINEAR, MOVIELENS = (f"Cascade-{kind}-v0" for kind in ("Tabular", "Linear", "MovieLens"))


def curves(name, env_id, runs, agent=None, **settings):
    for seed in range(runs):
        env = gym.make(env_id, instance_seed=seed, **settings)
        yield cascade_gym.run(env, zoo.make(name, env, seed=seed, **agent or {}), seed=seed)


def regrets(*arguments, **settings):
    return np.array([result.regret[-1] for result in curves(*arguments, **settings)])


def sem(values):
    return values.std(ddof=1) / np.sqrt(len(values))


@pytest.mark.parametrize(
    ("n_items", "list_size", "gap", "published"),
    [
        (16, 2, 0.15, {"ucb1": (1290.1, 11.3), "kl-ucb": (357.9, 5.5)}),
        (16, 4, 0.15, {"ucb1": (986.8, 10.8), "kl-ucb": (275.1, 5.8)}),
        (32, 2, 0.15, {"ucb1": (2695.9, 19.8), "kl-ucb": (761.2, 10.4)}),
        (16, 4, 0.075, {"ucb1": (1520.4, 23.4), "kl-ucb": (538.5, 12.5)}),
    ],
)
def test_kveton_2015_table_1(n_items, list_size, gap, published):
    problem = {"instance": "two-level", "n_items": n_items, "list_size": list_size, "gap": gap}
    for name, (mean, error) in published.items():
        ours = regrets(name, TABULAR, 20, **problem)
        assert abs(ours.mean() - mean) < 3 * np.hypot(error, sem(ours)), name


@pytest.mark.parametrize(
    ("n_items", "k", "published"),
    [
        (16, 2, {"ts-cascade": (410, 30), "ts": (161, 21)}),
        (32, 4, {"ts-cascade": (652, 30), "ts": (284, 83)}),
    ],
)
def test_zhong_2021_table_4(n_items, k, published):
    attraction = [0.2] * k + [0.1] * k + [0.05] * (n_items - 2 * k)
    for name, (mean, deviation) in published.items():
        ours = regrets(name, TABULAR, 20, attraction=attraction, list_size=k)
        assert abs(ours.mean() - mean) < 3 * np.hypot(deviation / np.sqrt(20), sem(ours)), name


TABULAR_AGENTS = ("ucb1", "ucb-v", "kl-ucb", "ts-cascade", "ts")
LINEAR_AGENTS = ("lin-ucb", "woful", "lin-ts", "weighted-lin-ts")


def assert_near_prototype(names, env_id, settings, values):
    """The prototype's values are good to about 15%, and ours have their own sampling error."""
    for name, value in zip(names, values, strict=False):
        ours = regrets(name, env_id, 4, **settings)
        assert abs(ours.mean() - value) < 0.15 * value + 2 * sem(ours), name


@pytest.mark.parametrize(
    ("env_id", "settings", "values"),
    [
        (TABULAR, {"list_size": 4}, (7560, 7810, 2460, 1850, 910)),
        (TABULAR, {}, (10650, 6530, 2250, 1650, 880)),
        (TABULAR, {"list_size": 16}, (11730, 5730, 2040, 1440, 840)),
        (LINEAR, {"list_size": 4}, (371, 167, 24, 25)),
        (LINEAR, {}, (993, 283, 54, 41)),
        (LINEAR, {"list_size": 16}, (1666, 384, 92, 57)),
        (LINEAR, {"dim": 16}, (1382, 379, 57, 47)),
        (LINEAR, {"geometry": "spread"}, (2030, 960, 710, 430)),
    ],
)
@pytest.mark.slow
def test_prototype_values(env_id, settings, values):
    names = TABULAR_AGENTS if env_id == TABULAR else LINEAR_AGENTS
    assert_near_prototype(names, env_id, settings, values)


def test_prototype_values_on_movielens(real_data):
    settings = {"ratings": real_data("ml-1m")}
    assert_near_prototype(LINEAR_AGENTS, MOVIELENS, settings, (4860, 3900, 1380, 1270))


@pytest.mark.parametrize("name", [*LINEAR_AGENTS, "lin-ts-cascade"])
@pytest.mark.slow
def test_linear_agents_stay_accurate_after_a_million_updates(name):
    env = gym.make(LINEAR, horizon=10**6, list_size=4)
    agent, features = zoo.make(name, env), env.unwrapped.features
    result = cascade_gym.run(env, agent, record=True)
    examined = np.bincount(result.rankings[result.observations > 0], minlength=100)
    clicks = np.bincount(result.rankings[result.observations == 2], minlength=100)
    gram = np.eye(10) + features.T @ (features * examined[:, None])
    means = features @ np.linalg.solve(gram, features.T @ clicks)
    squared_widths = np.einsum("ij,ji->i", features, np.linalg.solve(gram, features.T))
    assert np.isfinite(agent.scores()).all()
    if name in ("woful", "weighted-lin-ts"):
        # Their weights depend on the path, so compare the unweighted regression that sets them.
        rule = agent._rule.rule
        ridge = (rule if name == "woful" else rule.woful).hoeffding.ridge
        np.testing.assert_allclose(features @ ridge.theta, means, atol=1e-9)
        widths = np.einsum("ij,jk,ik->i", features, ridge.inverse[:, :10], features)
        np.testing.assert_allclose(widths, squared_widths, rtol=1e-6)
        best = env.unwrapped.optimal_ranking
        np.testing.assert_allclose(agent.estimates()[best], means[best], atol=1e-3)
    else:
        np.testing.assert_allclose(agent.estimates(), means, atol=1e-9)
    if name == "lin-ucb":
        alpha = np.sqrt(10 * np.log(1 + 4e5) + 2 * np.log(4e6)) + 1
        np.testing.assert_allclose(agent.scores(), means + alpha * squared_widths**0.5, atol=1e-7)


@pytest.mark.parametrize("name", ["pbm-ucb", "toprank"])
def test_sublinear_regret_on_fitted_position_based_models(name, real_data):
    queries = json.loads((real_data("click-parameters") / "kdd.json").read_text())
    for query in queries.values():
        problem = {"attraction": query["thetas"], "examination": query["kappas"], "list_size": 3}
        (result,) = curves(name, TABULAR, 1, click_model="pbm", horizon=2_000_000, **problem)
        early, halfway, total = np.interp([20_000, 10**6, 2 * 10**6], result.rounds, result.regret)
        assert (total - halfway) / 10**6 < 0.5 * early / 20_000


@pytest.mark.parametrize("name", ["discounted-ucb", "sliding-window-ucb", "auto"])
def test_forgetting_beats_kl_ucb_under_change(name):
    problem = {"instance": "two-level", "n_items": 16, "list_size": 2, "change_every": 20_000}
    assert (
        regrets(name, TABULAR, 5, **problem).mean()
        < regrets("kl-ucb", TABULAR, 5, **problem).mean()
    )


def test_moss_v_has_the_prototypes_regret():
    """Most runs are near 400, and a few give up on a good item."""
    regret = cascade_gym.compare("tabular", "moss-v", runs=50, jobs=1, progress=False).regret
    assert regret.mean() == pytest.approx(500, abs=0.15 * 500 + 2 * regret.sem())
