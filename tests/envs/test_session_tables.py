"""The four session problems are as the manual describes them, and their values are exact."""

from itertools import permutations

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cascade_agents as zoo
from cascade_gym import run
from session_problems import random_problem, value_of, worth_of

pytestmark = pytest.mark.filterwarnings("error")
ID = "Cascade-Session-v0"


def problem(instance, **arguments):
    return gym.make(ID, instance=instance, **arguments).unwrapped


def assert_values_are_enumerated(env):
    tables, states = (env.attraction_by_state, env.transition), range(env.n_states)
    full = list(permutations(range(env.n_items), env.list_size))
    lists = {each[:size] for each in full for size in range(1, env.list_size + 1)}
    best = random = np.zeros(env.n_states)
    for _ in range(env.session_length):
        best = np.array([max(worth_of(x, s, *tables, best) for x in lists) for s in states])
        random = np.mean([[worth_of(x, s, *tables, random) for s in states] for x in full], axis=0)
    assert env.optimal_value == pytest.approx(env.start_probabilities @ best, abs=1e-12)
    assert env.random_value == pytest.approx(env.start_probabilities @ random, abs=1e-12)


@pytest.mark.parametrize(
    ("instance", "n_items", "list_size"),
    [("trust", 5, 3), ("boredom", 4, 3), ("boredom", 4, 4), ("churn", 5, 2), ("discovery", 10, 2)],
)
def test_the_values_are_those_of_a_search_over_all_lists(instance, n_items, list_size):
    sizes = {"n_items": n_items, "list_size": list_size, "session_length": 6}
    assert_values_are_enumerated(problem(instance, instance_seed=3, **sizes))


@settings(max_examples=20)
@given(seed=st.integers(0, 2**32), list_size=st.integers(1, 4))
def test_so_are_those_of_own_tables_with_a_random_start(seed, list_size):
    start = np.random.default_rng(seed).dirichlet(np.ones(3))
    own = random_problem(seed) | {"list_size": list_size, "session_length": 3, "start": start}
    assert_values_are_enumerated(gym.make(ID, **own).unwrapped)


@pytest.mark.parametrize(("n_items", "list_size"), [(1, 1), (600, 600), (900, 700)])
def test_the_random_value_keeps_its_digits_on_long_lists(n_items, list_size):
    tables = {
        "attraction": np.full((1, n_items), 0.002),
        "transition": np.ones((1, n_items + 1, 1)),
    }
    env = gym.make(ID, list_size=list_size, session_length=1, **tables).unwrapped
    assert env.random_value == pytest.approx(1 - 0.998**list_size, rel=1e-10)


@pytest.mark.parametrize(
    ("instance", "best", "random", "tempting"),
    [
        ("boredom", (11.8, 12.7), (6.2, 7.1), (-0.09, 0.06)),
        ("churn", (6.9, 10.0), (2.3, 3.0), (-0.08, 0.24)),
        ("discovery", (11.5, 12.5), (6.0, 6.3), (0.24, 0.56)),
    ],
)
def test_the_typical_instance_is_as_in_an_independent_prototype(instance, best, random, tempting):
    rows = []
    for seed in range(15):
        env = problem(instance, instance_seed=seed)
        value = value_of(env, np.argsort(-env.attraction_by_state)[:, :3])
        score = (value - env.random_value) / (env.optimal_value - env.random_value)
        rows.append((env.optimal_value, env.random_value, score))
    assert len(set(rows)) == 15
    for median, (low, high) in zip(np.median(rows, axis=0), (best, random, tempting), strict=True):
        assert low < median < high


def test_trust_has_its_known_values():
    assert problem("trust").random_value == pytest.approx(8.682690, abs=1e-6)
    larger = problem("trust", n_items=30)
    assert (larger.optimal_value, larger.random_value) == pytest.approx((12.11, 8.73), rel=0.005)


def test_a_third_click_in_a_row_bores():
    env = problem("boredom", n_items=10)
    attraction, after = env.attraction_by_state, env.transition.argmax(axis=2)
    topic = (after[0, :-1] - 1) // 2
    assert sorted(np.bincount(topic)) == [3, 3, 4]
    for own in range(3):
        once, twice, on_topic = 1 + 2 * own, 2 + 2 * own, topic == own
        for state, following, boost in ((once, twice, 1.5), (twice, 7, 2)):
            expected = [*np.where(on_topic, following, 1 + 2 * topic), state]
            assert after[state].tolist() == expected
            assert attraction[state] == pytest.approx(attraction[0] * np.where(on_topic, boost, 1))
    assert attraction[7] == pytest.approx(attraction[0] / 10)
    assert (env.transition[7] == [0.1, 0, 0, 0, 0, 0, 0, 0.9]).all()


def test_patience_runs_out():
    env = problem("churn")
    moves, attraction = env.transition, env.attraction_by_state
    quality = moves[4, :-1, 5]
    assert env.start_probabilities == pytest.approx(np.isin(range(10), [1, 4, 7]) / 3)
    assert moves[8, :-1, 8] == pytest.approx(quality)
    assert moves[3, :-1, 9] == pytest.approx(1 - quality)
    assert (moves[1, -1, 0], moves[6, -1, 9], moves[6, -1, 6]) == (0.25, 0.25, 0.75)
    assert (attraction[:9] <= 0.6 - 0.4 * quality).all()
    assert (attraction[3] == attraction[5]).all()
    assert (attraction[2] != attraction[3]).all()
    assert not attraction[9].any()
    assert (moves[9, :, 9] == 1).all()


def test_only_one_group_leads_up_from_each_level():
    env = problem("discovery")
    attraction, after = env.attraction_by_state, env.transition.argmax(axis=2)
    ups = [np.flatnonzero(after[level, :-1] == min(level + 1, 3)) for level in range(4)]
    assert len(set(np.ravel(ups))) == 12
    for level in range(4):
        assert set(np.delete(after[level, :-1], ups[level])) == {max(level - 1, 0)}
        assert after[level, -1] == level
    assert attraction[3] / attraction[0] == pytest.approx(1 + 4 * np.isin(range(30), ups[3]))


def test_users_arrive_as_start_says_after_a_reset_and_after_a_session():
    chances = [0.5, 0, 0.2, 0, 0.3]
    env = gym.make(ID, start=chances, session_length=1).unwrapped
    env.reset(seed=0)
    by_resets = [env.reset()[0]["context"][:5] for _ in range(2000)]
    by_sessions = [env.step([0, 1, 2])[0]["context"][:5] for _ in range(2000)]
    by_seeds = [env.reset(seed=seed)[0]["context"][:5] for seed in range(2000)]
    for states in (by_resets, by_sessions, by_seeds):
        assert np.mean(states, axis=0) == pytest.approx(chances, abs=0.04)
        assert not np.any(states, axis=0)[[1, 3]].any()


def test_a_start_may_be_labelled_or_one_state():
    labelled = problem("discovery", start={3: 0.25, 0: 0.75, 1: 0, 2: 0})
    assert labelled.start_probabilities.tolist() == [0.75, 0, 0, 0.25]
    assert problem("churn", start=2).start_probabilities.tolist() == np.eye(10)[2].tolist()


@pytest.mark.slow
@pytest.mark.parametrize("instance", ["boredom", "churn", "discovery"])
@pytest.mark.parametrize("name", ["psrl", "slate-q"])
def test_the_planners_learn_each_problem_from_a_random_start(instance, name):
    n_states = problem(instance).n_states
    start = np.r_[np.ones(3) / 3, np.zeros(n_states - 3)]
    env = problem(instance, start=start, horizon=60_000)
    result = run(env, zoo.make(name, env))
    late = (result.regret[-1] - np.interp(54_000, result.rounds, result.regret)) / 300
    assert late < 0.35 * (env.optimal_value - env.random_value)
    assert (result.regret[-1] + result.reward) / 3000 == pytest.approx(env.optimal_value, abs=0.25)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"start": [0.5, 0.4, 0, 0, 0]}, "sums to 0.9. Give a state, or a probability for each"),
        ({"start": [0.5, 0.5]}, "for each of the 5 states"),
        ({"start": [2, -1, 0, 0, 0]}, r"start\[0\] is 2, but it is a probability"),
        ({"start": [np.nan] * 5}, r"start\[0\] is nan"),
        ({"start": 0.5}, "start must be a whole number"),
        ({"start": "bored"}, "start must hold numbers"),
        ({"instance": "boredum"}, "Did you mean 'boredom'"),
        ({"instance": "trust", **random_problem(0)}, "Leave out one"),
        ({"instance": "boredom", "n_items": 2, "list_size": 1}, "Give at least 3"),
        ({"instance": "discovery", "n_items": 9}, "Give at least 10"),
    ],
)
def test_bad_arguments_name_the_fix(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        gym.make(ID, **arguments)
