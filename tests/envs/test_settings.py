"""Assigning an argument later equals building with it, or is refused."""

import copy
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cascade_agents
import cascade_gym
from cascade_gym import TabularEnv
from cascade_gym.click_models import CascadeModel
from small_problems import PROBLEMS, SMALL, lists_for, make, make_vec, played

pytestmark = pytest.mark.filterwarnings("error")
NEW_VALUES = st.fixed_dictionaries(
    {
        "horizon": st.integers(20, 300),
        "instance_seed": st.integers(0, 9),
        "resample": st.booleans(),
        "strict": st.booleans(),
        "change_every": st.none() | st.integers(1, 9),
        "render_mode": st.sampled_from([None, "ansi"]),
    }
)


def story(env):
    """All that shows of a seeded episode's start."""
    inner = env.unwrapped
    told = [env.reset(seed=1), inner.features, played(env, lists_for(env, 20))]
    told.append(inner.render() if inner.render_mode else None)
    try:
        told.append(env.step([0, 0])[:4])
    except (ValueError, gym.error.ResetNeeded) as error:  # strict, or the horizon
        told.append(str(error))
    return told


def outcome(function, *arguments, **keywords):
    try:
        return function(*arguments, **keywords)
    except ValueError as error:
        return error


def test_the_problems_cover_every_id():
    ours = {name for name in gym.registry if name.startswith("Cascade-")}
    assert {f"Cascade-{kind}-v0" for kind, _ in PROBLEMS.values()} == ours


@pytest.mark.parametrize("problem", PROBLEMS)
@settings(max_examples=3)
@given(values=NEW_VALUES, used=st.booleans())
def test_every_argument_is_obeyed_or_refused(problem, values, used):
    original = make(problem)
    if used:
        story(original)
    inner = original.unwrapped
    for name in (*inner.parameters(), *inner.click_parameters):
        if name not in values or (problem, name) == ("custom", "horizon"):
            for assign in (original.set_wrapper_attr, partial(setattr, inner)):
                with pytest.raises(AttributeError, match=f"^{name} is fixed.*a new environment"):
                    assign(name, 7)
            continue
        changed, value = copy.deepcopy(original), values[name]
        error = outcome(setattr, changed.unwrapped, name, value)
        built = outcome(make, problem, **{name: value})
        if error:
            assert str(error) == str(built)
        else:
            assert changed.get_wrapper_attr(name) == value
            np.testing.assert_equal(story(changed), story(built), err_msg=name)
    np.testing.assert_equal(story(original), story(make(problem)))


@pytest.mark.parametrize("mode", ["vector_entry_point", "sync"])
@pytest.mark.parametrize(
    ("problem", "name"),
    [("minimax", "p"), ("session", "start"), ("linear", "theta"), ("custom", "pace")],
)
def test_a_vector_refuses_what_is_fixed(problem, name, mode):
    with pytest.raises(AttributeError, match=f"{name} is fixed"):
        make_vec(problem, mode).set_attr(name, 0)


def test_a_parameter_of_a_users_click_model_is_fixed():
    class Fussy(CascadeModel):
        fuss: float = 0.5

    with pytest.raises(AttributeError, match="fuss is fixed"):
        TabularEnv(click_model=Fussy, fuss=0.1, **SMALL).fuss = 0.2


@pytest.mark.parametrize("instance", ["minimax", "ucb1-hard"])
@pytest.mark.parametrize("cls", [TabularEnv, cascade_gym.LinearEnv])
def test_a_problem_follows_its_horizon(cls, instance):
    changed = cls(instance=instance, n_items=16, list_size=2)
    changed.horizon = 500
    gap = np.sqrt(16 / (4 * 500 * 4)) / 2 if instance == "minimax" else np.sqrt(16 / (4 * 500 * 2))
    assert np.ptp(changed.attraction) == pytest.approx(gap)  # at once, as no episode has begun
    changed.reset(seed=0)
    changed.horizon = 2000
    assert np.ptp(changed.attraction) == pytest.approx(gap)
    changed.reset(seed=0)
    assert np.ptp(changed.attraction) == pytest.approx(gap / 2)


def test_an_agent_is_never_played_on_the_features_of_the_seed_before():
    env = make("linear", resample=False)
    env.unwrapped.instance_seed = 1
    cascade_gym.run(env, cascade_agents.make("lin-ucb", env))
    env.unwrapped.instance_seed = 2
    with pytest.raises(ValueError, match="A changed setting drew new features"):
        cascade_gym.run(env, cascade_agents.make("lin-ucb", env))


def test_without_resampling_the_problem_is_that_of_the_seed_again():
    env = TabularEnv(resample=True, **SMALL)
    env.reset(seed=0)
    env.resample = False
    env.reset(seed=0)
    assert env.attraction.tolist() == TabularEnv(**SMALL).attraction.tolist()


def test_the_native_vector_tells_its_copies_horizon_and_keeps_an_episode_ended():
    traces = []
    for mode in ("sync", "vector_entry_point"):
        envs = make_vec("minimax", mode, horizon=2)
        lists = [[[0, 1]] * 2] * 6
        envs.reset(seed=0)
        played(envs, lists[:2])
        envs.set_attr("horizon", 4)
        traces.append(played(envs, lists[:3]))
        envs.set_attr("horizon", 1)
        with pytest.raises(gym.error.ResetNeeded, match="horizon of 1 rounds"):
            envs.step(lists[0])
        envs.set_attr("horizon", 4)
        traces[-1] += played(envs, lists)
    np.testing.assert_equal(*traces)
    assert envs.horizon == 4
    with pytest.raises(AttributeError, match="Use set_attr"):
        envs.horizon = 9


def test_a_subclass_keeps_attributes_under_the_arguments_names():
    class Shop(TabularEnv):
        horizon, n_items = 30, 5

        def __init__(self, p, render_mode=None):
            self.p, self.render_mode = p, render_mode
            super().__init__(n_items=self.n_items, list_size=2, horizon=self.horizon)
            self.gap, self.list_size = p / 2, 2

    env = Shop(0.4)
    env.set_wrapper_attr("p", 0.6)
    assert (env.p, env.gap, env.n_items, env.horizon) == (0.6, 0.2, 5, 30)
    env.horizon = 1
    env.reset(seed=0)
    assert env.step([0, 1])[3]
    for name in ("list_size", "attraction", "beta_prior"):
        with pytest.raises(AttributeError, match=f"{name} is fixed"):
            env.set_wrapper_attr(name, 3)
