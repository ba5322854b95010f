import gymnasium as gym
import pytest
from gymnasium.wrappers import Autoreset, TransformAction

import cascade_gym  # noqa: F401
from cascade_gym.wrappers import RecordRegret


def make(horizon=3):
    return gym.make("Cascade-Tabular-v0", attraction=[0.5, 0.25], list_size=1, horizon=horizon)


def flipped(env):
    return TransformAction(env, lambda action: [1 - action[0]], env.action_space)


@pytest.mark.parametrize("outer", [True, False])
def test_it_scores_the_ranking_really_played(outer):
    env = RecordRegret(flipped(make())) if outer else flipped(RecordRegret(make()))
    env.reset(seed=0)
    assert env.step([0])[-1] == {"regret": 0.25, "cumulative_regret": 0.25}
    assert env.step([1])[-1] == {"regret": 0.0, "cumulative_regret": 0.25}


@pytest.mark.parametrize("outer", [True, False])
def test_curves_outlast_automatic_resets_and_a_reset_is_no_round(outer):
    env = RecordRegret(Autoreset(make())) if outer else Autoreset(RecordRegret(make()))
    env.reset(seed=0)
    regret = sum(env.step([1])[-1].get("regret", 0) for _ in range(9))
    curves = env.get_wrapper_attr("curves")
    assert regret == 7 * 0.25
    assert [curve.regret.tolist() for curve in curves] == [[0.25, 0.5, 0.75]] * 2
    assert env.get_wrapper_attr("curve").regret.tolist() == [0.25]


def test_it_counts_every_round_of_a_wrapper_that_repeats_actions():
    class Twice(gym.Wrapper):
        def step(self, action):
            self.env.step(action)
            return self.env.step(action)

    env = RecordRegret(Twice(make(horizon=4)))
    for _ in range(2):
        env.reset(seed=0)
        assert [env.step([1])[-1]["regret"] for _ in range(2)] == [0.5, 0.5]


def test_regret_is_against_the_current_best_list():
    env = RecordRegret(gym.make("Cascade-Tabular-v0", change_every=2))
    env.reset(seed=0)
    ranking, inner = env.unwrapped.optimal_ranking, env.unwrapped
    for round_ in range(6):
        expected = inner.optimal_reward - inner.expected_reward(ranking)
        assert env.step(ranking)[-1]["regret"] == expected
        assert (expected > 0) == (round_ >= 2)


def test_memory_is_bounded():
    env = RecordRegret(make(horizon=10**6), max_episodes=2)
    for rounds in (5, 6, 4321):
        env.reset()
        for _ in range(rounds):
            env.step([1])
    env.reset()
    assert [curve.rounds[-1] for curve in env.curves] == [6, 4321]
    assert len(env.curve.rounds) < 1000
    assert env.curve.regret[-1] == 4321 * 0.25


def test_other_environments_are_refused():
    with pytest.raises(ValueError, match="needs a cascade environment"):
        RecordRegret(gym.make("FrozenLake-v1"))
