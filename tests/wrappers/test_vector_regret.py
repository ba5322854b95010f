"""wrappers.vector.RecordRegret, in every vectorization and autoreset mode."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

from cascade_gym import wrappers
from cascade_gym.wrappers.vector import RecordRegret

ID = "Cascade-Tabular-v0"
TWO_ITEMS = {"attraction": [0.5, 0.25], "list_size": 1}  # showing item 1 costs 0.25


def make(vectorization, autoreset=AutoresetMode.NEXT_STEP, **arguments):
    mode = {"autoreset_mode": autoreset}
    if vectorization == "native":
        return gym.make_vec(ID, 2, **mode, **arguments)
    return gym.make_vec(ID, 2, vectorization, mode, **arguments)


def listed(curves):
    return [(curve.rounds.tolist(), curve.regret.tolist()) for curve in curves]


@pytest.mark.parametrize("autoreset", AutoresetMode)
@pytest.mark.parametrize("vectorization", ["native", "sync", "async"])
def test_a_reset_step_is_never_a_round(vectorization, autoreset):
    envs = RecordRegret(make(vectorization, autoreset, horizon=2, **TWO_ITEMS))
    envs.reset(seed=0)
    infos = []
    for _ in range(7 if autoreset is AutoresetMode.NEXT_STEP else 5):
        *_, truncations, info = envs.step(np.array([[1], [0]]))
        infos.append(info)
        if autoreset is AutoresetMode.DISABLED and truncations.any():
            envs.reset(options={"reset_mask": truncations})
    envs.close()
    rounds = [info for info in infos if info["_regret"].all()]
    assert [info["cumulative_regret"][0] for info in rounds] == [0.25, 0.5, 0.25, 0.5, 0.25]
    assert sum(info["regret"] for info in infos).tolist() == [1.25, 0]
    assert listed(envs.curves[0]) == [([1, 2], [0.25, 0.5])] * 2
    assert listed(envs.curve) == [([1], [0.25]), ([1], [0])]
    if autoreset is AutoresetMode.SAME_STEP:
        assert infos[1]["final_info"]["cumulative_regret"].tolist() == [0.5, 0]


@pytest.mark.parametrize("vectorization", ["native", "sync"])
def test_resetting_one_copy_finishes_only_its_episode(vectorization):
    envs = RecordRegret(make(vectorization, **TWO_ITEMS), max_episodes=2)
    envs.reset(seed=0)
    for _ in range(3):
        info = envs.step(np.array([[1], [1]]))[-1]
        envs.reset(options={"reset_mask": np.array([True, False])})
    assert info["cumulative_regret"].tolist() == [0.25, 0.75]
    assert [len(curves) for curves in envs.curves] == [2, 0]


def test_agrees_with_the_single_wrapper_over_a_long_changing_episode():
    arguments = {"n_items": 8, "list_size": 2, "horizon": 1500, "change_every": 400}
    envs = RecordRegret(make("native", resample=True, **arguments))
    env = wrappers.RecordRegret(gym.make(ID, resample=True, **arguments))
    envs.reset(seed=0), env.reset(seed=1), envs.action_space.seed(0)
    for _ in range(1234):
        actions = envs.action_space.sample()
        assert envs.step(actions)[-1]["regret"][1] == env.step(actions[1])[-1]["regret"]
    assert listed(envs.curve[1:]) == listed([env.curve])


def test_scores_what_inner_wrappers_really_played():
    class Twice(gym.Wrapper):
        def step(self, action):
            self.env.step(action)
            return self.env.step(action)

    envs = RecordRegret(make("sync", wrappers=[wrappers.RankByScores, Twice], **TWO_ITEMS))
    envs.reset(seed=0)
    for _ in range(2):
        assert envs.step(np.array([[0.0, 1.0], [1.0, 0.0]]))[-1]["regret"].tolist() == [0.5, 0]


def test_refuses_other_environments():
    with pytest.raises(ValueError, match="For a single"):
        RecordRegret(gym.make(ID))
    for mode in ("sync", "vector_entry_point"):
        with pytest.raises(ValueError, match="copies of a cascade environment"):
            RecordRegret(gym.make_vec("CartPole-v1", 2, mode))
