"""`evaluate` agrees with exact values, and with clicks."""

from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.wrappers import TransformReward

import cascade_agents as zoo
from cascade_gym import evaluate, run
from cascade_gym.wrappers import RankByScores, SlotBySlot
from session_problems import random_problem, value_of

pytestmark = pytest.mark.filterwarnings("error")
PROBLEMS = {
    "boredom": ("Cascade-Boredom-v0", {}),
    "churn": ("Cascade-Churn-v0", {}),
    "played out": ("Cascade-Session-v0", {"instance": "churn", "horizon": 33}),
    "own": ("Cascade-Session-v0", random_problem(1) | {"start": [0.2, 0.3, 0.5]}),
}


def fixed(_observation):
    return [2, 0, 1]


@pytest.fixture(params=PROBLEMS)
def env(request):
    env_id, arguments = PROBLEMS[request.param]
    return gym.make(env_id, **arguments)


def test_a_fixed_list_has_its_exact_value(env):
    inner, result = env.unwrapped, evaluate(env, fixed, sessions=1000)
    exact = value_of(inner, [fixed(None)] * inner.n_states)
    assert abs(result.value - exact) < 3 * result.error < 0.4
    span = inner.optimal_value - inner.random_value
    assert result.score == pytest.approx((result.value - inner.random_value) / span)


def test_the_best_policy_scores_one_without_noise(env):
    result = evaluate(env, lambda _: env.unwrapped.optimal_ranking, sessions=10)
    assert (result.score, result.error) == pytest.approx((1, 0), abs=1e-12)


def test_the_error_is_the_spread_over_seeds():
    env = gym.make("Cascade-Churn-v0")
    results = [evaluate(env, fixed, 30, seed) for seed in range(60)]
    spread = np.std([each.value for each in results], ddof=1)
    assert np.mean([each.error for each in results]) == pytest.approx(spread, rel=0.25)
    assert evaluate(env, fixed, 30, 0) == results[0]


def test_random_lists_score_zero_and_get_that_many_clicks():
    env = gym.make("Cascade-Churn-v0", horizon=400_000)
    result, clicks = (
        evaluate(env, zoo.make("random", env)),
        run(env, zoo.make("random", env)).reward,
    )
    assert clicks / 20_000 == pytest.approx(env.unwrapped.random_value, abs=0.06)
    assert abs(result.value - clicks / 20_000) < 3 * result.error + 0.06
    assert abs(result.score) < 0.05


def test_an_agent_neither_learns_nor_changes():
    env = gym.make("Cascade-Boredom-v0", horizon=30_000)
    agent = zoo.make("psrl", env)
    assert evaluate(env, agent, 100).score < 0.3
    run(env, agent)
    result = evaluate(env, agent, 100)
    assert result.score > 0.85
    assert evaluate(env, agent, 100) == result


def test_a_function_plays_through_wrappers():
    env = gym.make("Cascade-Boredom-v0")
    scores = np.r_[0.5, 0.1, 0.9, np.zeros(27)]
    by_slots = SlotBySlot(env)
    plain = evaluate(env, fixed, 20)
    assert evaluate(RankByScores(env), lambda _: scores, 20) == plain
    assert evaluate(by_slots, lambda _: fixed(None)[len(by_slots.chosen_items)], 20) == plain


def test_each_resampled_problem_is_scored_against_its_own_best():
    env = gym.make("Cascade-Churn-v0", resample=True)
    result = evaluate(env, lambda _: env.unwrapped.optimal_ranking, sessions=20)
    assert result.score == pytest.approx(1)
    assert result.error > 0.05


def test_what_cannot_be_known_is_nan():
    tables = {"attraction": [[0.5] * 3], "transition": np.ones((1, 4, 1))}
    result = evaluate(gym.make("Cascade-Session-v0", **tables), fixed, sessions=1)
    assert result.value == pytest.approx(20 * 0.875)
    assert np.isnan([result.error, result.score]).all()


class Leaving(gym.Wrapper):
    def step(self, action):
        return *self.env.step(action)[:2], True, False, {}


def boredom(**arguments):
    return gym.make("Cascade-Boredom-v0", **arguments)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: evaluate(gym.make("Cascade-Tabular-v0"), fixed), r"use cascade_gym\.run"),
        (lambda: evaluate(gym.make_vec("Cascade-Churn-v0", 2), fixed), "a single environment"),
        (lambda: evaluate(boredom(), [0, 1, 2]), "For a fixed list, give lambda"),
        (lambda: evaluate("Cascade-Churn-v0", fixed), "not the name 'Cascade-Churn-v0'"),
        (lambda: evaluate(boredom(), "psrl"), r"cascade_agents\.make\('psrl', env\)"),
        (lambda: evaluate(boredom(), "ppo"), r"rl\.make\('ppo', env\)"),
        (lambda: evaluate(boredom(), zoo.PSRL), "policy must be"),
        (lambda: evaluate(boredom(), SimpleNamespace(act=fixed)), r"act\(\) or act\(context\)"),
        (lambda: evaluate(boredom(), fixed, sessions=0), "sessions must be"),
        (lambda: evaluate(boredom(horizon=5), fixed), "at least session_length=20"),
        (lambda: evaluate(boredom(max_episode_steps=5), fixed), "at least session_length=20"),
        (lambda: evaluate(Leaving(boredom()), fixed), "ended or reset"),
        (lambda: evaluate(boredom(), zoo.make("ts", boredom(n_items=9))), "for_env"),
        (lambda: evaluate(gym.make("Cascade-Churn-v0"), zoo.make("psrl", boredom())), "for_env"),
        (
            lambda: evaluate(TransformReward(boredom(), abs), zoo.make("random", boredom())),
            "would skip TransformReward",
        ),
    ],
)
def test_mistakes_name_the_fix(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
