"""Each click model against an enumeration of everything a user could do."""

from collections import Counter
from itertools import permutations

import gymnasium as gym
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

MODELS = ("cascade", "pbm", "dcm", "dbn")
L, K = 5, 3


def chances(size):
    return st.lists(st.sampled_from([0, 1]) | st.floats(0, 1), min_size=size, max_size=size)


PARAMETERS = {
    "cascade": {},
    "pbm": {"examination": chances(K)},
    "dcm": {"termination": chances(K)},
    "dbn": {"satisfaction": chances(L), "persistence": st.floats(0, 1)},
}


def sessions(env, ranking, k=0, clicks=()):
    """Every (chance, clicked positions, reward) from position k on, by the model's own story."""
    model = env.click_model
    if k == K:
        yield 1.0, clicks, len(clicks) if model == "pbm" else 0
        return
    item = ranking[k]
    click = 0 if item in ranking[:k] else env.attraction[item]
    if model == "pbm":
        click, satisfied = click * env.examination[k], 0
    elif model == "dcm":
        satisfied = env.termination[k]
    else:
        satisfied = env.satisfaction[item] if model == "dbn" else 1
    reads_on = env.persistence if model == "dbn" else 1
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
    for ranking in [*rewards, (1, 1, 2), (0, 3, 0), (4, 4, 4)]:
        assert env.expected_reward(ranking) == pytest.approx(enumerated_reward(env, ranking))


@pytest.mark.parametrize("ranking", [(3, 0, 4), (1, 1, 2)])
@pytest.mark.parametrize(
    ("model", "parameters"),
    [
        *((model, {}) for model in MODELS),
        ("pbm", {"examination": [0.3, 0.9, 0.6]}),
        ("dcm", {"termination": [0.2, 0.9, 0.5]}),
        ("dbn", {"satisfaction": [0.2, 0.9, 0.5, 0.4, 1], "persistence": 0.6}),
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
