"""The tabular and linear environments as Gymnasium users meet them."""

import copy
import pickle
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import cascade_gym

TABULAR, LINEAR = "Cascade-Tabular-v0", "Cascade-Linear-v0"
CASES = [
    (TABULAR, {}),
    (TABULAR, {"change_every": 7, "click_model": "dbn"}),
    (TABULAR, {"resample": True}),
    (LINEAR, {}),
    (LINEAR, {"resample": True, "click_model": "pbm", "geometry": "spread"}),
]


def clicks(env, rounds=40):
    return [env.step(np.arange(10) + round_)[0].tolist() for round_ in range(rounds)]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("env_id", "settings"), CASES)
def test_gymnasiums_checker_has_nothing_to_say(env_id, settings):
    env = gym.make(env_id, **settings).unwrapped
    check_env(env)
    assert isinstance(env, cascade_gym.CascadeEnv)


@pytest.mark.parametrize(("env_id", "settings"), CASES)
def test_seeds_and_copies(env_id, settings):
    def second_episode(seed):
        env = gym.make(env_id, **settings)
        env.reset(seed=seed)
        first = clicks(env)
        env.reset()
        return first, clicks(env)

    first, second = second_episode(1)
    assert (first, second) == second_episode(1)
    assert first != second != second_episode(2)[1]

    env = gym.make(env_id, **settings)
    env.reset(seed=0)
    clicks(env, 10)
    pickled, copied = pickle.loads(pickle.dumps(env)), copy.deepcopy(env)
    assert clicks(pickled) == clicks(copied) == clicks(env)
    assert not pickled.unwrapped.attraction.flags.writeable


def test_only_instance_seed_and_resample_change_the_problem():
    def problem(seed, **settings):
        env = gym.make(TABULAR, **settings)
        env.reset(seed=seed)
        return env.unwrapped.attraction.tolist()

    assert problem(0) == problem(1) != problem(0, instance_seed=1)
    assert problem(0, resample=True) == problem(0, resample=True) != problem(1, resample=True)


def test_importing_loads_nothing_heavy_and_agents_know_no_environment():
    heavy = "{'torch', 'numba', 'pandas', 'matplotlib'}"
    for code in (
        f"import sys, cascade_gym, cascade_gym.wrappers; assert not {heavy} & set(sys.modules)",
        "import sys, cascade_agents; assert not {'cascade_gym', 'gymnasium'} & set(sys.modules)",
        "import sys, gymnasium; gymnasium.make('cascade_gym:Cascade-Linear-v0');"
        "assert not {'torch', 'pandas', 'matplotlib'} & set(sys.modules)",
    ):
        subprocess.run([sys.executable, "-c", code], check=True, timeout=120)


@pytest.mark.parametrize(
    ("settings", "good", "rest"),
    [
        ({"instance": "two-level", "p": 0.3, "gap": 0.1}, 0.3, 0.2),
        ({"instance": "minimax"}, (0.05 + (100 / 4e7) ** 0.5) / 2, 0.025),
        ({"instance": "ucb1-hard"}, 0.05, 0.05 - (100 / 4e6) ** 0.5),
        ({"instance": "ucb1-hard", "horizon": 1}, 0.05, 0),
    ],
)
def test_two_valued_families(settings, good, rest):
    attraction = gym.make(TABULAR, **settings).unwrapped.attraction
    np.testing.assert_allclose(np.sort(attraction), [rest] * 90 + [good] * 10)
    assert attraction[:10].min() < good  # shuffled


def test_the_papers_family():
    attraction = np.sort(gym.make(TABULAR).unwrapped.attraction)
    assert 0 <= attraction[0] < attraction[89] <= 1 / 30
    assert 2 / 30 <= attraction[90] < attraction[99] <= 1 / 10


@pytest.mark.parametrize(("geometry", "rank"), [("paper", 2), ("spread", 10)])
def test_features_are_unit_vectors_that_explain_the_attractions(geometry, rank):
    env = gym.make(LINEAR, geometry=geometry).unwrapped
    theta = np.linalg.lstsq(env.features, env.attraction)[0]
    np.testing.assert_allclose(env.features @ theta, env.attraction, atol=1e-12)
    np.testing.assert_allclose(np.linalg.norm([*env.features, theta], axis=1), 1)
    assert np.linalg.matrix_rank(env.features) == rank


def test_own_arrays_are_kept_in_order_copied_and_read_only():
    features = np.array([[0.1, 0.2], [0.6, 0.0], [0.0, 0.0]])
    env = gym.make(LINEAR, features=features, theta=[1, 0.5], list_size=2).unwrapped
    features[:] = 0
    np.testing.assert_allclose(env.attraction, [0.2, 0.6, 0])
    assert env.features[1, 0] == 0.6
    for array in (env.attraction, env.features, env.optimal_ranking, env.item_ids):
        assert not array.flags.writeable


def test_an_episode():
    env = gym.make(TABULAR, attraction=[0, 1, 0], list_size=3, horizon=2)
    assert env.reset(seed=0)[0].tolist() == [0, 0, 0]
    first, *rest = env.step((0, 0, 1))
    second, *last = env.step([2.0, 0.0, 2.0])
    assert (first.tolist(), rest) == ([1, 0, 2], [1.0, False, False, {}])
    assert (second.tolist(), last) == ([1, 1, 0], [0.0, False, True, {}])
    with pytest.raises(gym.error.ResetNeeded, match="horizon of 2"):
        env.step([0, 1, 2])
    with pytest.raises(gym.error.ResetNeeded, match="before reset"):
        cascade_gym.TabularEnv().step(range(10))


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        ([0, 1], "length"),
        ([[0, 1, 2]], "length"),
        (1, "length"),
        ([0, 1, 2.5], "whole"),
        ([0, 1, np.nan], "whole"),
        ([0, 1, np.inf], "whole"),
        (["0", "1", "2"], "whole"),
        ([True, False, True], "whole"),
        ([0, 1, 100], "out of range"),
        ([0, 1, -1], "out of range"),
        ([0, 1, 1e30], "out of range"),
        ([0, 1, 1], "repeats"),
    ],
)
def test_a_bad_action_changes_nothing(action, cause):
    disturbed, calm = (gym.make(TABULAR, list_size=3, strict=True, horizon=30) for _ in range(2))
    for env in (disturbed, calm):
        env.reset(seed=0)
    with pytest.raises(ValueError, match=cause):
        disturbed.step(action)
    for _ in range(30):
        np.testing.assert_equal(disturbed.step([0, 1, 2]), calm.step([0, 1, 2]))


@pytest.mark.parametrize(
    ("env_id", "settings", "cause"),
    [
        (TABULAR, {"n_items": 5}, "longer than the catalogue"),
        (TABULAR, {"attraction": [0.1, 0.2]}, "longer than the catalogue"),
        (LINEAR, {"n_items": 5}, "longer than the catalogue"),
        (TABULAR, {"attraction": [0.1, 1.2]}, r"attraction\[1\] is 1.2"),
        (TABULAR, {"attraction": [np.nan]}, r"attraction\[0\] is nan"),
        (TABULAR, {"attraction": [[0.1]]}, "shape"),
        (TABULAR, {"attraction": [0.1] * 12, "n_items": 11}, "n_items=11"),
        (TABULAR, {"attraction": [0.1] * 12, "resample": True}, "resample"),
        (TABULAR, {"list_sise": 3}, "Did you mean 'list_size'"),
        (TABULAR, {"instance": "minmax"}, "Did you mean 'minimax'"),
        (TABULAR, {"gap": 0.1}, "two-level"),
        (TABULAR, {"instance": "two-level", "gap": 0.3}, "exceeds p"),
        (TABULAR, {"horizon": 0}, "horizon"),
        (TABULAR, {"horizon": 10**11}, "limit"),
        (TABULAR, {"n_items": 10**9}, "limit"),
        (TABULAR, {"list_size": 2.5}, "whole number"),
        (TABULAR, {"strict": "no"}, "True or False"),
        (TABULAR, {"examination": 0.5}, "click_model='pbm'"),
        (TABULAR, {"click_model": "dcm", "termination": [1, 0.5]}, "one per position"),
        (LINEAR, {"change_every": 10}, "Unknown environment parameter"),
        (LINEAR, {"dim": 1}, "at least 2"),
        (LINEAR, {"n_items": 10**6, "dim": 1000}, "limit"),
        (LINEAR, {"features": np.eye(12)}, "exactly one"),
        (LINEAR, {"features": np.ones(12), "theta": [1]}, "shape"),
        (LINEAR, {"features": np.eye(12), "theta": [1]}, "shape"),
        (LINEAR, {"features": np.eye(12), "attraction": [0.5] * 11}, "one row"),
        (LINEAR, {"features": np.eye(12), "theta": [-1] * 12}, "features @ theta"),
    ],
)
def test_bad_arguments_name_the_cause(env_id, settings, cause):
    with pytest.raises(ValueError, match=cause):
        gym.make(env_id, **settings)


def test_long_features_get_a_warning_that_says_what_to_do():
    with pytest.warns(UserWarning, match="Divide the features by 2"):
        gym.make(LINEAR, features=2 * np.eye(10), theta=[0.1] * 10)


def test_change_deals_the_same_attractions_anew_after_each_span():
    env = gym.make(TABULAR, change_every=3, horizon=9).unwrapped
    episodes = []
    for seed in (0, 1):
        env.reset(seed=seed)
        episodes.append([])
        for _ in range(9):
            episodes[-1].append(tuple(env.attraction))
            assert set(env.optimal_ranking) == set(np.argsort(env.attraction)[-10:])
            env.step(range(10))
    dealt = episodes[0]
    assert dealt == episodes[1]
    assert [dealt.index(each) for each in dealt] == [0, 0, 0, 3, 3, 3, 6, 6, 6]
    assert sorted(dealt[0]) == sorted(dealt[-1])
