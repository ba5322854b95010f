"""An RL agent is set up for the problem that it plays, and a policy plays as it was trained."""

import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.wrappers import TimeLimit

from cascade_gym import UserModel, compare, rl, run
from cascade_gym.wrappers import ObserveStatistics, RankByScores

pytest.importorskip("sb3_contrib")
import torch
from sb3_contrib import ARS, RecurrentPPO
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from cascade_gym.wrappers import SlotBySlot

pytestmark = [
    pytest.mark.slow,
    pytest.mark.usefixtures("workplace"),
    pytest.mark.filterwarnings("error::UserWarning"),
]


def tabular(horizon=40, **arguments):
    return gym.make("Cascade-Tabular-v0", n_items=8, list_size=2, horizon=horizon, **arguments)


def sessions(horizon=12):
    return gym.make("Cascade-Session-v0", n_items=8, session_length=4, horizon=horizon)


def test_a_recurrent_policy_forgets_each_user_and_each_run(monkeypatch):
    env, forgot = sessions(horizon=10), []
    learner = rl.make(RecurrentPPO, env)
    learner.close()
    predict = learner.model.policy.predict

    def spy(seen, memory, **more):
        forgot.append(memory is None)
        return predict(seen, memory, **more)

    monkeypatch.setattr(learner.model.policy, "predict", spy)
    agent = rl.load(learner.model, env)
    for _ in range(2):
        run(env, agent)
    assert forgot == [t % 4 == 0 for t in range(10)] * 2


def test_statistics_start_from_zero_in_each_run():
    env = tabular()
    model = PPO("MlpPolicy", ObserveStatistics(env), n_steps=64, seed=0)
    agent = rl.load(model, env, deterministic=True)
    first, second = (run(env, agent, record=True).rankings for _ in range(2))
    assert len(np.unique(first, axis=0)) > 1
    np.testing.assert_equal(first, second)


@pytest.mark.parametrize(
    ("algorithm", "settings", "steps"),
    [
        (PPO, {"sde_sample_freq": 1, "n_steps": 64}, 1),
        (PPO, {"n_steps": 64}, 64),
        (SAC, {"sde_sample_freq": 5, "buffer_size": 9}, 5),
        (SAC, {"train_freq": 8, "buffer_size": 9}, 8),
    ],
)
def test_state_dependent_noise_is_drawn_as_often_as_in_training(algorithm, settings, steps):
    env = gym.make("Cascade-Tabular-v0", attraction=np.zeros(30), list_size=4, horizon=130)
    algorithm("MlpPolicy", RankByScores(env), use_sde=True, seed=0, **settings).save("model")
    played = [run(env, rl.load("model", env, seed), record=True).rankings for seed in (0, 0, 1)]
    # From the second round on, the observation is always the same.
    changes = np.flatnonzero(np.diff(played[0][1:], axis=0).any(axis=1)) + 2
    assert set(changes) <= set(range(0, 130, steps))
    assert len(changes) > 60 // steps
    assert np.array_equal(played[0], played[1])
    assert not np.array_equal(played[0], played[2])


@pytest.mark.parametrize("algorithm", [PPO, DQN])
def test_lost_normalisation_is_warned_of(algorithm):
    def train(wrap):
        envs = wrap(DummyVecEnv([lambda: SlotBySlot(tabular())]))
        small = {"n_steps": 64} if algorithm is PPO else {"buffer_size": 99}
        model = algorithm("MlpPolicy", envs, seed=0, **small).learn(64)
        model.save("model")
        return model

    train(lambda envs: envs)
    rl.load("model", tabular())
    model = train(VecNormalize)
    rl.load(model, tabular())
    for lost in ("model", algorithm.load("model")):
        with pytest.warns(UserWarning, match="as vec_normalize="):
            rl.load(lost, tabular())
        rl.load(lost, tabular(), vec_normalize=model.get_env())


def test_compare_warns_of_problems_that_a_policy_never_saw():
    PPO("MlpPolicy", tabular(), n_steps=64, seed=0).save("model.zip")

    def play(**settings):
        agents = ["cascade_gym.rl:TrainedAgent(model=model.zip)"]
        compare("tabular", agents, list_size=2, horizon=5, runs=2, jobs=1, **settings)

    with pytest.warns(UserWarning, match="Set instance_seed"):
        play(n_items=8)
    play(n_items=8, instance_seed=0)
    play(n_items=8, resample=True)
    play(attraction=[0.1] * 8)


class Passing(UserModel):
    def visit(self, ranking, clicks):
        return 0.0


class Staying(Passing):
    session_length: int = 5


def test_own_users_get_the_settings_for_their_sessions_or_a_warning():
    env = gym.make("Cascade-Custom-v0", users=Staying, n_items=8, list_size=2, horizon=15)
    agent = rl.make("ppo", env)
    run(env, agent)
    assert agent.model.gamma == rl.parameters("ppo", env)["gamma"] == 0.98
    assert agent.model.get_env().env_method("get_episode_lengths") == [[5, 5, 5]]
    env = gym.make("Cascade-Custom-v0", users=Passing, n_items=8, list_size=2)
    for name in ("ppo", "dqn"):
        with pytest.warns(UserWarning, match="give them a parameter session_length"):
            rl.make(name, env).close()
    rl.make("ppo", env, gamma=0).close()


def test_a_time_limit_is_the_horizon():
    envs = tabular(horizon=300), tabular(horizon=100_000, max_episode_steps=300)
    np.testing.assert_equal(*(run(env, rl.make("dqn", env)).regret for env in envs))


def test_a_new_run_begins_a_new_session():
    env = sessions(horizon=12)
    agent = rl.make("ppo", env)
    for _ in range(2):
        run(TimeLimit(env, 6), agent)
    assert agent.model.get_env().env_method("get_episode_lengths") == [[4, 2, 4, 2]]


@pytest.mark.parametrize("name", ["ppo", "dqn", PPO, RecurrentPPO, ARS])
@pytest.mark.parametrize("build", [tabular, sessions, lambda: gym.make("Cascade-Churn-v0")])
def test_parameters_names_the_policy_that_is_trained(name, build):
    env = build()
    with warnings.catch_warnings(action="ignore"):
        agent = rl.make(name, env)
    agent.close()
    named = agent.model.policy_aliases[rl.parameters(name, env)["policy"]]
    assert type(agent.model.policy) is named


@pytest.mark.parametrize("name", ["ppo", "dqn"])
def test_after_a_run_the_model_says_how_to_go_on(name):
    env = tabular()
    agent = rl.make(name, env)
    run(env, agent)
    with pytest.raises(ValueError, match=r"call model\.set_env\(env\)"):
        agent.model.learn(8, reset_num_timesteps=False)
    before = agent.model.num_timesteps
    agent.model.set_env(SlotBySlot(env) if name == "dqn" else env)
    assert agent.model.learn(8, reset_num_timesteps=False).num_timesteps > before


def test_an_agent_on_the_cpu_seeds_no_other_device(monkeypatch):
    seeded = []
    monkeypatch.setattr(torch.cuda, "manual_seed_all", seeded.append)
    rl.make("ppo", tabular()).close()
    assert not seeded
    with torch.random.fork_rng(devices=[]):
        PPO("MlpPolicy", tabular(), n_steps=64, seed=5)
    assert seeded == [5]
