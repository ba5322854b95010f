"""Items that sell out, 0/1 click logs and late feedback."""

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cascade_agents as zoo
import cascade_gym
from general_agents import GENERAL

pytestmark = pytest.mark.filterwarnings("error")
L, K = 12, 3
INDEX_AGENTS = [name for name in GENERAL if issubclass(zoo.get(name), zoo.IndexAgent)]


class Fading(zoo.CountIndex):
    def index(self, clicks, examinations, t):
        return clicks / examinations + 1 / t


class Gaussian(zoo.CountSampler):
    def draw(self, clicks, examinations, rng):
        return rng.normal(clicks / (examinations + 1), scale=1 / (examinations + 1))


def env(horizon=300):
    return gym.make("Cascade-Linear-v0", n_items=L, list_size=K, dim=4, horizon=horizon)


@pytest.mark.parametrize("name", [*GENERAL, Fading, Gaussian])
@settings(max_examples=10)
@given(masks=st.lists(st.lists(st.booleans(), min_size=L, max_size=L), min_size=1, max_size=20))
def test_with_any_mask_it_shows_the_top_of_what_is_available(name, masks):
    agent = (zoo.get(name) if isinstance(name, str) else name).for_env(env())
    exact = isinstance(agent, zoo.IndexAgent) and name != "epsilon-greedy"
    rng = np.random.default_rng(len(masks))
    for mask in map(np.array, masks * 3):
        scores = agent.scores() if exact else None
        ranking = agent.act(available=mask)
        assert len(set(ranking)) == len(ranking) == min(K, mask.sum())
        assert mask[ranking].all()
        if exact:
            np.testing.assert_allclose(scores[ranking], np.sort(scores[mask])[::-1][:K], atol=1e-11)
        agent.update_from_clicks(ranking, rng.random(len(ranking)) < 0.3)


@pytest.mark.filterwarnings("ignore:toprank is learning")
@pytest.mark.parametrize("name", GENERAL)
def test_clicks_teach_what_observations_do(name):
    played = cascade_gym.run(env(), zoo.make("random", env()), record=True)
    told, logged = zoo.make(name, env()), zoo.make(name, env())
    for each in zip(played.rankings[:9], played.observations[:9], strict=True):
        told.update(*each)
    logged.update_from_clicks(played.rankings[:9], pd.DataFrame(played.observations[:9] == 2))
    everything = np.ones(L, bool)
    assert [told.act().tolist() for _ in range(5)] == [
        logged.act(everything).tolist() for _ in range(5)
    ]


@pytest.mark.parametrize(
    ("name", "clicks", "seen", "examined"),
    [
        ("ucb1", [1, 0, 0], None, [1, 0, 0]),
        ("ucb1", [0, 0, 0], None, [1, 1, 1]),
        ("ucb1", [0, 0, 0], 2, [1, 1, 0]),
        ("ucb1", [0, 1, 0], 1, [1, 1, 0]),
        ("ucb1", [0, 0], None, [1, 1, 0]),
        ("dcm-kl-ucb", [1, 0, 0], 2, [1, 1, 0]),
        ("pbm-ucb", [1, 0], None, [1, 1, 0]),
        ("ranked-kl-ucb", [0], None, [1, 0, 0]),
    ],
)
def test_what_counts_as_examined(name, clicks, seen, examined):
    agent = zoo.get(name)(3, 3)
    agent.update_from_clicks(range(len(clicks)), clicks, seen)
    assert agent.examinations.tolist() == examined
    assert (agent.clicks.sum(), agent.round) == (sum(clicks), 2)


def test_lists_of_a_log_may_differ_in_length():
    agent = zoo.CascadeUCB1(4, 3)
    agent.update_from_clicks([[0, 1], [], [2, 3, 0]], [[0, 1], [], [0, 0, 0]], seen=[None, 0, 1])
    assert (agent.examinations.tolist(), agent.round) == ([1, 1, 1, 0], 3)


@pytest.mark.parametrize(
    ("ranking", "clicks", "seen", "cause"),
    [
        ([[0, 1], [2, 9]], [[0, 0], [0, 0]], None, "List 1 has an item out of range"),
        ([0, 1], [0, 2], None, "not 0 or 1"),
        ([0, 1], [0, np.nan], None, "not 0 or 1"),
        ([0, 1], [1], None, "for each of its items"),
        ([0, 1, 2, 3], [0] * 4, None, "longer than list_size"),
        ([[0], [1]], [[0]], None, "2 rankings but 1"),
        ([1, 1], [0, 1], None, "click on a repeat"),
        (["oak"], [1], None, "Map ids"),
        ([0, 1], [0, 0], 3, "seen"),
        (3, 1, None, "one list"),
    ],
)
def test_a_bad_log_is_refused_whole(ranking, clicks, seen, cause):
    agent = zoo.CascadeUCB1(4, 3)
    with pytest.raises(ValueError, match=cause):
        agent.update_from_clicks(ranking, clicks, seen)
    assert agent.round == 1


def test_errors_point_to_the_right_call():
    agent = zoo.CascadeUCB1(4, 3)
    for observation in ([1, 0, 0], [True, False, False], [1, 1]):
        with pytest.raises(ValueError, match="use update_from_clicks"):
            agent.update([0, 1, 2], observation)
    for available in ([1, 3], [0, 1, 2, 3], True):
        with pytest.raises(ValueError, match="True or False for each"):
            agent.act(available=available)


def test_toprank_does_not_rule_out_an_item_while_it_is_sold_out():
    agent = zoo.TopRank(3, 1, horizon=100)
    for _ in range(300):
        ranking = agent.act(available=[True, True, False])
        agent.update_from_clicks(ranking, ranking == 0)
    assert {int(agent.act()[0]) for _ in range(50)} == {0, 2}


@pytest.mark.parametrize("name", GENERAL)
@pytest.mark.parametrize("batch", [7, 1000])
def test_both_engines_agree_on_batches(name, batch):
    outcomes = []
    for engine in ("gym", "compiled"):
        agent = zoo.make(name, env())
        result = cascade_gym.run(env(), agent, engine=engine, batch=batch, record=True)
        outcomes.append((result.rankings.tolist(), agent.round, agent.act().tolist()))
    assert outcomes[0] == outcomes[1]
    assert outcomes[0][1] == 301


def test_feedback_comes_in_order_after_every_batch():
    class Diary:
        def __init__(self):
            self.calls, self.ranking = "", np.arange(K)

        def act(self):
            self.calls += "a"
            self.ranking[0] = K + self.calls.count("a")
            return self.ranking

        def update(self, ranking, observation):
            self.calls += str(ranking[0] - K)

    diary = Diary()
    cascade_gym.run(env(7), diary, batch=3)
    assert diary.calls == "aaa123aaa456a7"


def test_lin_ts_weighs_clicks_by_sigma():
    agent = zoo.CascadeLinTS([[1.0]], 1, sigma=0.5)
    agent.update([0], [2])
    assert agent.estimates() == pytest.approx([4 / 5])
