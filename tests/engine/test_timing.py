"""Agents are set up for the horizon and the sessions that they really play."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.wrappers import TimeLimit

import cascade_agents as zoo
from cascade_gym import TabularEnv, UserModel, check_agent, compare, run
from cascade_gym.wrappers import RecordRegret, SlotBySlot

ID, SMALL = "Cascade-Tabular-v0", {"n_items": 6, "list_size": 2}


class Told:
    def __init__(self, horizon, session_length=None):
        self.told, self.calls = (horizon, session_length), []

    def begin_episode(self):
        self.calls.append("begin")

    def act(self):
        self.calls.append("act")
        return [0, 1]

    def update(self, ranking, observation):
        pass


class Staying(UserModel):
    session_length: float = 7

    def visit(self, ranking, clicks):
        return 0.0


@pytest.mark.parametrize(
    ("build", "told"),
    [
        (lambda: gym.make(ID, horizon=90), (90, None)),
        (lambda: gym.make(ID, horizon=90, max_episode_steps=500), (90, None)),
        (lambda: RecordRegret(gym.make(ID, max_episode_steps=50)), (50, None)),
        (lambda: TimeLimit(TimeLimit(TabularEnv(), 30), 40), (30, None)),
        (lambda: TimeLimit(SlotBySlot(TabularEnv(**SMALL)), 40), (20, None)),
        (lambda: gym.make_vec(ID, 2, max_episode_steps=50), (50, None)),
        (lambda: gym.make("Cascade-Session-v0", max_episode_steps=50), (50, 20)),
        (lambda: gym.make("Cascade-Churn-v0", horizon=90, session_length=5), (90, 5)),
        (lambda: gym.make("Cascade-Custom-v0", users=Staying, horizon=90), (90, 7)),
        (
            lambda: gym.make("Cascade-Custom-v0", users=Staying(session_length=7.5), horizon=90),
            (90, None),
        ),
    ],
)
def test_an_agent_is_told_the_real_horizon_and_sessions(build, told):
    assert zoo.build(Told, build()).told == told


def test_a_time_limit_gives_the_run_of_that_horizon():
    results = []
    for limit in ("horizon", "max_episode_steps"):
        env = gym.make(ID, change_every=300, **SMALL, **{limit: 1500})
        results.append(run(env, zoo.make("sliding-window-ucb", env)))
    np.testing.assert_equal(*((each.rounds, each.regret) for each in results))


def test_a_folder_does_not_mix_runs_under_two_time_limits(tmp_path, monkeypatch):
    def play(limit):
        spec = gym.envs.registration.EnvSpec("Limited-v0", TabularEnv, max_episode_steps=limit)
        monkeypatch.setitem(gym.registry, "Limited-v0", spec)
        return compare("Limited-v0", ["random"], runs=1, jobs=1, out=tmp_path, progress=False)

    assert play(30).horizon.tolist() == [30]
    with pytest.raises(ValueError, match="max_episode_steps"):
        play(40)


def test_an_agent_hears_of_each_episode_before_it_acts():
    env = gym.make(ID, horizon=2, **SMALL)
    agent = zoo.build(Told, env)
    for _ in range(2):
        run(env, agent)
    assert agent.calls == ["begin", "act", "act"] * 2


class Unready(zoo.RandomRanker):
    def begin_episode(self):
        raise RuntimeError("told")


def test_so_it_does_in_the_checker():
    assert "in begin_episode()" in check_agent(Unready, quiet=True).faults["crash"]
