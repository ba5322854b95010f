"""RankByWeights, SlotBySlot, and the vector forms of the wrappers for RL."""

from itertools import permutations

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence

from cascade_gym import wrappers
from cascade_gym.wrappers import ObserveStatistics, RankByWeights, RecordRegret, SlotBySlot, vector

IDS = ["Cascade-Linear-v0", "Cascade-Contextual-v0"]
SMALL = {"n_items": 12, "list_size": 3, "horizon": 6}


def make(env_id="Cascade-Linear-v0", **arguments):
    return gym.make(env_id, **SMALL | arguments)


def wrap(env, order):
    for wrapper in order:
        env = wrapper(env)
    return env


def test_weights_rank_by_each_new_problems_features():
    env = RankByWeights(make(resample=True))
    for seed in range(3):
        env.reset(seed=seed)
        features = env.unwrapped.features
        theta = np.linalg.lstsq(features, env.unwrapped.attraction, rcond=None)[0]
        best = np.sort(env.unwrapped.attraction)[:-4:-1]
        assert env.unwrapped.attraction[env.action(theta)] == pytest.approx(best)
        assert env.action(0 * theta).tolist() == [0, 1, 2]


def test_slots_play_the_same_rounds_as_rankings():
    plain, slots = RecordRegret(make()), RecordRegret(SlotBySlot(make()))
    plain.reset(seed=0), slots.reset(seed=0), slots.step(5), slots.reset(seed=0)
    for ranking in np.random.default_rng(0).integers(12, size=(6, 3)):
        for filled in (1, 2):
            seen, *rest, info = slots.step(ranking[filled - 1])
            assert (rest, info["regret"]) == ([0.0, False, False], 0.0)
            chosen = sorted(set(ranking[:filled]))
            assert np.flatnonzero(seen[9:]).tolist() == [*chosen, 12 + filled]
            assert np.flatnonzero(~slots.get_wrapper_attr("action_masks")()).tolist() == chosen
        seen, *rest = slots.step(ranking[2])
        feedback, *expected = plain.step(ranking)
        assert rest == expected
        assert seen[:9].reshape(3, 3).argmax(axis=1).tolist() == feedback.tolist()
    assert slots.curves[0].regret.tolist() == plain.curves[0].regret.tolist()


@pytest.mark.filterwarnings("ignore:.*different from the unwrapped")
@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("wrapper", [RankByWeights, SlotBySlot])
def test_every_order_and_the_rebuilt_spec_agree(env_id, wrapper):
    orders = permutations([wrapper, ObserveStatistics, RecordRegret])
    envs = [wrap(make(env_id), order) for order in orders]
    envs.append(gym.make(gym.envs.registration.EnvSpec.from_json(envs[0].spec.to_json())))
    envs[0].action_space.seed(0)
    actions = [envs[0].action_space.sample() for _ in range(18 if wrapper is SlotBySlot else 6)]
    played = [[env.reset(seed=0)[:1], *(env.step(a)[:4] for a in actions)] for env in envs]
    curves = [env.get_wrapper_attr("curves")[0].regret.tolist() for env in envs]
    for env, steps, curve in zip(envs, played, curves, strict=True):
        assert env.observation_space == envs[0].observation_space
        assert data_equivalence(steps, played[0], exact=True)
        assert curve == curves[0]
    for env in (envs[0], wrapper(make(env_id))):
        check_env(env, skip_render_check=True)


@pytest.mark.parametrize(
    ("wrapper", "action", "message"),
    [
        (RankByWeights, [1, 2], "one weight for each of the 10 features"),
        (RankByWeights, [0] * 9 + [np.inf], r"weights\[9\] is not finite"),
        *((SlotBySlot, bad, "from 0 to 11") for bad in (12, -1, 0.5, np.nan, [0, 1, 2], "1")),
    ],
)
def test_bad_actions_are_refused(wrapper, action, message):
    env = wrapper(make())
    env.reset(seed=0)
    with pytest.raises(ValueError, match=message):
        env.step(action)


def test_a_strict_repeat_is_refused_at_once_and_keeps_the_list():
    env = SlotBySlot(make(strict=True))
    env.reset(seed=0), env.step(4)
    with pytest.raises(ValueError, match="action_masks"):
        env.step(4)
    assert env.chosen_items == [4]


def test_environments_that_do_not_fit_are_refused():
    with pytest.raises(ValueError, match="needs item features"):
        RankByWeights(make("Cascade-Tabular-v0"))
    for order in permutations([RankByWeights, SlotBySlot, wrappers.RankByScores], 2):
        with pytest.raises(ValueError, match="only one of"):
            wrap(make(), order)
    envs = gym.make_vec(IDS[0], 2, "sync", wrappers=[wrappers.RankByScores], **SMALL)
    with pytest.raises(ValueError, match="copies' own rankings"):
        vector.ObserveStatistics(envs)


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "Disabled"])
@pytest.mark.parametrize(
    "names",
    [
        ("RankByScores", "ObserveStatistics"),
        ("RankByWeights", "ObserveStatistics"),
        ("ObserveStatistics", "RankByWeights"),
    ],
)
def test_vector_wrappers_give_what_wrapped_copies_give(env_id, mode, names):
    arguments = SMALL | {"resample": True}
    native = gym.make_vec(env_id, 3, autoreset_mode=mode, **arguments)
    native = wrap(native, [getattr(vector, name) for name in names])
    singles = [getattr(wrappers, name) for name in names]
    sync = gym.make_vec(env_id, 3, "sync", {"autoreset_mode": mode}, singles, **arguments)
    assert native.observation_space == sync.observation_space
    assert native.action_space == sync.action_space
    assert data_equivalence(native.reset(seed=0)[0], sync.reset(seed=0)[0], exact=True)
    sync.action_space.seed(0)
    for step in range(16):
        actions = sync.action_space.sample()
        ours, theirs = native.step(actions), sync.step(actions)
        assert data_equivalence(ours[:4], theirs[:4], exact=True)
        assert data_equivalence(*(list(each[4].get("final_obs", [])) for each in (ours, theirs)))
        mask = np.array([False, step == 2, False]) | (ours[3] & (mode == "Disabled"))
        if mask.any():
            restarted = (each.reset(options={"reset_mask": mask})[0] for each in (native, sync))
            assert data_equivalence(*restarted, exact=True)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("names", [["SlotBySlot"], ["ObserveStatistics", "SlotBySlot"]])
def test_vector_slots_give_what_wrapped_copies_give(mode, names):
    native = gym.make_vec(IDS[0], 3, autoreset_mode=mode, **SMALL)
    native = wrap(native, [getattr(vector, name) for name in names])
    singles = [getattr(wrappers, name) for name in names]
    sync = gym.make_vec(IDS[0], 3, "sync", {"autoreset_mode": mode}, singles, **SMALL)
    assert data_equivalence(native.reset(seed=0)[0], sync.reset(seed=0)[0], exact=True)
    sync.action_space.seed(0)
    for _ in range(40):
        actions = sync.action_space.sample()
        ours, theirs = native.step(actions), sync.step(actions)
        assert data_equivalence(ours[:4], theirs[:4], exact=True)
        assert data_equivalence(*(list(each[4].get("final_obs", [])) for each in (ours, theirs)))
        assert np.array_equal(native.action_masks(), sync.call("action_masks"))


def test_vector_slots_refuse_to_fall_out_of_step():
    envs = vector.SlotBySlot(gym.make_vec(IDS[0], 2, strict=True, **SMALL | {"horizon": 2}))
    first = {"reset_mask": np.array([True, False])}
    envs.reset(seed=0), envs.step([0, 0])
    with pytest.raises(ValueError, match="finish their lists"):
        envs.reset(options=first)
    with pytest.raises(ValueError, match="Copy 1: Item 0"):
        envs.step([1, 0])
    envs.step([1, 1]), envs.step([2, 2]), envs.reset(options=first)
    for item in range(3):
        envs.step([item, item])
    with pytest.raises(gym.error.ResetNeeded, match="SameStep"):
        envs.step([0, 0])


def test_outer_vector_wrappers_leave_the_masks_within_reach():
    slots = vector.SlotBySlot(gym.make_vec(IDS[0], 2, disable_env_checker=True, **SMALL))
    envs = vector.RecordRegret(gym.wrappers.vector.RecordEpisodeStatistics(slots))
    envs.reset(seed=0)
    envs.step([0, 1])
    for masks in (envs.action_masks(), envs.env.unwrapped.action_masks()):
        assert np.argwhere(~masks).tolist() == [[0, 0], [1, 1]]
