"""Sessions have the values that enumeration gives, and an exact regret."""

import copy
import pickle
from itertools import permutations

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings
from hypothesis import strategies as st

import cascade_agents as zoo
from cascade_gym import run
from cascade_gym.wrappers import RecordRegret
from session_problems import random_problem, trap, worth_of

pytestmark = [pytest.mark.filterwarnings("error"), pytest.mark.usefixtures("workplace")]
ID = "Cascade-Session-v0"


@pytest.mark.parametrize(("start", "value"), [(None, 12.104580), (0, 7.715928), (4, 13.479985)])
def test_the_default_session_is_worth_what_it_should_be(start, value):
    for seed in range(2):
        env = gym.make(ID, start=start, instance_seed=seed).unwrapped
        assert env.optimal_value == pytest.approx(value, abs=1e-6)


def test_the_most_attractive_items_earn_less():
    env, values = gym.make(ID).unwrapped, np.zeros(5)
    tables, tempting = (env.attraction_by_state, env.transition), np.argsort(-env.attraction)[:3]
    for _ in range(20):
        values = np.array([worth_of(tempting, state, *tables, values) for state in range(5)])
    assert values[2] == pytest.approx(7.374048, abs=1e-6)


@settings(max_examples=40)
@given(seed=st.integers(0, 2**32), list_size=st.integers(1, 4), length=st.integers(1, 7))
def test_values_best_lists_and_regret_are_those_of_enumerating_all_lists(seed, list_size, length):
    problem = random_problem(seed)
    tables, values = (problem["attraction"], problem["transition"]), [np.zeros(3)]
    lists = [each for size in range(1, list_size + 1) for each in permutations(range(4), size)]
    for _ in range(length):
        worths = [[worth_of(x, state, *tables, values[-1]) for x in lists] for state in range(3)]
        values.append(np.max(worths, axis=1))
    env = RecordRegret(gym.make(ID, list_size=list_size, session_length=length, start=1, **problem))
    inner, rng = env.unwrapped, np.random.default_rng(seed)
    assert inner.optimal_value == pytest.approx(values[-1][1], abs=1e-12)
    context = env.reset(seed=seed)[0]["context"]
    for played in range(2 * length + 1):
        state, left = context[:3].argmax(), length - played % length
        assert context.tolist() == pytest.approx([*np.eye(3)[inner.state], left / length])
        assert left < length or state == 1
        assert inner.expected_reward(inner.optimal_ranking) == pytest.approx(values[left][state])
        ranking = rng.integers(4, size=list_size)
        observation, *_, info = env.step(ranking)
        worth = worth_of(dict.fromkeys(ranking), state, *tables, values[left - 1])
        assert info["regret"] == pytest.approx(values[left][state] - worth, abs=1e-12)
        assert info["regret"] >= 0
        context = observation["context"]


def test_where_every_click_does_harm_the_best_list_has_the_one_least_attractive_item():
    env = gym.make(ID, list_size=2, **trap()).unwrapped
    assert env.optimal_ranking.tolist() == [1, 1]
    assert env.optimal_value == pytest.approx(0.1 + 0.9 * 19)


@pytest.mark.parametrize("name", ["random", "psrl"])
@pytest.mark.parametrize("problem", [{}, random_problem(3)], ids=["default", "own"])
@pytest.mark.slow
def test_regret_plus_reward_averages_to_the_optimal_value(name, problem):
    env = gym.make(ID, horizon=20_000, **problem)
    results = [run(env, zoo.make(name, env, seed), seed) for seed in range(12)]
    sums = np.array([each.regret[-1] + each.reward for each in results]) / 1000
    error = sums.std(ddof=1) / np.sqrt(len(sums))
    assert abs(sums.mean() - env.unwrapped.optimal_value) < 4 * error < 0.25


@pytest.mark.parametrize("env_id", [ID, "Cascade-Diverse-v0"])
def test_every_mode_and_copy_plays_alike(env_id):
    env = gym.make(env_id, horizon=33, render_mode="rgb_array").unwrapped
    check_env(env)
    size = (70, 3, env.list_size)
    lists, outcomes = np.random.default_rng(0).integers(env.n_items, size=size), []
    for mode in (None, "sync"):
        envs = gym.make_vec(env_id, 3, mode, horizon=33, resample=True)
        outcomes.append([envs.reset(seed=0), *map(envs.step, lists)])
    np.testing.assert_equal(*outcomes)
    env.reset(seed=1)
    for ranking in lists[:7, 0]:
        env.step(ranking)
    twins = [copy.copy(env), copy.deepcopy(env), pickle.loads(pickle.dumps(env)), env]
    twins[0].np_random = copy.deepcopy(env.np_random)
    *others, own = ([each.step(ranking) for ranking in lists[:25, 1]] for each in twins)
    np.testing.assert_equal(others, [own] * 3)


def test_rendering_shows_the_state():
    env = gym.make(ID, render_mode="ansi", session_length=2, start=4, list_size=20)
    env.reset(seed=0)
    assert "A new user is in state 4, with 2 of 2 rounds left." in env.render()
    state = env.step(np.argsort(-env.unwrapped.attraction))[0]["context"][:5].argmax()
    assert f"Shown in state 4. The user is now in state {state}, with 1 of 2" in env.render()


def test_tables_come_from_npy_files_too():
    problem = random_problem(0)
    for name, table in problem.items():
        np.save(name, table.astype(np.float32))
    env = gym.make(ID, attraction="attraction.npy", transition="transition.npy").unwrapped
    assert env.optimal_value == pytest.approx(gym.make(ID, **problem).unwrapped.optimal_value)


OWN = random_problem(0)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (OWN | {"transition": 0.9 * OWN["transition"]}, r"transition\[0, 0\] sums to 0.9"),
        (OWN | {"transition": OWN["transition"][:, :4]}, r"Give it the shape \(3, 5, 3\)"),
        (OWN | {"transition": np.nan * OWN["transition"]}, r"transition\[0, 0, 0\] is nan"),
        (OWN | {"attraction": OWN["attraction"][0]}, r"attraction\[state, item\]"),
        (OWN | {"attraction": OWN["attraction"] + 1}, "it is a probability"),
        (OWN | {"attraction": "rates.csv"}, "an array, or a .npy file"),
        (OWN | {"start": 3}, "from 0 to 2"),
        (OWN | {"n_items": 9}, "Leave n_items out"),
        (OWN | {"resample": True}, "you gave the problem yourself"),
        ({"attraction": OWN["attraction"]}, "Give both"),
        ({"start": -1}, "start must be a whole number"),
        ({"session_length": 0}, "session_length must be"),
        ({"session_length": 10**6}, "past the limit"),
        ({"n_items": 10**9}, "past the limit"),
        ({"n_items": 10**6, "session_length": 1000}, "past the limit"),
        ({"n_items": 2}, "longer than the catalogue"),
        ({"click_model": "pbm"}, "Unknown environment parameter"),
    ],
)
def test_bad_arguments_name_the_cause(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        gym.make(ID, **arguments)


def test_strict_is_refused_only_where_the_best_policy_needs_a_repeat():
    with pytest.raises(ValueError, match="Leave out strict"):
        gym.make(ID, list_size=2, strict=True, **trap())
    with pytest.raises(ValueError, match="Leave out strict"):
        gym.make(ID, list_size=2, **trap()).unwrapped.strict = True
    unattractive = {"attraction": [[0, 0.5, 0]], "transition": np.ones((1, 4, 1))}
    for problem in ({}, unattractive):
        env = RecordRegret(gym.make(ID, strict=True, **problem))
        env.reset(seed=0)
        for _ in range(50):
            assert env.step(env.unwrapped.optimal_ranking)[-1]["regret"] < 1e-12
