"""What holds for every agent in the zoo."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import cascade_agents as zoo
import cascade_gym
from general_agents import GENERAL

INDEX_AGENTS = [name for name in GENERAL if issubclass(zoo.get(name), zoo.IndexAgent)]
every_agent = pytest.mark.parametrize("name", GENERAL)


def small_env(**settings):
    return gym.make("Cascade-Linear-v0", **{"n_items": 12, "list_size": 3, "dim": 4} | settings)


def rankings_of(agent, seed=0):
    return cascade_gym.run(small_env(horizon=600), agent, seed, record=True).rankings


@every_agent
def test_the_seed_decides_the_run(name):
    first, again, other = (rankings_of(zoo.make(name, small_env(), seed=s)) for s in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert not np.array_equal(first, other)


@every_agent
@pytest.mark.parametrize("way", ["save", "pickle", "deepcopy"])
def test_a_copy_continues_exactly(name, way, tmp_path):
    agent = zoo.make(name, small_env(horizon=1000), seed=3)
    rankings_of(agent)
    agent.update(agent.act(), [1, 2, 0])
    if way == "save":
        agent.save(tmp_path / "agent")
        twin = zoo.load(tmp_path / "agent")
    else:
        twin = copy.deepcopy(agent) if way == "deepcopy" else pickle.loads(pickle.dumps(agent))
    assert (type(twin), twin.round, repr(twin)) == (type(agent), 602, repr(agent))
    np.testing.assert_array_equal(rankings_of(twin, 1), rankings_of(agent, 1))
    if name in INDEX_AGENTS:
        np.testing.assert_array_equal(twin.scores(), agent.scores())


@pytest.mark.parametrize("name", [name for name in INDEX_AGENTS if name != "epsilon-greedy"])
@settings(max_examples=25)
@given(
    seed=st.integers(0, 2**32),
    n_items=st.sampled_from([1, 2, 5, 17, 60, 300]),
    list_size=st.integers(1, 6),
    scale=st.sampled_from([0.02, 0.3, 1]),
    warm_up=st.sampled_from([1, 50, 5000]),
)
def test_skipping_work_picks_the_top_of_all_scores(name, seed, n_items, list_size, scale, warm_up):
    rng, list_size = np.random.default_rng(seed), min(list_size, n_items)
    # Rounded, so that items tie in both attraction and features.
    features = rng.uniform(-0.5, 0.5, (n_items, 3)).round(1)
    attraction = scale * rng.random(n_items).round(1)
    problem = {"features": features, "attraction": attraction, "list_size": list_size}
    env = gym.make("Cascade-Linear-v0", horizon=warm_up, **problem)
    agent = zoo.make(name, env, seed=seed)
    cascade_gym.run(env, agent, seed)
    env = gym.make("Cascade-Linear-v0", **problem)
    env.reset(seed=seed)
    for _ in range(40):
        scores, ranking = agent.scores(), agent.act()
        assert len(set(ranking)) == list_size
        np.testing.assert_allclose(scores[ranking], np.sort(scores)[::-1][:list_size], atol=1e-11)
        if rng.random() < 0.2:  # a logged ranking, repeats and all
            ranking = rng.integers(n_items, size=list_size)
        agent.update(ranking, env.step(ranking)[0])


@pytest.mark.parametrize("name", INDEX_AGENTS)
def test_looking_at_scores_changes_nothing(name):
    watched, left_alone = (zoo.make(name, small_env()) for _ in range(2))
    for seed in range(2):
        watched.scores()[:] = 0
        watched.estimates()[:] = 0
        np.testing.assert_array_equal(rankings_of(watched, seed), rankings_of(left_alone, seed))


@pytest.mark.parametrize("name", INDEX_AGENTS)
def test_ascending_shows_the_same_items_reversed(name):
    down, up = (zoo.make(name, small_env(), order=order) for order in ("descending", "ascending"))
    for round_ in range(100):
        ranking = down.act()
        np.testing.assert_array_equal(up.act(), ranking[::-1])
        for agent in (down, up):
            agent.update(ranking, [1, 1, 1 + round_ % 2])


# To these two, the order of the looks matters, so equal counts are no tie.
ORDER_MATTERS = ("discounted-ucb", "auto")


@pytest.mark.parametrize(
    ("name", "looks"),
    [(name, 0) for name in GENERAL]
    + [(name, 200) for name in GENERAL if name not in ORDER_MATTERS],
)
def test_ties_break_uniformly(name, looks):
    env = gym.make("Cascade-Linear-v0", features=np.ones((9, 1)), theta=[0], list_size=1)
    agent = zoo.make(name, env)
    for item in list(range(9)) * looks:
        agent.update([item], [1])
    shown = np.bincount([agent.act()[0] for _ in range(1800)], minlength=9)
    assert stats.chisquare(shown).pvalue > 1e-4


@every_agent
@pytest.mark.parametrize(
    ("attraction", "list_size", "horizon"),
    [([0.3], 1, 50), ([0, 1, 0.5], 3, 50), ([0] * 5, 2, 300), ([1] * 5, 2, 300), ([0.2] * 4, 1, 1)],
)
def test_edge_cases_have_no_regret(name, attraction, list_size, horizon):
    features = np.eye(len(attraction))
    env = gym.make(
        "Cascade-Linear-v0",
        features=features,
        attraction=attraction,
        list_size=list_size,
        horizon=horizon,
        strict=True,
    )
    agent = zoo.make(name, env)
    assert cascade_gym.run(env, agent, engine="gym").regret[-1] == pytest.approx(0, abs=1e-9)
    if hasattr(agent, "estimates"):
        assert np.isfinite(agent.estimates()).all()


@every_agent
def test_a_wasted_slot_teaches_nothing_and_any_sequence_will_do(name):
    agent = zoo.make(name, small_env())
    agent.update((4, 4, 7), [cascade_gym.Feedback.SKIPPED, 0, 2])
    agent.update(np.array([1, 2, 3], np.uint8), np.array([2.0, 1.0, 2.0]))
    assert agent.round == 3
    if name in ("ucb1", "ucb-v", "kl-ucb", "dcm-kl-ucb", "pbm-ucb"):
        agent.update([4, 0, 5], [2, 0, 0])
        assert agent.estimates()[4] == 0.5


@pytest.mark.parametrize(
    ("ranking", "observation", "cause"),
    [
        ([0, 1], [1, 1, 1], "length"),
        ([0, 1, 2], [1, 1], "length"),
        ([0, [1], 2], [1, 1, 1], "whole"),
        ([0, 1, 12], [1, 1, 1], "out of range"),
        ([0, 1, -1], [1, 1, 1], "out of range"),
        ([0, 1, 2.5], [1, 1, 1], "whole"),
        ([0, 1, 2], [1, 1, np.nan], "whole"),
        ([0, 1, 2], [1, 1, 3], "must be 0"),
        ([0, 1, 2], [0, 2, 0], "down to the last click"),
        ([0, 1, 2], [0, 0, 0], "down to the last click"),
        ([0, 1, 2], [2, 1, 0], "below the last click"),
        ([0, 0, 2], [1, 2, 0], "repeats"),
    ],
)
def test_impossible_updates_are_refused_and_change_nothing(ranking, observation, cause):
    agent = zoo.CascadeKLUCB(12, 3)
    with pytest.raises(ValueError, match=cause):
        agent.update(ranking, observation)
    assert agent.round == 1
    assert (agent.scores() == 1).all()


@pytest.mark.parametrize(
    ("name", "parameters", "cause"),
    [
        ("klucb", {}, "Did you mean 'kl-ucb'"),
        ("woful", {"varient": "basic"}, "Did you mean 'variant'"),
        ("woful", {"variant": "basik"}, "Did you mean 'basic'"),
        ("ucb1", {"order": "up"}, "descending, ascending"),
        ("ucb1", {"seed": -1}, "seed"),
        ("ucb1", {"list_size": 13}, "longer than the catalogue"),
        ("ts", {"a": 0}, "a must be a number above 0"),
        ("ts", {"b": [1, 2]}, "one per item"),
        ("epsilon-greedy", {"epsilon": 2}, "epsilon"),
        ("pbm-ucb", {"examination": [1, 2, 1]}, r"\[0, 1\]"),
        ("lin-ucb", {"features": None}, "needs item features"),
        ("lin-ucb", {"features": [1, 2, 3]}, "shape"),
        ("lin-ucb", {"features": [[np.nan]] * 3}, "NaN"),
        ("auto", {"features": np.eye(3)}, "one row per item"),
        ("toprank", {"n_items": 10**6}, "past the limit"),
        ("sliding-window-ucb", {"window": 10**9}, "past the limit"),
    ],
)
def test_bad_arguments_name_the_cause(name, parameters, cause):
    with pytest.raises(ValueError, match=cause):
        zoo.make(name, small_env(), **parameters)


def test_long_features_get_a_warning_that_says_what_to_do():
    with pytest.warns(UserWarning, match="Divide the features by 3"):
        zoo.CascadeWOFUL(3 * np.eye(2), 1)


def test_position_agents_put_the_best_item_where_it_counts_most():
    for name, model, key in [
        ("pbm-ucb", "pbm", "examination"),
        ("dcm-kl-ucb", "dcm", "termination"),
    ]:
        agent = zoo.make(name, small_env(click_model=model, **{key: [0.4, 0.2, 0.9]}))
        cascade_gym.run(small_env(horizon=3000), agent)
        scores = agent.scores()[agent.act()]
        assert scores[2] >= scores[0] >= scores[1]
        assert scores[2] > scores[1]


def test_any_class_is_built_from_the_arguments_it_names():
    class Plain:
        def __init__(self, list_size, seed, boldness=1):
            self.given = (list_size, seed, boldness)

    class Forwarding(zoo.CascadeUCB1):
        def __init__(self, extra, **keywords):
            super().__init__(**keywords)

    assert zoo.build(Plain, small_env(), seed=5, boldness=2).given == (3, 5, 2)
    assert Forwarding.for_env(small_env(), extra=1).n_items == 12
    with pytest.raises(ValueError, match="needs a value for extra"):
        Forwarding.for_env(small_env())
