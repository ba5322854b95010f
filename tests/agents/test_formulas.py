"""Every index against a plain NumPy transcription of its formula, on random histories."""

from math import log, sqrt

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.optimize import brentq
from scipy.special import rel_entr

import cascade_agents as zoo
import reference
from cascade_agents._core.bernoulli import beta_upper_quantile, kl_upper_bound

L, K, D, HORIZON = 11, 3, 4, 5000
histories = st.tuples(st.integers(0, 2**32), st.sampled_from([0, 1, 2, 3, 20, 400]))


def random_features(seed):
    features = np.random.default_rng(seed).normal(size=(L, D))
    return features / np.linalg.norm(features, axis=1).max()


def random_history(seed, rounds):
    """Rankings and observations with any number of clicks. The last item is never shown."""
    rng = np.random.default_rng(seed)
    attraction = rng.choice([0, 0.02, 0.1, 0.5, 1], L)
    for _ in range(rounds):
        ranking = rng.permutation(L - 1)[:K]
        observation = 1 + (rng.random(K) < attraction[ranking])
        if 2 in observation:
            observation[np.flatnonzero(observation == 2)[-1] + 1 :] = 0
        yield ranking, observation


def replay(history, agent, plain, *, last_click=False):
    for ranking, observation in random_history(*history):
        agent.act()
        agent.update(ranking, observation)
        first = observation.argmax() + 1 if 2 in observation else K
        seen = np.count_nonzero(observation) if last_click else first
        plain.scores()
        plain.update(ranking[:seen], observation[:seen] - 1.0)


@pytest.mark.parametrize(
    ("built_in", "transcribed", "tolerance"),
    [
        (zoo.CascadeUCB1, reference.UCB1, 1e-12),
        (zoo.CascadeUCBV, reference.UCBV, 1e-12),
        (zoo.CascadeKLUCB, reference.KLUCB, 1e-4),
        (zoo.DCMKLUCB, reference.KLUCB, 1e-4),
    ],
)
@pytest.mark.parametrize("rounds", [0, 1, 2, 3, 20, 1500])
def test_tabular_indices(built_in, transcribed, tolerance, rounds):
    agent, plain = built_in(L, K), transcribed(L, K)
    replay((rounds, rounds), agent, plain, last_click=built_in is zoo.DCMKLUCB)
    np.testing.assert_allclose(agent.scores(), plain.scores(), atol=tolerance, rtol=0)
    np.testing.assert_allclose(agent.estimates(), plain.clicks / np.maximum(plain.n, 1))


@pytest.mark.parametrize(
    ("built_in", "transcribed", "settings"),
    [
        (zoo.CascadeLinUCB, reference.LinUCB, {}),
        (zoo.CascadeWOFUL, reference.WOFUL, {}),
        (zoo.CascadeWOFUL, reference.WOFUL, {"variant": "basic"}),
        (zoo.CascadeWOFUL, reference.WOFUL, {"alpha": "theory"}),
        (zoo.CascadeWOFUL, reference.WOFUL, {"variant": "basic", "alpha": "theory"}),
    ],
)
@pytest.mark.parametrize("rounds", [0, 1, 20, 400, 3000])
def test_linear_indices(built_in, transcribed, settings, rounds):
    features = random_features(rounds)
    agent, plain = (cls(features, K, HORIZON, **settings) for cls in (built_in, transcribed))
    replay((rounds, rounds), agent, plain)
    np.testing.assert_allclose(agent.scores(), plain.scores(), atol=1e-10, rtol=0)


def test_lin_ucb_variance_weighs_every_examination():
    features = random_features(0)
    agent, plain = (
        zoo.CascadeLinUCB(features, 1, alpha=0.5, variance=0.25),
        reference.Ridge(features, 1),
    )
    for item, click in [(0, 1), (3, 0), (0, 0), (5, 0)]:
        agent.update([item], [1 + click])
        plain.add(np.array([item]), np.array([click]), np.array([4.0]))
    np.testing.assert_allclose(agent.scores(), np.minimum(plain.ucb(0.5), 1))


def draws(agent, count=4000):
    scores = []
    for _ in range(count):
        scores.append(agent.scores())
        agent.act()
    return np.array(scores)


@pytest.mark.parametrize("name", ["lin-ts", "lin-ts-cascade", "weighted-lin-ts"])
def test_linear_thompson_draws_have_the_stated_distribution(name):
    features, plain = random_features(1), reference.WOFUL(random_features(1), K, HORIZON)
    agent, ridge, scale = {
        "lin-ts": (zoo.CascadeLinTS(features, K), plain.hoeffding, 1),
        "lin-ts-cascade": (
            zoo.LinTSCascade(features, K, exploration=0.2),
            plain.hoeffding,
            0.2 * 3 * 0.5 * sqrt(D * log(801)) * sqrt(K),
        ),
        "weighted-lin-ts": (zoo.WeightedLinTS(features, K, HORIZON, scale=2), plain.bernstein, 2),
    }[name]
    replay((1, 800), agent, plain)
    theta = np.linalg.solve(ridge.gram, ridge.target)
    np.testing.assert_allclose(agent.estimates(), features @ theta, atol=1e-10)
    rho = np.linalg.lstsq(features, draws(agent).T)[0].T
    standard = (rho - theta) @ np.linalg.cholesky(ridge.gram) / scale
    np.testing.assert_allclose(standard.mean(axis=0), 0, atol=4 / sqrt(4000))
    np.testing.assert_allclose(np.cov(standard.T), np.eye(D), atol=4 * sqrt(2 / 4000))


@pytest.mark.parametrize(("a", "b"), [(1, 1), (0.2, 0.5), (np.arange(1, L + 1), 30)])
def test_ts_draws_from_the_beta_posterior(a, b):
    agent, plain = zoo.CascadeTS(L, K, a=a, b=b), reference.TS(L, K)
    replay((2, 60), agent, plain)
    uniform = stats.beta.cdf(draws(agent), plain.clicks + a, plain.n - plain.clicks + b)
    assert stats.kstest(uniform.ravel(), "uniform").pvalue > 1e-3


def test_ts_cascade_shares_one_standard_normal():
    agent, plain = zoo.TSCascade(L, K), reference.TS(L, K)
    replay((3, 300), agent, plain)
    w, budget = plain.clicks / np.maximum(plain.n, 1), log(302) / (plain.n + 1)
    z = (draws(agent) - w) / np.maximum(np.sqrt(w * (1 - w) * budget), budget)
    assert np.ptp(z, axis=1).max() < 1e-9
    assert stats.kstest(z[:, 0], "norm").pvalue > 1e-3


def test_normal_draws_are_right_into_the_tails():
    # With no data, this agent's scores are independent standard normal draws.
    z = draws(zoo.CascadeLinTS(np.eye(64), 1), 8000).ravel()
    edges = [-np.inf, -3.7, -3, -2, -1, -0.2, 0, 0.2, 1, 2, 3, 3.7, np.inf]
    expected = np.diff(stats.norm.cdf(edges)) * len(z)
    assert stats.chisquare(np.histogram(z, edges)[0], expected).pvalue > 1e-3


@given(histories)
def test_bayes_ucb(history):
    agent, plain = zoo.BayesUCB(L, K), reference.TS(L, K)
    replay(history, agent, plain)
    quantile = stats.beta.ppf(1 - 1 / (plain.t + 1), plain.clicks + 1, plain.n - plain.clicks + 1)
    np.testing.assert_allclose(agent.scores(), quantile, atol=1e-7)


@given(histories)
def test_pbm_ucb(history):
    examination = np.array([0.5, 1, 0.2])
    agent = zoo.PBMUCB(L, K, examination=examination, epsilon=0.3)
    shows, clicks = np.zeros((L, K)), np.zeros(L)
    for ranking, observation in random_history(*history):
        agent.update(ranking, observation)
        shows[ranking, np.arange(K)] += 1
        clicks[ranking] += observation == 2
    n, seen = shows.sum(axis=1), np.maximum(shows @ examination, 1e-9)
    index = clicks / seen + np.sqrt(n / seen) * np.sqrt(1.3 * log(history[1] + 1) / (2 * seen))
    np.testing.assert_allclose(agent.scores(), np.where(n > 0, index, 1))


@pytest.mark.parametrize(
    ("agent_type", "setting"),
    [(zoo.DiscountedUCB, {"discount": discount}) for discount in (0.6, 0.97, 1)]
    + [(zoo.SlidingWindowUCB, {"window": window}) for window in (1, 30, 1000)],
)
@pytest.mark.parametrize("rounds", [0, 2, 29, 30, 31, 950])
def test_forgetting_agents(agent_type, setting, rounds):
    ages = np.arange(rounds + 1)
    memory = setting["discount"] ** ages if "discount" in setting else ages < setting["window"]
    agent, n, clicks = agent_type(L, K, **setting), np.zeros(L), np.zeros(L)
    for age, (ranking, observation) in zip(ages[-2::-1], random_history(5, rounds), strict=True):
        agent.update(ranking, observation)
        seen = observation.argmax() + 1 if 2 in observation else K
        n[ranking[:seen]] += memory[age]
        clicks[ranking[:seen]] += memory[age] * (observation[:seen] == 2)
    safe = np.where(n > 0, n, 1)
    index = reference.kl_bisection(clicks / safe, reference.log_f(memory.sum()) / safe, 1e-8)
    np.testing.assert_allclose(agent.scores(), np.where(n > 0, index, 1), atol=1e-6)


def test_epsilon_greedy_explores_each_slot_at_its_rate():
    agent = zoo.EpsilonGreedy(10, 2, epsilon=0.3)
    for item in range(10):
        for trial in range(10):
            agent.update([item, item], [2 if trial < item else 1, 0])
    np.testing.assert_allclose(agent.scores(), np.arange(10) / 10)
    rankings = np.array([agent.act() for _ in range(10_000)])
    on_top = rankings[:, 0] == 9
    assert on_top.mean() == pytest.approx(0.7 + 0.3 / 10, abs=0.02)
    assert (rankings[on_top, 1] == 8).mean() == pytest.approx(0.7 + 0.3 / 9, abs=0.02)
    assert (rankings[~on_top, 1] == 9).mean() == pytest.approx(0.7 + 0.3 / 9, abs=0.04)


@given(histories)
def test_ranked_bandits_each_take_their_best_item_left(history):
    agent, bandits = zoo.RankedKLUCB(L, K), [reference.KLUCB(L, 1) for _ in range(K)]
    for ranking, observation in random_history(*history):
        agent.act()
        agent.update(ranking, observation)
        for k, bandit in enumerate(bandits):
            bandit.update(ranking[[k]], (observation[[k]] == 2).astype(float))
    ranking = agent.act()
    for k, bandit in enumerate(bandits):
        scores = bandit.scores()
        assert scores[ranking[k]] >= np.delete(scores, ranking[:k]).max() - 1e-4


def test_toprank_plays_the_blocks_of_the_published_rule():
    rng, agent = np.random.default_rng(0), zoo.TopRank(6, K, delta=0.05)
    attraction = np.array([0.1, 0.8, 0.3, 0.6, 0.05, 0.6])
    s, n, beats = np.zeros((6, 6)), np.zeros((6, 6)), np.zeros((6, 6), bool)
    c = 4 * sqrt(2 / np.pi) / (2 * stats.norm.cdf(2) - 1)
    for _ in range(1500):
        block = np.zeros(6, int)
        for _ in range(6):
            block = np.where(beats, block[:, None] + 1, 0).max(axis=0)
        ranking = agent.act()
        assert list(block[ranking]) == sorted(block)[:K]
        observation = 1 + (rng.random(K) < attraction[ranking])
        if 2 in observation:
            observation[np.flatnonzero(observation == 2)[-1] + 1 :] = 0
        agent.update(ranking, observation)
        click = np.zeros(6)
        click[ranking] = observation == 2
        difference = (click[:, None] - click) * (block[:, None] == block)
        s, n = s + difference, n + abs(difference)
        beats |= (n > 0) & (s >= np.sqrt(2 * n * np.log(c * np.sqrt(np.maximum(n, 1)) / 0.05)))
    assert ranking[0] == 1
    assert set(ranking) == {1, 3, 5}


@pytest.mark.parametrize(
    ("rate", "level", "index"),
    [(0.1, 0.2, 0.378391), (0.5, 0.2, 0.787088), (0.9, 0.2, 0.994489), (0, 0.7, 1 - np.exp(-0.7))],
)
def test_known_kl_indices(rate, level, index):
    assert kl_upper_bound(rate, level) == pytest.approx(index, abs=1e-6)


def test_kl_solver_over_its_whole_range():
    rates = np.geomspace(1e-12, 0.5, 30)
    for p in [*rates, *(1 - rates[8:])]:
        for budget in np.geomspace(1e-10, 100, 40):

            def excess(q, p=p, budget=budget):
                return rel_entr(p, q) + rel_entr(1 - p, 1 - q) - budget

            exact = brentq(excess, p, 1 - 1e-15, xtol=1e-15) if excess(1 - 1e-15) > 0 else 1
            assert kl_upper_bound(p, budget) == pytest.approx(exact, abs=1e-8)


@pytest.mark.parametrize("t", [1, 2, 100, 10**5, 10**9])
def test_beta_quantile_at_large_counts(t):
    for clicks in (0, 1, 2, 50, 10**4, 10**6):
        for skips in (0, 1, 2, 50, 10**4, 10**6):
            exact = stats.beta.isf(1 / (t + 1), clicks + 1, skips + 1)
            assert beta_upper_quantile(clicks, skips, log(t + 1)) == pytest.approx(exact, abs=1e-7)
