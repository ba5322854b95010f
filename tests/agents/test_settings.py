"""What is overridden or set on an agent is obeyed, or refused."""

import gymnasium as gym
import numpy as np
import pytest

import cascade_agents as zoo
import cascade_gym
from general_agents import GENERAL

pytestmark = pytest.mark.filterwarnings("error")
COUNTING = [
    name
    for name in GENERAL
    if not zoo.get(name).needs_features and name not in ("random", "toprank")
]


def test_a_direct_subclass_of_index_agent_learns():
    class Greedy(zoo.IndexAgent):
        def scores(self):
            return (self.clicks + 1) / (self.examinations + 1)

    env = gym.make("Cascade-Tabular-v0", attraction=[0, 0, 1], list_size=1, horizon=100)
    assert cascade_gym.run(env, Greedy.for_env(env)).regret[-1] <= 2
    with pytest.raises(ValueError, match=r"Give it a method scores\(\)"):
        zoo.IndexAgent(3, 1).act()


@pytest.mark.parametrize(
    ("scores", "cause"), [([0, np.nan, 1], "NaN for item 1 in round 1"), ([1, 2], "shape")]
)
def test_scores_that_give_no_order_are_refused(scores, cause):
    with pytest.raises(ValueError, match=cause):
        type("Mine", (zoo.CascadeUCB1,), {"scores": lambda _: scores})(3, 1).act()


@pytest.mark.parametrize(
    ("name", "attribute"),
    [
        ("ucb1", "list_size"),
        ("auto", "n_items"),
        ("ucb1", "order"),
        ("ucb1", "clicks"),
        ("moss-v", "horizon"),
        ("ts", "a"),
        ("ts", "rng"),
        ("epsilon-greedy", "epsilon"),
    ],
)
def test_a_setting_that_would_not_be_obeyed_is_refused(name, attribute):
    agent = zoo.get(name)(5, 2)
    with pytest.raises(AttributeError, match=attribute):
        setattr(agent, attribute, 3)
    assert len(agent.act()) == 2


def test_a_subclass_keeps_its_own_attributes():
    class Mine(zoo.CascadeUCB1):
        def __init__(self, n_items, list_size, horizon):
            self.horizon = horizon
            super().__init__(n_items, list_size)
            self.list_size, self.clicks = list_size, np.zeros(n_items)

    agent = Mine(5, np.int64(2), 10)
    agent.clicks += 1
    assert (agent.clicks.sum(), len(agent.act()), agent.horizon) == (5, 2, 10)


def test_learns_from_is_refused_where_it_would_only_describe():
    with pytest.raises(ValueError, match="learns_from only describes"):
        type("Mine", (zoo.BayesUCB,), {"learns_from": "all"})(5, 2)


@pytest.mark.parametrize("name", COUNTING)
def test_counts_are_shown_read_only(name):
    agent = zoo.get(name)(3, 2)
    agent.update([2, 0], [1, 2])
    assert agent.examinations == pytest.approx([1, 0, 1])
    assert agent.clicks == pytest.approx([1, 0, 0])
    with pytest.raises(ValueError, match="read-only"):
        agent.clicks[0] = 5


def test_toprank_warns_of_a_log_but_not_of_its_own_late_feedback():
    agent = zoo.TopRank(10, 2)
    for ranking in [agent.act() for _ in range(50)]:
        agent.update(ranking, [1, 1])
    with pytest.warns(UserWarning, match="lists that it did not choose") as caught:
        [agent.update([0, 1], [1, 2]) for _ in range(2000)]
    assert len(caught) == 1


def test_small_features_get_a_warning_that_says_what_to_do():
    with pytest.warns(UserWarning, match="Divide the features by 0.01"):
        zoo.CascadeWOFUL(0.01 * np.eye(2), 1)
