"""stable-baselines3 on the session tasks."""

import re
import runpy
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.wrappers import FlattenObservation

from cascade_gym import evaluate, rl, run
from cascade_gym.wrappers import ObserveStatistics, RankByScores, SlotBySlot

pytest.importorskip("stable_baselines3")
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.env_util import make_vec_env

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("workplace")]
TASKS = [f"Cascade-{name}-v0" for name in ("Trust", "Boredom", "Churn", "Discovery")]


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("task", TASKS)
def test_check_env_passes(task):
    check_env(gym.make(task, render_mode="rgb_array"), skip_render_check=False)


def test_an_undiscounted_critic_stays_below_the_best_value_and_every_session_is_logged():
    envs, env = make_vec_env(TASKS[0], 16, seed=0), gym.make(TASKS[0])
    settings = {"n_steps": 40, "batch_size": 160, "n_epochs": 4, "learning_rate": 3e-3}
    model = PPO("MlpPolicy", envs, gamma=1, seed=0, **settings).learn(32_000)
    value = model.policy.predict_values(model.policy.obs_to_tensor(env.reset()[0])[0]).item()
    assert env.unwrapped.random_value - 1 < value < env.unwrapped.optimal_value + 0.5
    assert envs.env_method("get_episode_lengths") == [[20] * 100] * 16


def test_the_example_learns_boredom_and_logs_its_clicks(monkeypatch, capsys):
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    monkeypatch.setattr(sys, "argv", ["", "--instance", "11"])
    runpy.run_path(str(Path(__file__).parents[2] / "examples/train_on_a_task.py"))
    assert float(re.search(r"score (\S+)", capsys.readouterr().out)[1]) >= 0.8
    clicks = EventAccumulator("runs/PPO_1").Reload().Scalars("rollout/ep_rew_mean")
    assert clicks[-1].value > clicks[0].value + 2


@pytest.mark.parametrize(
    ("algorithm", "wrap"),
    [
        (PPO, lambda env: env),
        (PPO, RankByScores),
        (PPO, ObserveStatistics),
        (DQN, SlotBySlot),
        (DQN, lambda env: SlotBySlot(ObserveStatistics(env))),
    ],
)
@pytest.mark.parametrize("kind", ["task", "session", "flat session"])
def test_a_model_is_scored_as_under_its_own_wrappers(algorithm, wrap, kind):
    plain = (
        gym.make("Cascade-Session-v0", instance="churn") if kind != "task" else gym.make(TASKS[2])
    )
    env = FlattenObservation(wrap(plain)) if kind == "flat session" else wrap(plain)
    policy = "MultiInputPolicy" if kind == "session" else "MlpPolicy"
    small = {"buffer_size": 10} if algorithm is DQN else {"n_steps": 64}
    model = algorithm(policy, env, seed=0, **small)
    model.save("model.zip")
    by_hand = evaluate(env, lambda seen: model.predict(seen, deterministic=True)[0], 8)
    for problem, given in ((plain, model), (env, "model.zip")):
        assert evaluate(problem, given, 8, deterministic=True) == by_hand


def test_a_policy_from_a_task_plays_session_after_session_alike():
    task, whole = gym.make(TASKS[1], horizon=90), gym.make("Cascade-Session-v0", instance="boredom")
    whole.unwrapped.horizon = 90
    model = PPO("MlpPolicy", task, n_steps=64, seed=0)
    agents = [rl.load(model, env, deterministic=True) for env in (task, whole)]
    played = run(task, agents[0], record=True).rankings
    np.testing.assert_equal(run(whole, agents[1], record=True).rankings, played)
    first = model.predict(task.reset(seed=0)[0], deterministic=True)[0]
    np.testing.assert_equal(played[::20], [first] * 5)


def test_the_seed_fixes_a_models_draws():
    env = gym.make(TASKS[1])
    model = PPO("MlpPolicy", env, n_steps=64, seed=0)
    assert evaluate(env, model, 5, seed=1) == evaluate(env, model, 5, seed=1)
    with pytest.raises(ValueError, match="same kind of problem"):
        evaluate(gym.make(TASKS[2]), model)
    for part in (model.predict, model.policy):
        with pytest.raises(ValueError, match="a whole stable-baselines3 model"):
            evaluate(env, part)
    with pytest.raises(ValueError, match="give a function"):
        evaluate(gym.wrappers.FrameStackObservation(env, 2), model)


@pytest.mark.parametrize("name", ["ppo", "dqn"])
def test_an_online_agent_learns_in_episodes_and_can_be_scored(name):
    env = gym.make(TASKS[1], horizon=200)
    agent = rl.make(name, env)
    run(env, agent)
    steps = 60 if name == "dqn" else 20
    assert agent.model.get_env().env_method("get_episode_lengths") == [[steps] * 10]
    assert (
        agent.model.observation_space
        == (SlotBySlot(env) if name == "dqn" else env).observation_space
    )
    assert evaluate(env, agent, 3) == evaluate(env, agent.model, 3)


def own_loop(env, agent, rounds, says_so):
    """The lists that the agent shows, in a loop that resets as soon as a user leaves."""
    env.reset(seed=0)
    rankings = []
    for _ in range(rounds):
        rankings.append(agent.act(context=env.unwrapped.context))
        seen, _, terminated, _, _ = env.step(rankings[-1])
        agent.update(rankings[-1], seen[:9].reshape(3, 3).argmax(axis=1))
        if terminated:
            env.reset()
            if says_so:
                agent.begin_episode()
    return np.array(rankings)


def test_agents_see_from_the_context_that_a_user_has_left():
    env = gym.make("Cascade-Churn-v0")
    told, untold = (rl.make("ppo", env, n_steps=50, batch_size=50) for _ in range(2))
    assert np.array_equal(own_loop(env, told, 400, True), own_loop(env, untold, 400, False))
    assert np.median([episode["l"] for episode in untold.model.ep_info_buffer]) < 15
    played = [own_loop(env, rl.load(told.model, env), 400, says_so) for says_so in (True, False)]
    assert np.array_equal(*played)
