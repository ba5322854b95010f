"""pbm-ts and grab against plain transcriptions, and under position bias."""

from collections import Counter
from itertools import pairwise, permutations
from math import log

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.optimize import linear_sum_assignment

import cascade_agents as zoo
import cascade_gym
import reference
from cascade_agents.positional._assignment import Assignment

RISING = np.array([0.3, 0.6, 0.9])


def test_pbm_ts_draws_from_the_corrected_posterior_and_places_by_examination():
    rng, agent = np.random.default_rng(0), zoo.PBMTS(6, 3, examination=RISING)
    shows, clicks = np.zeros((6, 3)), np.zeros(6)
    for _ in range(60):
        ranking = rng.permutation(5)[:3]
        clicked = rng.random(3) < np.array([0, 0.1, 0.3, 0.5, 1])[ranking]
        agent.update_from_clicks(ranking, clicked)
        shows[ranking, range(3)] += 1
        clicks[ranking] += clicked
    agent.update([5, 5, 5], [1, 0, 0])
    shows[5, 0] += 1
    skips = shows @ RISING - clicks
    assert skips.min() < 0
    draws = []
    for _ in range(2000):
        draws.append(agent.scores())
        assert list(agent.act()) == list(draws[-1].argsort()[-3:])
    uniform = stats.beta.cdf(draws, 1 + clicks, 1 + np.maximum(skips, 0))
    assert stats.kstest(uniform.ravel(), "uniform").pvalue > 1e-3


@given(st.integers(0, 2**32), st.integers(1, 8), st.integers(0, 10), st.sampled_from([0, 1, 9]))
def test_the_assignment_is_as_good_as_scipys(seed, size, spare, digits):
    rng, ranking = np.random.default_rng(seed), np.empty(size, np.int64)
    solver = Assignment.new(size, size + spare)
    for _ in range(2):  # the second time on used scratch
        gains = (rng.random((size, 20)) * rng.random(20) * 2).round(digits)
        items = rng.permutation(20)[: size + spare]
        solver.assign(gains, items, ranking)
        assert len(set(ranking) & set(items)) == size
        best = gains[:, items][linear_sum_assignment(gains[:, items], maximize=True)].sum()
        assert gains[range(size), ranking].sum() == pytest.approx(best)


def neighbourhood(leader, order, items):
    yield leader
    for j, k in pairwise(order):
        yield tuple(leader[{j: k, k: j}.get(each, each)] for each in range(len(leader)))
    for item in set(items) - set(leader):
        yield (*leader[: order[-1]], item, *leader[order[-1] + 1 :])


@pytest.mark.parametrize("items", [range(14), [0, 2, 3, 5, 8], [1, 4]])
def test_grab_shows_the_leader_or_its_best_neighbour(items):
    rng, agent, size = np.random.default_rng(1), zoo.GRAB(14, 3, horizon=500), min(len(items), 3)
    attraction, positions = rng.uniform(0.3, 0.9, 14), np.arange(size)
    shows, clicks = np.zeros((3, 14)), np.zeros((3, 14))

    def show(ranking):
        at = np.arange(len(ranking))
        clicked = rng.random(len(at)) < attraction[ranking] * RISING[at]
        agent.update_from_clicks(ranking, clicked)
        shows[at, ranking] += 1
        clicks[at, ranking] += clicked

    for _ in range(1000):  # until ties are rare, so that the leader is known
        show(rng.permutation(14)[:3])
    lists, led, moves = np.array(list(permutations(items, size))), Counter(), Counter()
    for _ in range(300):
        rates = clicks / shows
        sums = rates[positions, lists].sum(axis=1)
        leader = tuple(lists[sums.argmax()])
        if (sums > sums.max() - 1e-12).sum() > 1 or len(set(rates[positions, leader])) < size:
            show(rng.permutation(14)[:3])
            continue
        ranking = agent.act(available=np.isin(range(14), items))
        order = np.argsort(-rates[positions, leader])
        allowed = list(neighbourhood(leader, order, items)) if led[leader] % 14 else [leader]
        bounds = reference.kl_bisection(rates, log(500) / shows, 1e-9)
        assert tuple(ranking) in allowed
        best = bounds[positions, allowed].sum(axis=1).max()
        assert bounds[positions, ranking].sum() == pytest.approx(best, abs=1e-6)
        led[leader] += 1
        moves[(ranking != leader).sum()] += 1
        show(ranking)
    assert set(moves) == ({0, 1, 2} if len(items) > 3 else {0, 2})


@pytest.mark.parametrize("name", ["grab", "pbm-ts"])
def test_regret_is_sublinear_where_lower_positions_are_seen_more(name):
    problem = {"click_model": "pbm", "examination": RISING, "list_size": 3}
    env = gym.make("Cascade-Tabular-v0", attraction=np.linspace(0.05, 0.8, 8), **problem)
    runs = [cascade_gym.run(env, zoo.make(name, env, seed), seed) for seed in range(5)]
    regret = np.mean([each.regret for each in runs], axis=0)
    early, late = np.interp([10_000, 100_000], runs[0].rounds, regret)
    assert late < np.sqrt(10) * early  # linear regret would grow tenfold
    assert late < 0.1 * cascade_gym.run(env, zoo.make("kl-ucb", env)).regret[-1]
