"""Each click model against an enumeration of everything a user could do."""

from collections import Counter
from functools import lru_cache
from itertools import permutations
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from cascade_gym import TabularEnv, check_click_model

MODELS = ("cascade", "pbm", "dcm", "dbn", "ccm", "ubm")
AFTER = ("after_skip", "after_irrelevant_click", "after_relevant_click")
L, K = 5, 3


def chances(size):
    return st.lists(st.sampled_from([0, 1]) | st.floats(0, 1), min_size=size, max_size=size)


PARAMETERS = {
    "cascade": {},
    "pbm": {"examination": chances(K)},
    "dcm": {"termination": chances(K)},
    "dbn": {"satisfaction": chances(L), "persistence": st.floats(0, 1)},
    "ccm": dict.fromkeys(AFTER, st.sampled_from([0, 1]) | st.floats(0, 1)),
    "ubm": {"examination": st.tuples(*(chances(k + 1) for k in range(K)))},
}


@lru_cache(1)  # the enumeration asks a million times
def users_of(env):
    names = ["click_model", "attraction", "examination", "termination"]
    names += ["satisfaction", "persistence"]
    return SimpleNamespace(**env.click_parameters | {name: getattr(env, name) for name in names})


def sessions(env, ranking, k=0, clicks=()):
    """Every (chance, clicked positions, reward) from position k on, by the model's own story."""
    users = users_of(env)
    model = users.click_model
    if k == K:
        yield 1.0, clicks, len(clicks) if model in ("pbm", "ccm", "ubm") else 0
        return
    item = ranking[k]
    click = 0 if item in ranking[:k] else users.attraction[item]
    if model == "ccm":
        stories = zip([1 - click, click * (1 - click), click**2], AFTER, strict=True)
        for chance, name in stories:
            so_far = clicks if name == "after_skip" else (*clicks, k)
            yield chance * (1 - getattr(users, name)), so_far, len(so_far)
            for later, *outcome in sessions(env, ranking, k + 1, so_far):
                yield chance * getattr(users, name) * later, *outcome
        return
    if model == "ubm":
        click, satisfied = click * users.examination[k][clicks[-1] + 1 if clicks else 0], 0
    elif model == "pbm":
        click, satisfied = click * users.examination[k], 0
    elif model == "dcm":
        satisfied = users.termination[k]
    else:
        satisfied = users.satisfaction[item] if model == "dbn" else 1
    reads_on = users.persistence if model == "dbn" else 1
    yield click * satisfied, (*clicks, k), 1
    for chance, so_far in [(1 - click, clicks), (click * (1 - satisfied), (*clicks, k))]:
        yield chance * (1 - reads_on), so_far, 0
        for later, *outcome in sessions(env, ranking, k + 1, so_far):
            yield chance * reads_on * later, *outcome


def enumerated_reward(env, ranking):
    return sum(chance * reward for chance, _, reward in sessions(env, ranking))


def observed(ranking, clicks):
    last = clicks[-1] if clicks else K
    return tuple(
        0 if k > last or ranking[k] in ranking[:k] else 1 + (k in clicks) for k in range(K)
    )


@pytest.mark.parametrize("model", MODELS)
@settings(max_examples=40)
@given(data=st.data())
def test_expected_reward_and_best_list_match_enumeration(model, data):
    problem = data.draw(st.fixed_dictionaries({"attraction": chances(L), **PARAMETERS[model]}))
    env = gym.make("Cascade-Tabular-v0", list_size=K, click_model=model, **problem).unwrapped
    rewards = {ranking: enumerated_reward(env, ranking) for ranking in permutations(range(L), K)}
    best = max(rewards.values())
    assert env.optimal_reward == pytest.approx(best, abs=1e-12)
    assert rewards[tuple(env.optimal_ranking)] == pytest.approx(best, abs=1e-12)
    wasteful = {each: enumerated_reward(env, each) for each in [(1, 1, 2), (0, 3, 0), (4, 4, 4)]}
    for ranking, reward in (rewards | wasteful).items():
        assert env.expected_reward(ranking) == pytest.approx(reward)


@pytest.mark.parametrize("ranking", [(3, 0, 4), (1, 1, 2)])
@pytest.mark.parametrize(
    ("model", "parameters"),
    [
        *((model, {}) for model in MODELS),
        ("pbm", {"examination": [0.3, 0.9, 0.6]}),
        ("dcm", {"termination": [0.2, 0.9, 0.5]}),
        ("dbn", {"satisfaction": [0.2, 0.9, 0.5, 0.4, 1], "persistence": 0.6}),
        ("ubm", {"examination": [[0.7], [0.9, 0.2], [0.3, 0.8, 0.5]]}),
    ],
)
def test_simulated_frequencies_are_the_exact_ones(model, parameters, ranking):
    problem = {"attraction": [0.5, 0.3, 0.7, 0.2, 0.4], "list_size": K, **parameters}
    env, rounds = gym.make("Cascade-Tabular-v0", click_model=model, **problem).unwrapped, 30_000
    exact = Counter()
    for chance, clicks, reward in sessions(env, ranking):
        if chance:
            exact[observed(ranking, clicks), reward] += chance * rounds
    env.reset(seed=0)
    steps = (env.step(ranking) for _ in range(rounds))
    counted = Counter((tuple(observation), reward) for observation, reward, *_ in steps)
    assert counted.keys() == exact.keys()
    assert stats.chisquare([counted[key] for key in exact], list(exact.values())).pvalue > 1e-3


@pytest.mark.parametrize("model", ["ccm", "ubm"])
def test_the_checker_passes(model, monkeypatch):
    monkeypatch.setattr("cascade_gym._teaching.check_model._USERS", 4000)
    assert check_click_model(model, quiet=True)


def test_a_long_ubm_list_is_searched_for_and_says_so(monkeypatch):
    rng = np.random.default_rng(0)
    problem = {"attraction": rng.random(30), "examination": rng.random((7, 7)), "list_size": 7}
    exact = TabularEnv(click_model="ubm", **problem)
    assert exact.optimal_reward > exact.expected_reward(np.argsort(-exact.attraction)[:7]) + 0.01
    monkeypatch.setattr("cascade_gym.click_models.ubm._LONGEST_ENUMERATED", 6)
    with pytest.warns(UserWarning, match="against the best list found"):
        searched = TabularEnv(click_model="ubm", **problem)
    assert searched.optimal_reward == pytest.approx(exact.optimal_reward)

    monkeypatch.setattr("cascade_gym.click_models.ubm._SEARCH_EFFORT", 0)
    with pytest.warns(UserWarning, match="against the best list found"):
        beaten = TabularEnv(click_model="ubm", **problem)
    beaten.reset(seed=0)
    with pytest.warns(UserWarning, match=r"too low\. The best list was only searched for"):
        beaten.step(exact.optimal_ranking)


@pytest.mark.parametrize(
    ("examination", "message"),
    [([[1], [1, 1]], "2 rows"), ([[1], [1, 1], [1, 1]], "needs 3"), ([1, 2, 1], "probability")],
)
def test_wrong_ubm_examination_is_refused(examination, message):
    with pytest.raises(ValueError, match=message):
        TabularEnv(click_model="ubm", list_size=3, examination=examination)
