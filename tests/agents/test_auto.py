"""What is particular to `auto`. benchmarks/auto.py measures it over more problems and runs."""

import gymnasium as gym
import numpy as np
import pytest

import cascade_agents as zoo
import cascade_gym


def mean_regret(name, make_env, runs=5):
    envs = [make_env(seed) for seed in range(runs)]
    agents = [zoo.make(name, env, seed=seed) for seed, env in enumerate(envs)]
    return np.mean([cascade_gym.run(*pair).regret[-1] for pair in zip(envs, agents, strict=True)])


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


@pytest.mark.parametrize("click_model", ["cascade", "pbm", "dcm", "dbn"])
def test_steady_users_never_make_it_start_again(click_model):
    env = gym.make("Cascade-Tabular-v0", click_model=click_model, n_items=30, list_size=5)
    agent = zoo.make("auto", env)
    seen = cascade_gym.run(env, agent, record=True).observations
    first_click = np.where((seen == 2).any(axis=1), seen.argmax(axis=1) + 1, 5)
    assert agent._rule.lazy.rule.counts.examinations.sum() == first_click.sum()
