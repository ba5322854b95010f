"""glr-ucb, and the forgetting agents with Hoeffding's bound, against their formulas."""

import gymnasium as gym
import numpy as np
import pytest
from scipy.special import rel_entr

import cascade_agents as zoo
from cascade_gym import run

pytestmark = [pytest.mark.filterwarnings("error"), pytest.mark.usefixtures("workplace")]


def greatest_ratio(samples):
    """Over every split."""
    size, rate = len(samples), np.mean(samples)
    before, early = np.arange(1, size), np.cumsum(samples)[:-1]
    total = np.zeros(size - 1)
    for clicks, count in ((early, before), (sum(samples) - early, size - before)):
        total += count * (rel_entr(clicks / count, rate) + rel_entr(1 - clicks / count, 1 - rate))
    return total.max(initial=0)


@pytest.mark.parametrize("seed", range(4))
def test_it_restarts_exactly_when_a_scan_of_all_splits_would(seed):
    rng, agent = np.random.default_rng(seed), zoo.GLRUCB(1, 1, horizon=10)
    rates = np.concatenate([np.repeat(rng.random(8) ** 2, 250), np.linspace(0, 1, 1000)])
    samples, restarts = [], 0
    for click in rng.random(len(rates)) < rates:
        samples.append(int(click))
        if greatest_ratio(samples) >= np.log(3 * len(samples) ** 1.5 * 10):
            samples, restarts = [], restarts + 1
        agent.update([0], [1 + click])
        assert agent.restarts == restarts
    assert restarts >= 4


@pytest.mark.parametrize("bound", ["kl", "hoeffding"])
@pytest.mark.slow
def test_lists_are_forced_in_turn_and_otherwise_the_top_of_the_index(bound):
    schedule = [[0.7, 0.5, 0.2, 0.1, 0.1], [0.05, 0.5, 0.2, 0.9, 0.1]]
    env = gym.make("Cascade-Tabular-v0", schedule=schedule, change_every=600, list_size=2)
    agent, since = zoo.GLRUCB(5, 2, horizon=2000, bound=bound), 0
    period = int(5 / (0.1 * np.sqrt(10 * np.log(2000) / 2000)))
    env.reset(seed=0)
    for _ in range(2000):
        since, restarts, ranking = since + 1, agent.restarts, agent.act()
        rates, seen = agent.estimates(), agent.examinations
        if 1 <= since % period <= 5:
            assert ranking[0] == since % period - 1
        elif seen.all():
            level = np.log(since) + 3 * np.log(np.log(since))
            index = np.array(list(map(zoo.kl_upper_bound, rates, level / seen)))
            if bound == "hoeffding":
                index = rates + np.sqrt(1.5 * np.log(since) / seen)
            np.testing.assert_allclose(index[ranking], np.sort(index)[::-1][:2], atol=1e-7)
        agent.update(ranking, env.step(ranking)[0])
        since = since if agent.restarts == restarts else 0
    assert agent.restarts >= 2


@pytest.mark.parametrize("name", ["discounted-ucb", "sliding-window-ucb"])
@pytest.mark.slow
def test_hoeffding_indices_are_the_published_ones(name):
    env = gym.make("Cascade-Tabular-v0", n_items=6, list_size=2, horizon=2500)
    agent = zoo.make(name, env, bound="hoeffding", horizon=100)
    played = run(env, agent, record=True)
    age = np.arange(2500)[::-1]
    if name == "discounted-ucb":
        weights = (1 - 1 / 40) ** age
        level = 2 * np.log(np.sum((1 - 1 / 40) ** np.arange(2501)))
    else:
        window = int(2 * np.sqrt(100 * np.log(100)))
        weights, level = age < window, np.log(window) / 2
    seen, clicks = (
        np.bincount(played.rankings.ravel(), (flags * weights[:, None]).ravel(), 6)
        for flags in (played.observations > 0, played.observations == 2)
    )
    with np.errstate(divide="ignore"):
        expected = clicks / seen.clip(1e-300) + np.sqrt(level / seen)
    np.testing.assert_allclose(agent.scores(), expected)
    np.testing.assert_allclose(expected[agent.act()], np.sort(expected)[::-1][:2])
    agent.save("agent")
    np.testing.assert_array_equal(zoo.load("agent").scores(), agent.scores())


@pytest.mark.parametrize("name", ["glr-ucb", "discounted-ucb", "sliding-window-ucb"])
def test_an_unknown_bound_is_refused(name):
    with pytest.raises(ValueError, match="Did you mean 'hoeffding'"):
        zoo.get(name)(5, 2, bound="hoefding")
