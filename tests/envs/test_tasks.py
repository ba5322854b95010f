"""In a task, an episode is one session of the users of Cascade-Session-v0."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.wrappers import FlattenObservation, TimeLimit

import cascade_agents as zoo
from cascade_gym import compare, run
from cascade_gym.wrappers import ObserveStatistics, RecordRegret, SlotBySlot, vector
from session_problems import trap

pytestmark = pytest.mark.filterwarnings("error")
NAMES = ["trust", "boredom", "churn", "discovery"]
GONE = 9


def id_of(name):
    return f"Cascade-{name.title()}-v0"


def lists(*shape):
    return np.random.default_rng(0).integers(20, size=(*shape, 3))


@pytest.mark.parametrize("name", NAMES)
def test_an_episode_is_the_first_session_flattened(name):
    task = RecordRegret(gym.make(id_of(name), instance_seed=2))
    whole = gym.make("Cascade-Session-v0", instance=name, instance_seed=2)
    flat, inner, lengths = FlattenObservation(RecordRegret(whole)), task.unwrapped, set()
    assert inner.optimal_value == whole.unwrapped.optimal_value
    assert task.observation_space == gym.spaces.Box(0, 1, flat.observation_space.shape, np.float32)
    for seed, rankings in enumerate(lists(30, 20)):
        np.testing.assert_equal(task.reset(seed=seed), flat.reset(seed=seed))
        for played, ranking in enumerate(rankings, 1):
            seen, reward, terminated, truncated, info = task.step(ranking)
            expected, their_reward, *_, their_info = flat.step(ranking)
            assert (reward, info, truncated) == (their_reward, their_info, False)
            assert terminated is (played == 20 or (name == "churn" and inner.state == GONE))
            if played == 20:  # still this user, with no rounds left
                expected[9:] = [*np.eye(inner.n_states)[inner.state], 0]
            assert seen.dtype == np.float32
            assert seen.tolist() == expected.tolist()
            assert seen[9:].tolist() == inner.context.tolist()
            if terminated:
                break
        lengths.add(played)
        with pytest.raises(gym.error.ResetNeeded, match="session has ended"):
            task.step(ranking)
    assert len(lengths) > 5 if name == "churn" else lengths == {20}


@pytest.mark.parametrize("name", NAMES)
def test_check_env_passes(name):
    check_env(gym.make(id_of(name), render_mode="rgb_array").unwrapped)


def test_only_a_shorter_horizon_truncates():
    for horizon, flags in ((3, (False, True)), (4, (True, False))):
        env = gym.make("Cascade-Trust-v0", session_length=4, horizon=horizon)
        env.reset(seed=0)
        assert [env.step([0, 1, 2])[2:4] for _ in range(horizon)][-1] == flags


def test_own_tables_make_a_task():
    env = gym.make("Cascade-Trust-v0", list_size=2, **trap())
    assert env.unwrapped.optimal_value == pytest.approx(0.1 + 0.9 * 19)
    with pytest.raises(ValueError, match="use Cascade-Trust-v0"):
        gym.make("Cascade-Churn-v0", **trap())


def test_rendering_counts_the_rounds_of_the_session():
    env = gym.make("Cascade-Discovery-v0", session_length=1, render_mode="ansi")
    env.reset(seed=0)
    assert "Round 0 of 1 " in env.render()
    env.step([0, 1, 2])
    assert "and clicks no more." in env.render()


def story(envs, mode, changes=()):
    """Over many sessions, and with these settings assigned on the way."""
    envs, changes = vector.RecordRegret(envs), dict(changes)
    told = [envs.reset(seed=3)]
    for step, rankings in enumerate(lists(90, envs.num_envs)):
        told.append(envs.step(rankings))
        ended = told[-1][2] | told[-1][3]
        if mode == "Disabled" and ended.any():
            told.append(envs.reset(options={"reset_mask": ended}))
        if step in changes:
            envs.unwrapped.set_attr(*changes[step]())
        if "final_obs" in told[-1][-1]:
            told.append(told[-1][-1].pop("final_obs").tolist())
    told += [[list(curves) for curves in envs.curves], envs.unwrapped.call("render")]
    envs.close()
    return told


def vectors(name, mode, other="sync", **arguments):
    arguments |= {"render_mode": "ansi"}
    native = gym.make_vec(id_of(name), 3, autoreset_mode=mode, **arguments)
    return native, gym.make_vec(id_of(name), 3, other, {"autoreset_mode": mode}, **arguments)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "Disabled"])
@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("boredom", {}),
        ("churn", {}),
        ("churn", {"resample": True}),
        ("churn", {"horizon": 6}),
        ("churn", {"max_episode_steps": 6}),
        ("trust", {"horizon": 20}),
    ],
)
def test_the_native_vector_is_the_sync_one(name, arguments, mode):
    np.testing.assert_equal(*(story(each, mode) for each in vectors(name, mode, **arguments)))


def test_the_native_vector_follows_later_settings():
    changes = {
        10: lambda: ("instance_seed", 5),
        40: lambda: ("np_random", [np.random.default_rng(seed) for seed in range(3)]),
        60: lambda: ("resample", True),
    }
    both = vectors("churn", "NextStep")
    np.testing.assert_equal(*(story(each, "NextStep", changes) for each in both))


def test_the_native_vector_follows_a_setting_that_is_made_through_call():
    both = vectors("churn", "NextStep")
    for envs in both:
        envs.reset(seed=0)
        envs.call("set_wrapper_attr", "instance_seed", 5)
    np.testing.assert_equal(*([envs.step(each) for each in lists(45, 3)] for envs in both))


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_the_async_vector_is_the_native_one(name):
    both = vectors(name, "NextStep", "async")
    np.testing.assert_equal(*(story(each, "NextStep") for each in both))


@pytest.mark.parametrize("engine", ["compiled", "gym"])
def test_run_plays_session_after_session(engine):
    envs = [gym.make(id_of("churn")), gym.make("Cascade-Session-v0", instance="churn")]
    results = []
    for env in envs:
        env.unwrapped.horizon = 300
        results.append(run(env, zoo.make("psrl", env), 4, engine, record=True))
    assert results[0].rounds[-1] == 300
    np.testing.assert_equal(*((each.rankings, each.regret) for each in results))
    assert envs[0].reset(seed=0)[0].shape == (20,)


def test_so_does_compare():
    settings = {"horizon": 300, "runs": 2, "jobs": 1, "progress": False}
    task = compare("boredom", ["psrl", "random"], **settings)
    whole = compare("session", ["psrl", "random"], instance="boredom", **settings)
    assert task.regret.tolist() == whole.regret.tolist()
    assert set(task.env) == {"Cascade-Boredom-v0"}


@pytest.mark.parametrize("engine", ["compiled", "gym"])
def test_run_plays_through_wrappers_and_leaves_a_task(engine):
    env = RecordRegret(gym.make(id_of("churn"), horizon=300))
    result = run(env, zoo.make("psrl", env), engine=engine)
    np.testing.assert_equal(env.curves[-1], (result.rounds, result.regret))
    fresh = gym.make(id_of("churn"))
    for each in (env, fresh):
        each.reset(seed=1)
    np.testing.assert_equal(*(played_out(each) for each in (env, fresh)))
    assert run(TimeLimit(env, 50), zoo.make("psrl", env)).rounds[-1] == 50


def played_out(env):
    steps = [env.step([0, 1, 2])[:4]]
    while not steps[-1][2]:
        steps.append(env.step([0, 1, 2])[:4])
    return steps


class Oracle:
    def __init__(self, env):
        self.env, self.sessions = env.unwrapped, 0

    def begin_episode(self):
        assert self.env.context[-1] == 1
        self.sessions += 1

    def act(self, context):
        assert context.tolist() == self.env.context.tolist()
        return self.env.optimal_ranking

    def update(self, ranking, observation):
        assert observation.shape == (3,)


def test_the_task_itself_tells_the_truth_during_and_after_a_run():
    env = gym.make(id_of("churn"), horizon=60, resample=True)
    oracle = Oracle(env)
    assert run(env, oracle, seed=2).regret[-1] == pytest.approx(0)
    assert oracle.sessions == 3
    played = env.unwrapped.optimal_value
    env.reset(seed=2)
    assert env.unwrapped.optimal_value == played


def test_statistics_keep_the_state_in_sight():
    task = gym.make(id_of("churn"))
    for env in (ObserveStatistics(task), ObserveStatistics(SlotBySlot(task))):
        seen, _ = env.reset(seed=0)
        assert seen in env.observation_space
        assert seen[90:101].tolist() == task.unwrapped.context.tolist()
    with pytest.raises(ValueError, match="Wrap each copy"):
        vector.ObserveStatistics(gym.make_vec(id_of("churn"), 2))
