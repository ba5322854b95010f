"""What a user of stable-baselines3 tries first, and the examples."""

import re
import runpy
import sys
from pathlib import Path

import gymnasium as gym
import pytest

from cascade_gym.wrappers import ObserveStatistics, RankByScores, RecordRegret

pytest.importorskip("stable_baselines3")
from stable_baselines3 import A2C, PPO, SAC, TD3
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv

pytestmark = pytest.mark.slow
TABULAR = "Cascade-Tabular-v0"
IDS = {
    TABULAR: {},
    "Cascade-Linear-v0": {},
    "Cascade-MovieLens-v0": {"dataset": "ml-sample", "n_items": 30},
}
SMALL = {"n_items": 8, "list_size": 2, "horizon": 10}


@pytest.mark.parametrize("env_id", IDS)
def test_every_id_works_with_no_wrapper(env_id):
    env = gym.make(env_id, horizon=10, **IDS[env_id])
    ppo = PPO("MlpPolicy", env, n_steps=16, batch_size=16, n_epochs=1, seed=0)
    for model in (ppo, A2C("MlpPolicy", env, seed=0)):
        assert [episode["l"] for episode in model.learn(15).ep_info_buffer] == [10]
    rewards, lengths = evaluate_policy(ppo, Monitor(env), 2, return_episode_rewards=True)
    assert lengths == [10, 10]
    assert 0 < sum(rewards) <= 20


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("env_id", IDS)
def test_check_env_passes_without_a_warning(env_id):
    env = gym.make(env_id, render_mode="rgb_array", **IDS[env_id])
    check_env(env, skip_render_check=False)
    check_env(ObserveStatistics(RankByScores(env)))


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("env_id", ["Cascade-Session-v0", "Cascade-Diverse-v0"])
def test_check_env_passes_on_sessions_and_topics(env_id):
    check_env(gym.make(env_id, render_mode="rgb_array"), skip_render_check=False)


@pytest.mark.parametrize("vec_env_cls", [DummyVecEnv, SubprocVecEnv])
def test_make_vec_env(vec_env_cls):
    envs = make_vec_env(TABULAR, 2, seed=0, env_kwargs=SMALL, vec_env_cls=vec_env_cls)
    try:
        model = A2C("MlpPolicy", envs, seed=0).learn(40)
        assert [episode["l"] for episode in model.ep_info_buffer] == [10] * 4
        assert envs.render().shape[2] == 3
    finally:
        envs.close()


def test_regret_curves_outlast_sb3s_automatic_resets():
    envs = make_vec_env(TABULAR, 2, seed=0, env_kwargs=SMALL, wrapper_class=RecordRegret)
    A2C("MlpPolicy", envs, seed=0).learn(40)
    for curves in envs.get_attr("curves"):
        assert [curve.rounds[-1] for curve in curves] == [10, 10]


@pytest.mark.parametrize("algorithm", [SAC, TD3])
def test_continuous_algorithms_train_on_scores(algorithm):
    env = RankByScores(gym.make(TABULAR, strict=True, **SMALL))
    model = algorithm("MlpPolicy", env, learning_starts=16, batch_size=8, buffer_size=50, seed=0)
    assert model.learn(20)._n_updates == 4


@pytest.mark.parametrize(
    ("example", "options", "agents"),
    [
        ("sb3.py", "--steps 1", ["trained PPO", "random"]),
        ("meta_train.py", "--steps 1 --problems 2", ["meta-trained PPO", "kl-ucb", "ts", "random"]),
    ],
)
def test_example(example, options, agents, tmp_path, monkeypatch, capsys):
    path = Path(__file__).parents[2] / "examples" / example
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [example, *options.split()])
    runpy.run_path(str(path), run_name="__main__")
    assert re.findall(r"(?m)^(.+): regret \d", capsys.readouterr().out) == agents
