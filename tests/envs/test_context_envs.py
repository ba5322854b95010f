"""Cascade-Contextual-v0 and Cascade-Personal-v0."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector import AutoresetMode
from scipy import stats

import cascade_agents as zoo
import cascade_gym
from cascade_gym._datasets.people import UserLikes
from cascade_gym.wrappers import RecordRegret, vector

CONTEXTUAL, PERSONAL = "Cascade-Contextual-v0", "Cascade-Personal-v0"
LIKES = np.random.default_rng(0).random((60, 15)) < 0.2
RATINGS = pd.DataFrame(np.argwhere(LIKES), columns=["user", "item"])
SMALL = {CONTEXTUAL: {"n_items": 12}, PERSONAL: {"ratings": RATINGS}}
both = pytest.mark.parametrize("env_id", SMALL)


def settings(env_id, **more):
    return SMALL[env_id] | {"dim": 3, "list_size": 2, "horizon": 7} | more


def make(env_id, **more):
    return gym.make(env_id, **settings(env_id, **more))


@both
@pytest.mark.filterwarnings("error")
def test_gymnasium_accepts_it(env_id):
    check_env(make(env_id, render_mode="rgb_array", resample=True).unwrapped)


@pytest.mark.slow
@both
@pytest.mark.filterwarnings("error::UserWarning", "ignore:.*unconventional shape")
def test_sb3_accepts_it_and_trains(env_id):
    sb3 = pytest.importorskip("stable_baselines3")
    from stable_baselines3.common import env_checker

    env_checker.check_env(make(env_id))
    model = sb3.PPO("MultiInputPolicy", make(env_id), n_steps=8, batch_size=8, n_epochs=1, seed=0)
    assert [episode["l"] for episode in model.learn(8).ep_info_buffer] == [7]


def test_contexts_are_uniform_directions_and_clicks_are_linear_in_them():
    env = RecordRegret(gym.make(CONTEXTUAL, n_items=9, dim=4, list_size=2, horizon=2000))
    inner, seen, rows = env.unwrapped, env.reset(seed=0)[0], []
    assert (np.linalg.norm(inner.theta[:3]), inner.theta[3]) == pytest.approx((0.5, 0.5))
    for _ in range(2000):
        context, chance = seen["context"], inner.attraction
        seen, *_, info = env.step([0, 1])
        assert np.abs(context @ inner.theta - chance).max() < 1e-12
        best = np.sort(chance)[-2:]
        assert info["regret"] == pytest.approx(np.prod(1 - chance[:2]) - np.prod(1 - best))
        rows.append([*context[0], chance[0], seen["feedback"][0] == 2])
    *features, chance, clicked = np.transpose(rows)
    np.testing.assert_allclose(np.linalg.norm(features, axis=0), np.sqrt(2), rtol=1e-6)
    # On a sphere in three dimensions, each coordinate is uniform.
    assert stats.kstest(features[0], "uniform", (-1, 2)).pvalue > 1e-3
    assert stats.linregress(chance, clicked).slope == pytest.approx(1, abs=0.1)


def test_the_user_who_was_announced_clicks_their_first_future_like():
    env = RecordRegret(make(PERSONAL, horizon=1000))
    inner, seen, regrets = env.unwrapped, env.reset(seed=0)[0], set()
    people = inner._problem
    for _ in range(1000):
        likes, context = inner.attraction, seen["context"]
        users = np.flatnonzero((people.vectors == context).all(axis=1))
        futures = [people.liked[people.starts[u] : people.starts[u + 1]].tolist() for u in users]
        assert np.flatnonzero(likes).tolist() in futures
        assert inner.optimal_reward == inner.expected_reward(inner.optimal_ranking) == likes.max()
        seen, reward, *_, info = env.step([3, 5])
        assert seen["feedback"].tolist() == ([2, 0] if likes[3] else [1, 1 + likes[5]])
        assert (reward, info["regret"]) == (likes[[3, 5]].max(), likes.max() - reward)
        regrets.add(info["regret"])
    assert regrets == {0, 1}


def test_what_agents_see_is_an_svd_of_the_history_alone(monkeypatch):
    halves, whole = [], UserLikes.problem
    monkeypatch.setattr(UserLikes, "problem", lambda *given: halves.append(given) or whole(*given))
    problem = make(PERSONAL, n_items=6).unwrapped._problem
    ((user_likes, history, future, dim),) = halves
    likes, past = LIKES[LIKES.any(axis=1)].T, history.toarray()
    assert np.array_equal(past.astype(int) + future.toarray(), likes)
    assert 0.4 < past.sum() / likes.sum() < 0.6

    u, s, vt = np.linalg.svd(past.T.astype(float), full_matrices=False)
    u, items = u[:, :3].round(12), (vt[:3].T * s[:3])[problem.item_ids]
    u /= np.maximum(np.linalg.norm(u, axis=1, keepdims=True), 1e-9)
    expected = u @ items.T / np.linalg.norm(items, axis=1).max()
    np.testing.assert_allclose(problem.vectors @ problem.features.T, expected, atol=1e-6)

    other = whole(user_likes, history, future[::-1], dim)
    assert not np.array_equal(other.attraction, problem.attraction)
    assert np.array_equal(other.features, problem.features)
    assert np.array_equal(other.vectors, problem.vectors)


@both
def test_the_seed_decides_who_comes_whatever_is_shown_and_copies_go_their_own_way(env_id):
    def contexts(env, ranking):
        return np.array([env.step(ranking)[0]["context"] for _ in range(4)])

    env = make(env_id).unwrapped
    env.reset(seed=1), env.step([0, 1])
    twins = copy.copy(env), copy.deepcopy(env), pickle.loads(pickle.dumps(env))
    attraction, first = env.attraction, contexts(env, [0, 1])
    for twin in twins:
        assert np.array_equal(twin.attraction, attraction)
        assert np.array_equal(contexts(twin, [4, 2]), first)
    env.reset(seed=2), env.step([0, 1])
    assert not np.array_equal(contexts(env, [0, 1]), first)


@both
@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_the_native_vector_equals_the_sync_one(env_id, mode):
    given = settings(env_id, resample=True, render_mode="ansi")
    native = gym.make_vec(env_id, 3, autoreset_mode=mode, **given)
    sync = gym.make_vec(env_id, 3, "sync", {"autoreset_mode": mode}, **given)
    native, sync = vector.RecordRegret(native), vector.RecordRegret(sync)
    assert data_equivalence(native.reset(seed=0), sync.reset(seed=0), exact=True)
    native.action_space.seed(0)
    for _ in range(18):
        actions = native.action_space.sample()
        assert data_equivalence(native.step(actions), sync.step(actions), exact=True)
    assert native.render() == sync.render()
    np.testing.assert_equal(*(each.unwrapped.call("attraction") for each in (native, sync)))


def test_a_subclass_with_its_own_step_is_followed():
    class Logged(cascade_gym.ContextualEnv):
        def step(self, action):
            return super().step(action)

    envs = Logged(**settings(CONTEXTUAL)), make(CONTEXTUAL)
    own, ours = (cascade_gym.run(env, zoo.make("c3-ucb", env), record=True) for env in envs)
    assert (own.engine, ours.engine) == ("gym", "compiled")
    np.testing.assert_equal((own.regret, own.observations), (ours.regret, ours.observations))


@pytest.mark.parametrize(
    ("env_id", "wrong", "cause"),
    [
        (CONTEXTUAL, {"dim": 1}, "dim"),
        (CONTEXTUAL, {"list_size": 13}, "longer than the catalogue"),
        (CONTEXTUAL, {"click_model": "pbm"}, "click_model"),
        (PERSONAL, {"change_every": 5}, "change_every"),
        (PERSONAL, {"dim": 16}, "Use dim=15 or less"),
        (PERSONAL, {"n_items": 400}, "only 15 items"),
    ],
)
def test_bad_arguments_name_the_cause(env_id, wrong, cause):
    with pytest.raises(ValueError, match=cause):
        make(env_id, **wrong)


def test_the_commands_compare_on_them_and_refuse_to_watch_or_play(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    RATINGS.to_csv("likes.csv", index=False)
    given = "--set ratings=likes.csv --set dim=3 --horizon 200 --runs 1 --jobs 1 --out out"
    ended = cli("compare --env personal --agents c3-ucb", given)
    rate = pd.read_csv("out/summary.csv").reward_mean[0] / 200
    assert "click rate" in ended.out
    assert f"{rate:.1%}" in ended.out
    for command in ("watch", "play"):
        ended = cli(command, "--env contextual")
        assert ended.code
        assert "compare --env contextual" in ended.err
