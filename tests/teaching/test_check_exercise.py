"""check_exercise, against usual mistakes. test_course.py gives it the blank and right answers."""

from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import cascade_agents
from cascade_gym import Feedback, check_exercise

W = np.array([0.05, 0.40, 0.10, 0.25, 0.02, 0.30, 0.08, 0.12])
ENV = gym.make("Cascade-Tabular-v0", attraction=W, list_size=3)
SEEN = np.array([[2, 0, 0], [1, 2, 0], [1, 1, 1], [2, 0, 0]])
LOG = pd.DataFrame({"item": [0, 1, 1, 0], "position": [1, 2, 1, 2], "click": [1, 0, 0, 0]})
LIKED = SimpleNamespace(attraction=W, optimal_reward=0.6, expected_reward=lambda _: 0.5)
FIT = SimpleNamespace(model="pbm", items=pd.DataFrame({"item": [6], "impressions": [1400]}))


def chance(ranking):
    return 1 - np.prod(1 - W[ranking])


def table(agents, swept, values, **fixed):
    rows = [
        {"agent": agent, swept: value, "run": run, "regret": value + number, **fixed}
        for number, agent in enumerate(agents, 1)
        for value in values
        for run in range(3)
    ]
    return pd.DataFrame(rows)


def ppo(gamma=0.0):
    model = SimpleNamespace(num_timesteps=4000, gamma=gamma, action_space=np.zeros(16))
    return SimpleNamespace(name="ppo", model=model)


class Sampler(cascade_agents.Agent):
    """Never explores first, uses more than the reward, and does not lift its draws."""

    def __init__(self, n_items, list_size, seed=0, explore=0, a=1, b=1):
        super().__init__(n_items, list_size, seed=seed)
        self.clicks, self.seen, self.a, self.b = np.zeros(n_items), np.zeros(n_items), a, b

    def draw(self, clicks, examinations, rng):
        return rng.beta(clicks + self.a, examinations - clicks + self.b)

    def act(self):
        return np.argsort(-self.draw(self.clicks, self.seen, self.rng))[: self.list_size]

    def update(self, ranking, observation):
        self.seen[ranking] += observation != Feedback.UNSEEN
        self.clicks[ranking] += observation == Feedback.CLICKED


class HalfOfUCBV(Sampler):
    def scores(self):
        rate = self.clicks / self.seen
        return rate + np.sqrt(4 * rate * (1 - rate) * np.log(self.seen.sum() + 1) / self.seen)


BY_P = table(["ucb1", "kl-ucb"], "p", [0.05, 0.1, 0.2, 0.5], gap=0.04, n_items=16, list_size=2)
BY_DIM = table(["woful"], "dim", [2, 5, 10, 20, 40], horizon=20_000, n_items=2000)
BY_B = table(["ts"], "b", [3, 30, 300], instance="beta", beta_prior=[1, 30], n_items=100)
MISTAKES = [
    ("1.1", {"click_chance": lambda r: W[r].sum(), "regret": 396, "env": ENV}, "counts twice"),
    ("1.1", {"click_chance": chance, "regret": 0.198, "env": ENV}, "regret of one round"),
    ("1.1", {"click_chance": chance, "regret": "many", "env": ENV}, "should be one number"),
    (
        "1.2",
        {"per_show": SEEN.mean(0), "per_look": 0, "seems_best": 3, "observations": SEEN},
        "Count those that are CLICKED",
    ),
    ("1.3", {"agent_class": Sampler}, "were not random lists"),
    ("2.1", {"agent_class": HalfOfUCBV}, "6 log t / N is missing"),
    ("2.2", {"table": BY_P, "ratio": [1.952, 1.909, 1.833, 1.667]}, "upside down"),
    ("2.2", {"table": BY_P.assign(gap=0.1), "ratio": 1}, "Use gap=0.04"),
    ("2.3", {"agent_class": HalfOfUCBV, "common": np.arange(20)}, "whole bonus by 0.1"),
    ("3.1", {"predicted": chance([1, 5, 3, 7]), "earned": 0.6, "movies": LIKED}, "another list"),
    ("3.2", {"table": BY_DIM, "worst_dim": 2}, "with the highest regret"),
    ("3.3", {"table": BY_P, "lin_ucb_growth": 1, "woful_growth": 1}, "agents: lin-ucb, woful"),
    ("4.1", {"agent_class": Sampler}, "uses more than the reward"),
    ("4.2", {"agent": ppo(), "regret_rises": True, "result": 0, "default": 0}, "Pass gamma=0.99"),
    ("4.3", {"agent": ppo(), "removed": {3}}, "On handicap 2"),
    ("5.1", {"a": 49, "b": 1, "rates": [0.01, 0.03]}, "swapped"),
    (
        "5.2",
        {"table": BY_B.assign(list_size=4), "too_high": 301 / 31, "too_low": 4 / 31},
        "a larger b expects fewer clicks",
    ),
    ("5.3", {"agent_class": Sampler}, "should be the posterior's mean"),
    ("6.1", {"at_top": [0.5, 0], "shown_at_top": [2, 2], "log": LOG}, "rows with position 1"),
    ("6.2", {"timid": FIT, "width": 0.15}, "shuffle=0.8"),
    ("6.3", {"fits": {"pbm": FIT, "dcm": FIT}, "test": LOG, "better": "dcm"}, "to their fits"),
]


@pytest.mark.parametrize(("number", "answers", "words"), MISTAKES)
def test_a_mistake_is_named(number, answers, words, capsys):
    report = check_exercise(number, **answers)
    assert not report
    assert words in report.faults["wrong"]
    assert words in capsys.readouterr().out


def test_a_crash_gives_the_line_and_does_not_stop_the_notebook():
    report = check_exercise("1.1", click_chance=lambda ranking: W[99], regret=396, env=ENV)
    assert "IndexError" in report.faults["crash"]
    assert "W[99]" in report.faults["crash"]


def test_a_call_that_was_edited_is_refused():
    with pytest.raises(ValueError, match="exactly these keywords: a, b, rates"):
        check_exercise("5.1", a=1)
    with pytest.raises(ValueError, match="exercise"):
        check_exercise("9.9")
