"""The native vector environment: exact click frequencies, and the sync mode's results."""

import itertools
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode
from scipy.stats import chisquare

from cascade_gym import Feedback, MovieLensEnv

TABULAR, LINEAR, MOVIELENS = (f"Cascade-{kind}-v0" for kind in ("Tabular", "Linear", "MovieLens"))
SMALL = {"n_items": 6, "list_size": 3}
SAMPLE = {"dataset": "ml-sample", "n_items": 12, "dim": 3}


def both_modes(env_id, num_envs, autoreset_mode=AutoresetMode.NEXT_STEP, **arguments):
    native = gym.make_vec(env_id, num_envs, autoreset_mode=autoreset_mode, **arguments)
    sync = gym.make_vec(env_id, num_envs, "sync", {"autoreset_mode": autoreset_mode}, **arguments)
    assert not isinstance(native, gym.vector.SyncVectorEnv)
    return native, sync


def assert_same(one, other):
    assert data_equivalence(one, other, exact=True), (one, other)


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(
    ("env_id", "arguments"),
    [
        (TABULAR, SMALL),
        (TABULAR, SMALL | {"click_model": "pbm", "change_every": 7}),
        (TABULAR, SMALL | {"click_model": "dcm", "resample": True}),
        (TABULAR, SMALL | {"click_model": "dbn", "resample": True, "change_every": 10}),
        (TABULAR, SMALL | {"max_episode_steps": 9, "change_every": 3}),
        (LINEAR, SMALL | {"resample": True}),
        (MOVIELENS, SAMPLE),
        (MOVIELENS, SAMPLE | {"resample": True}),
    ],
)
def test_gives_exactly_what_the_sync_mode_gives(env_id, arguments, mode, monkeypatch):
    monkeypatch.setattr("cascade_gym.envs.vector._BLOCK_ROUNDS", 32)  # several in an episode
    native, sync = both_modes(env_id, 3, mode, horizon=70, **arguments)
    assert native.action_space == sync.action_space
    assert native.observation_space == sync.observation_space
    assert native.metadata == sync.metadata
    assert_same(native.reset(seed=5), sync.reset(seed=5))
    native.action_space.seed(0)
    episodes = 0
    for step in range(170):
        actions = native.action_space.sample()  # with repeats
        result = native.step(actions)
        assert_same(result, sync.step(actions))
        episodes += result[3].sum()
        mask = result[3] & (mode is AutoresetMode.DISABLED)
        mask[1] |= step == 20  # puts one copy out of step with the others
        if mask.any():
            assert_same(*(envs.reset(options={"reset_mask": mask}) for envs in (native, sync)))
        for name in ("attraction", "optimal_ranking", "_ledger"):
            assert_same(native.get_attr(name), sync.get_attr(name))
    assert episodes >= 6


def observation_counts(envs, ranking, steps):
    envs.reset(seed=0)
    actions = np.tile(ranking, (envs.num_envs, 1))
    observations = np.concatenate([envs.step(actions)[0] for _ in range(steps)])
    rows, counts = np.unique(observations, axis=0, return_counts=True)
    return dict(zip(map(tuple, rows.tolist()), counts, strict=True))


def assert_frequencies(counts, exact):
    assert counts.keys() == exact.keys()
    expected = np.array([exact[key] for key in counts]) * sum(counts.values())
    assert chisquare(list(counts.values()), expected).pvalue > 1e-3


def test_cascade_click_frequencies_are_the_exact_ones():
    envs = gym.make_vec(TABULAR, 1024, attraction=[0.5, 0.2, 0.1, 0.9], list_size=4)
    exact = {
        (2, 0, 0, 0): 0.1,
        (1, 2, 0, 0): 0.9 * 0.5,
        (1, 1, 0, 2): 0.9 * 0.5 * 0.2,
        (1, 1, 0, 1): 0.9 * 0.5 * 0.8,
    }
    assert_frequencies(observation_counts(envs, [2, 0, 2, 1], 150), exact)


def test_position_based_click_frequencies_are_the_exact_ones():
    envs = gym.make_vec(
        TABULAR, 1024, attraction=[0.5, 0.4], list_size=2, click_model="pbm", examination=[0.8, 0.5]
    )
    exact = {(2, 2): 0.4 * 0.2, (2, 0): 0.4 * 0.8, (1, 2): 0.6 * 0.2, (1, 1): 0.6 * 0.8}
    assert_frequencies(observation_counts(envs, [0, 1], 150), exact)


def test_movielens_is_built_once_and_clicks_as_its_users_do(monkeypatch):
    splits, draw = itertools.count(), MovieLensEnv._draw_problem
    monkeypatch.setattr(MovieLensEnv, "_draw_problem", lambda *a: (next(splits), draw(*a))[1])
    envs = gym.make_vec(MOVIELENS, 256, list_size=2, **SAMPLE)
    counts = observation_counts(envs, [0, 1], 150)
    assert next(splits) == 1
    top, either = envs.get_attr("attraction")[0][0], envs.call("expected_reward", [0, 1])[0]
    assert_frequencies(counts, {(2, 0): top, (1, 2): either - top, (1, 1): 1 - either})


@pytest.mark.parametrize(
    ("actions", "message"),
    [
        ([0, 1, 2], "for each of the num_envs=2"),
        ([[0, 1, 2], [0, 1]], "list_size=3"),
        ([[0, 1, 2], [0, 1, 6]], "Copy 1: .* out of range"),
        ([[-1, 1, 2], [0, 1, 2]], "Copy 0: .* out of range"),
        ([[0, 1, 2], [0, 1.5, 2]], "Copy 1: .* whole"),
        ([[0, 1, 2], [0, np.nan, 2]], "Copy 1: .* whole"),
        ([[True, False, True]] * 2, "Copy 0: .* whole"),
        ([[0, 1, 2], [3, 1, 3]], "Copy 1: .* strict"),
    ],
)
def test_a_bad_action_raises_and_changes_nothing(actions, message):
    native, sync = both_modes(TABULAR, 2, strict=True, **SMALL)
    native.reset(seed=[3, 9]), sync.reset(seed=[3, 9])
    with pytest.raises(ValueError, match=message):
        native.step(actions)
    for dtype in [np.int32, np.float32, np.uint64] * 5:
        good = np.array([[0, 1, 2], [5, 4, 3]], dtype, order="F")
        assert_same(native.step(good), sync.step(good))


def test_the_action_of_a_reset_step_is_ignored():
    envs = gym.make_vec(TABULAR, 1, horizon=1, strict=True, **SMALL)
    envs.reset(seed=0), envs.step([[0, 1, 2]])
    observations, rewards, _, truncations, _ = envs.step([[-1, -1, -1]])
    assert (observations == Feedback.UNSEEN).all()
    assert (rewards[0], truncations[0]) == (0, False)


def test_misuse_names_the_fix():
    envs = gym.make_vec(TABULAR, 2, horizon=1, autoreset_mode="Disabled", **SMALL)
    actions = [[0, 1, 2]] * 2
    with pytest.raises(gym.error.ResetNeeded, match="before reset"):
        envs.step(actions)
    envs.reset(seed=np.int64(0)), envs.step(actions)
    with pytest.raises(gym.error.ResetNeeded, match="reset_mask"):
        envs.step(actions)
    with pytest.raises(ValueError, match="one per copy"):
        envs.reset(seed=[1, 2, 3])
    with pytest.raises(ValueError, match="booleans"):
        envs.reset(options={"reset_mask": [0, 1]})
    with pytest.raises(ValueError, match="Did you mean 'n_items'"):
        gym.make_vec(TABULAR, 2, nitems=5)
    with pytest.raises(ValueError, match="Did you mean 'SameStep'"):
        gym.make_vec(TABULAR, 2, autoreset_mode="same_step")
    with pytest.raises(ValueError, match="vector_kwargs"):
        gym.make_vec(TABULAR, 2, "sync", autoreset_mode="SameStep")
    with pytest.raises(ValueError, match="num_envs"):
        gym.make_vec(TABULAR, 0)


@pytest.mark.parametrize("render_mode", ["ansi", "rgb_array", "human"])
def test_renders_as_the_sync_mode_does(render_mode, capsys):
    shown = []
    for envs in both_modes(TABULAR, 2, render_mode=render_mode, horizon=2, **SMALL):
        envs.reset(seed=0)
        frames = [(envs.step([[0, 1, 2], [3, 3, 4]]), envs.render())[1] for _ in range(4)]
        shown.append(capsys.readouterr().out if render_mode == "human" else frames)
        envs.close()
    assert shown[0]
    assert_same(*shown)


def test_a_pickled_copy_plays_on_alike_and_results_are_never_reused():
    envs = gym.make_vec(TABULAR, 8, **SMALL)
    actions = np.tile([0, 1, 2], (8, 1))
    envs.reset(seed=0), envs.step(actions)
    twin = pickle.loads(pickle.dumps(envs))
    kept = [envs.step(actions) for _ in range(80)]
    for result in kept:
        assert_same(result, twin.step(actions))
