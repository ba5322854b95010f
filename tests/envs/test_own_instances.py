"""An instance function's horizon and parameters, and the order of generated items."""

import copy
import pickle
from functools import partial

import gymnasium as gym
import numpy as np
import pytest

from cascade_gym import LinearEnv, TabularEnv
from cascade_gym.click_models import CascadeModel

pytestmark = pytest.mark.filterwarnings("error")
SIZES = {"n_items": 6, "list_size": 2}
both_classes = pytest.mark.parametrize("cls", [TabularEnv, LinearEnv])


def shrinking(generator, size, length, horizon, c=1.0):
    return 0.5 - (np.arange(size) >= length) * c / horizon**0.5


def two_levels(rng, n_items, list_size, p=0.5, *, gap):
    return p - (np.arange(n_items) >= list_size) * gap


class Shrinking:
    def __call__(self, *sizes, horizon, c):
        return shrinking(*sizes, horizon, c)


class Fussy(CascadeModel):
    c: float = 0.5


def gap_of(env):
    return pytest.approx(np.ptp(env.attraction))


@both_classes
@pytest.mark.parametrize("function", [shrinking, Shrinking()])
def test_a_function_gets_its_parameters_and_follows_the_horizon(cls, function):
    env = cls(instance=function, c=2, horizon=100, **SIZES)
    assert gap_of(env) == 0.2
    for twin in (copy.copy(env), copy.deepcopy(env), pickle.loads(pickle.dumps(env))):
        twin.horizon = 400
        assert (gap_of(twin), gap_of(env)) == (0.1, 0.2)
        with pytest.raises(AttributeError, match="c is fixed"):
            twin.c = 3


def test_a_horizon_that_the_function_cannot_serve_changes_nothing():
    env = TabularEnv(instance=shrinking, horizon=100, **SIZES)
    with pytest.raises(ValueError, match="probability"):
        env.horizon = 1
    env.reset(seed=0)
    assert (env.horizon, gap_of(env), env.step([0, 1])[3]) == (100, 0.1, False)


@pytest.mark.parametrize("mode", ["vector_entry_point", "sync"])
def test_a_vector_takes_the_parameters(mode):
    envs = gym.make_vec("Cascade-Tabular-v0", 2, mode, instance=shrinking, c=2, **SIZES)
    envs.set_attr("horizon", 400)
    envs.reset(seed=0)
    assert np.ptp(envs.get_attr("attraction"), axis=1) == pytest.approx([0.1, 0.1])
    with pytest.raises(AttributeError, match="c is fixed"):
        envs.set_attr("c", 3)


@both_classes
def test_p_gap_and_beta_prior_reach_a_function_that_names_them(cls):
    env = cls(instance=two_levels, p=0.4, gap=0.3, **SIZES)
    assert (env.attraction.max(), gap_of(env)) == (0.4, 0.3)
    env = cls(instance=lambda rng, n, k, beta_prior: [beta_prior] * n, beta_prior=0.3, **SIZES)
    assert env.attraction.tolist() == [0.3] * 6


def test_what_a_partial_binds_is_kept():
    env = TabularEnv(instance=partial(shrinking, horizon=100), c=2, horizon=400, **SIZES)
    env.horizon = 900
    assert gap_of(env) == 0.2
    assert gap_of(TabularEnv(instance=partial(shrinking, c=2), horizon=400, **SIZES)) == 0.1


def test_a_default_under_another_arguments_name_does_no_harm():
    def flat(rng, n_items, list_size, dim=3, theta=0.1, spec=None):
        return [theta * dim] * n_items

    for given in ({}, {"dim": 3}):
        env = gym.make("Cascade-Linear-v0", instance=flat, **given, **SIZES)
        assert env.unwrapped.attraction == pytest.approx([0.3] * 6)
    with pytest.raises(ValueError, match="dim is a parameter of both"):
        LinearEnv(instance=flat, dim=4, **SIZES)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"instance": two_levels}, "needs a value for gap"),
        ({"instance": shrinking, "cc": 2}, "Did you mean 'c'"),
        ({"instance": shrinking, "gap": 0.1}, "a function that names them"),
        ({"instance": partial(shrinking, c=2), "c": 3}, "c is given twice"),
        ({"instance": shrinking, "click_model": Fussy, "c": 2}, "c is a parameter of both"),
        ({"instance": lambda rng, n, k, strict: 0}, "strict is a parameter of both"),
        ({"instance": lambda rng, n, k, **rest: 0, "c": 2}, "unexpected keyword argument 'c'"),
        ({"shuffle": "no"}, "True or False"),
        ({"shuffle": 0}, "True or False"),
        ({"shuffle": True, "attraction": [0.1] * 6}, "Leave out shuffle"),
        ({"shuffle": True, "schedule": [[0.1] * 6], "change_every": 5}, "Leave out shuffle"),
        ({"shuffle": True, "clicks": "log.csv"}, "Leave out shuffle"),
    ],
)
def test_what_cannot_be_obeyed_is_refused(given, message):
    with pytest.raises(ValueError, match=message):
        TabularEnv(**given, **SIZES)


def test_a_horizon_in_the_place_of_the_list_size_gets_a_warning():
    with pytest.warns(UserWarning, match="does not get the horizon"):
        env = TabularEnv(instance=lambda rng, n, horizon: [horizon / 10] * n, **SIZES)
    assert env.attraction.tolist() == [0.2] * 6


@pytest.mark.parametrize("instance", ["low-ctr", "two-level", "minimax", "ucb1-hard", shrinking])
@pytest.mark.parametrize("resample", [False, True])
def test_without_shuffling_the_same_attractions_have_the_good_items_first(instance, resample):
    drawn = []
    for shuffle in (False, True, None):
        env = TabularEnv(instance=instance, shuffle=shuffle, resample=resample, list_size=4)
        env.reset(seed=0)
        drawn.append(env.attraction.tolist())
    kept, shuffled, usual = drawn
    assert min(kept[:4]) > max(kept[4:])
    assert kept != shuffled == usual
    assert sorted(kept) == sorted(shuffled)


def test_an_order_that_is_kept_anyway_may_be_asked_for():
    env = TabularEnv(attraction=[0.1, 0.3, 0.2], list_size=1, shuffle=False)
    assert env.attraction.tolist() == [0.1, 0.3, 0.2]
    drawn = [TabularEnv(instance="beta", shuffle=each).attraction for each in (False, True)]
    np.testing.assert_array_equal(*drawn)


def test_unshuffled_users_still_change():
    env = TabularEnv(shuffle=False, change_every=1, list_size=2)
    env.reset(seed=0)
    assert {*env.optimal_ranking} == {0, 1}
    env.step([0, 1])
    assert {*env.optimal_ranking} != {0, 1}
