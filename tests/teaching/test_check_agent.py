"""check_agent, against an agent with each fault and against good ones."""

import functools
import random

import numpy as np
import pytest

import cascade_agents
from cascade_gym import Feedback, check_agent


class Good:
    """Thompson sampling. Each subclass below changes one thing."""

    def __init__(self, n_items, list_size, seed=0):
        self.list_size, self.rng = list_size, np.random.default_rng(seed)
        self.clicks, self.skips = np.zeros(n_items), np.zeros(n_items)

    def scores(self):
        return self.rng.beta(self.clicks + 1, self.skips + 1)

    def act(self):
        return np.argsort(-self.scores())[: self.list_size]

    def update(self, ranking, observation):
        for item, feedback in zip(ranking, observation.tolist(), strict=True):
            self.clicks[item] += feedback == Feedback.CLICKED
            self.skips[item] += feedback == Feedback.SKIPPED


class Deterministic(Good):
    def scores(self):
        return (self.clicks + 1) / (self.clicks + self.skips + 1)


class ReturnsAndExpectsLists(Good):
    def act(self):
        return super().act().tolist()

    def update(self, ranking, observation):
        super().update(ranking + [], observation)  # noqa: RUF005 (fails on an array)


class SeedsTheGlobalGenerator(Deterministic):
    def __init__(self, n_items, list_size, seed):
        super().__init__(n_items, list_size)
        random.seed(seed)

    def scores(self):
        return super().scores() + [0.01 * random.random() for _ in self.clicks]


class ExploresForLong(Deterministic):
    def act(self):
        if self.skips.sum() < 2000:
            return self.rng.permutation(len(self.skips))[: self.list_size]
        return super().act()


class Repeats(Good):
    def act(self):
        ranking = super().act()
        if self.rng.random() < 0.02:
            ranking[-1] = self.rng.integers(len(self.clicks))
        return ranking


class UnseenAsSkipped(Good):
    def update(self, ranking, observation):
        super().update(ranking, np.maximum(observation, Feedback.SKIPPED))


class UnseenAsClicked(Deterministic):
    def update(self, ranking, observation):
        super().update(ranking, np.where(observation == 0, Feedback.CLICKED, observation))


class UnseenByDesign(UnseenAsSkipped):
    learns_from = "all"


class Unseeded(Good):
    def scores(self):
        return np.random.default_rng().beta(self.clicks + 1, self.skips + 1)


class WorstFirst(Deterministic):
    def scores(self):
        return -super().scores() if self.skips.all() else -self.skips


class Blind(Good):
    """Shows the best list of the first problem, whatever the clicks."""

    def act(self):
        return [2, 7, 9]


class RepeatsAndUnseen(Repeats, UnseenAsSkipped):
    pass


class OwnListsOnly(Good):
    def act(self):
        self.last = super().act()
        return self.last

    def update(self, ranking, observation):
        assert list(ranking) == list(self.last)
        super().update(ranking, observation)


class Crashes(Good):
    def update(self, ranking, observation):
        self.clicks[ranking[7]] += 1


@pytest.mark.parametrize(
    ("factory", "fault", "words"),
    [
        (Repeats, "repeats", "repeats items"),
        (UnseenAsSkipped, "unseen", "learns from unseen positions"),
        (UnseenAsClicked, "unseen", "learns from unseen positions"),
        (Unseeded, "seed", "two copies with the same seed"),
        (lambda n_items, list_size, seed: Good(n_items, list_size, 42), "seed", "from self.rng"),
        (lambda: SeedsTheGlobalGenerator(12, 3, 42), "seed", "from random"),
        (lambda env: cascade_agents.make("ts", env), "seed", "ignores its seed"),
        (WorstFirst, "random", "no better than random"),
        (Blind, "random", "no better than random"),
        (Crashes, "crash", "crashed in update() in round 1, with IndexError"),
        (lambda seed: 1 / 0, "crash", "while it was being built, with ZeroDivisionError"),
        (lambda: None, "crash", "has no act method"),
        (lambda: Good(12, 4), "invalid", "length list_size=3"),
        (lambda: Good(100, 3), "invalid", "from 0 to 11"),
    ],
)
def test_each_fault_is_found_and_no_other(factory, fault, words, capsys):
    report = check_agent(factory)
    assert not report
    assert list(report.faults) == [fault]
    assert words in report.faults[fault]
    assert capsys.readouterr().out == f"{report}\n"
    assert words in " ".join(str(report).split())


def test_several_faults_are_found_at_once():
    assert set(check_agent(RepeatsAndUnseen).faults) == {"repeats", "unseen"}


def test_a_crash_points_at_the_line():
    assert "self.clicks[ranking[7]] += 1" in check_agent(Crashes).faults["crash"]


@pytest.mark.parametrize(
    "factory",
    [
        Good,
        Deterministic,
        ReturnsAndExpectsLists,
        SeedsTheGlobalGenerator,
        ExploresForLong,
        lambda env, seed: Good(env.unwrapped.n_items, env.unwrapped.list_size, seed),
        lambda env: Deterministic(env.n_items, env.list_size),
        lambda *, seed, list_size, n_items: Good(n_items, list_size, seed),
        functools.partial(cascade_agents.make, "kl-ucb"),
        cascade_agents.CascadeWOFUL.for_env,
    ],
)
def test_good_agents_pass_in_any_form(factory, capsys):
    report = check_agent(factory, quiet=True)
    assert str(report) == "All checks passed."
    assert report
    assert not capsys.readouterr().out


@pytest.mark.parametrize("name", cascade_agents.names())
def test_built_in_agents_raise_no_false_alarm(name):
    assert list(check_agent(name).faults) == (["random"] if name == "random" else [])


@pytest.mark.parametrize(
    ("factory", "words"),
    [(UnseenByDesign, "by design"), (OwnListsOnly, "not be checked"), (Unseeded, "not be checked")],
)
def test_a_check_that_is_left_out_is_noted(factory, words):
    report = check_agent(factory)
    assert "unseen" not in report.faults
    assert words in report.notes[0]


@pytest.mark.parametrize(
    ("factory", "words"),
    [
        (Good(12, 3), "needs the class or a function"),
        (lambda items, seed: None, "no value for the argument 'items'"),
        ("klucb", "Did you mean 'kl-ucb'"),
    ],
)
def test_what_cannot_build_an_agent_is_refused(factory, words):
    with pytest.raises(ValueError, match=words):
        check_agent(factory)
