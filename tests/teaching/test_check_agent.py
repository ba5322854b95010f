"""check_agent, against an agent with each fault and against good ones."""

import functools
import random
import threading
from collections import defaultdict
from types import SimpleNamespace

import numpy as np
import pytest

import cascade_agents
from cascade_gym import Feedback, check_agent
from general_agents import GENERAL
from threads import in_threads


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


class AddsObservation(Good):
    def update(self, ranking, observation):
        self.clicks[ranking] += observation
        self.skips[ranking] += observation == Feedback.SKIPPED


class AnySignIsAClick(Good):
    def update(self, ranking, observation):
        self.clicks[ranking] += observation > 0
        self.skips[ranking] += observation == Feedback.SKIPPED


class SumsInDicts:
    """Every rate is too high by one, so its lists are those of a right agent."""

    def __init__(self):
        self.total, self.n = defaultdict(float), defaultdict(int)

    def rate(self, item):
        return self.total[item] / self.n[item]

    def act(self):
        def bound(item):
            return self.rate(item) + self.n[item] ** -0.5 if self.n[item] else np.inf

        return sorted(range(12), key=bound)[-3:]

    def update(self, ranking, observation):
        for item, feedback in zip(ranking, observation, strict=True):
            if feedback:
                self.n[item] += 1
                self.learn(item, feedback)

    def learn(self, item, feedback):
        self.total[item] += feedback


class MeansInObjects(SumsInDicts):
    def __init__(self):
        super().__init__()
        self.arms = [SimpleNamespace(mean=0.0) for _ in range(12)]

    def rate(self, item):
        return self.arms[item].mean

    def learn(self, item, feedback):
        self.arms[item].mean += (feedback - self.rate(item)) / self.n[item]


class SubtractsLater(SumsInDicts):
    def estimates(self):
        return [self.rate(item) - 1 for item in range(12)]


class RegressesOnObservation:
    def __init__(self, features):
        self.x, self.gram, self.b = features, np.eye(3), np.zeros(3)

    def act(self):
        solved = np.linalg.solve(self.gram, self.x.T)
        return np.argsort(-self.b @ solved - 3 * np.sqrt((self.x.T * solved).sum(0)))[:3]

    def update(self, ranking, observation):
        seen = self.x[ranking[observation > 0]]
        self.gram += seen.T @ seen
        self.b += observation @ self.x[ranking]


class NeedsAClick(Good):
    def update(self, ranking, observation):
        if Feedback.CLICKED in observation:
            super().update(ranking, observation)


class ExploresAndNeedsAClick(NeedsAClick):
    def act(self):
        return self.rng.permutation(12)[:3] if self.clicks.sum() < 300 else super().act()


class StopsAtArgmax(Good):
    def update(self, ranking, observation):
        end = observation.argmax() + 1
        super().update(ranking[:end], observation[:end])


class CountsOnlyClicks(Good):
    def update(self, ranking, observation):
        self.clicks[ranking] += observation == Feedback.CLICKED


class Exp3(Good):
    """Needs no skips, since it weights each click by its chance."""

    def act(self):
        weights = np.exp(0.02 * (self.clicks - self.clicks.max()))
        self.chances = 0.8 * weights / weights.sum() + 0.2 / 12
        return self.rng.choice(12, 3, replace=False, p=self.chances)

    def update(self, ranking, observation):
        self.clicks[ranking] += (observation == Feedback.CLICKED) / self.chances[ranking]


class LearnsFromTheTop(Good):
    def update(self, ranking, observation):
        super().update(ranking[:1], observation[:1])


class KeepsEnv(Good):
    """Looks at the truth only to report on itself."""

    def __init__(self, env, seed):
        super().__init__(env.n_items, env.list_size, seed)
        self.env, self.best = env.unwrapped, env.unwrapped.optimal_reward


class Oracle(KeepsEnv):
    def act(self):
        return self.env.optimal_ranking


class Nudged(KeepsEnv):
    def scores(self):
        return super().scores() + 0.05 * self.env.attraction


class AsksForRewards(KeepsEnv):
    def act(self):
        return max(Good.act(self), Good.act(self), key=self.env.expected_reward)


class Rehearses(KeepsEnv):
    def act(self):
        ranking = super().act()
        self.update(ranking, self.env.step(ranking)[0])
        return super().act()


class Spins(Good):
    def update(self, ranking, observation):
        while self.clicks.sum() == 3:
            try:  # noqa: SIM105 (as a student writes it)
                ranking[7]
            except Exception:
                pass
        super().update(ranking, observation)


@pytest.mark.parametrize(
    ("factory", "fault", "words"),
    [
        (AddsObservation, "skips", "self.clicks grows when an item is skipped"),
        (AnySignIsAClick, "skips", "self.clicks grows"),
        (SumsInDicts, "skips", "self.total grows"),
        (MeansInObjects, "skips", "self.arms[:].mean grows"),
        (RegressesOnObservation, "skips", "self.b grows"),
        (NeedsAClick, "no-click", "only from rounds with a click"),
        (ExploresAndNeedsAClick, "no-click", "only from rounds with a click"),
        (StopsAtArgmax, "no-click", "items below the top"),
        (CountsOnlyClicks, "no-click", "only from rounds with a click"),
        (Oracle, "truth", "ground truth"),
        (Nudged, "truth", "ground truth"),
        (AsksForRewards, "truth", "ground truth"),
        (Rehearses, "truth", "ground truth"),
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
@pytest.mark.slow
def test_each_fault_is_found_and_no_other(factory, fault, words, capsys):
    report = check_agent(factory)
    assert not report
    assert list(report.faults) == [fault]
    assert words in report.faults[fault]
    assert capsys.readouterr().out == f"{report}\n"
    assert words in " ".join(str(report).split())


def test_several_faults_are_found_at_once():
    assert set(check_agent(RepeatsAndUnseen).faults) == {"repeats", "unseen"}


@pytest.mark.parametrize("on_main_thread", [True, False])
def test_a_loop_that_never_ends_is_stopped(on_main_thread):
    check, threads = functools.partial(check_agent, Spins, timeout=0.3), threading.active_count()
    report = check() if on_main_thread else in_threads(check)[0]
    assert list(report.faults) == ["hang"]
    assert "in update() in round" in report.faults["hang"]
    assert "test_check_agent.py, line" in report.faults["hang"]
    assert threading.active_count() == threads


def test_a_blocked_call_is_left_behind_and_ends_when_it_wakes():
    gate, calls = threading.Event(), []

    def blocked():
        calls.append(threading.current_thread())
        gate.wait(60)
        return Good(12, 3)

    report = check_agent(blocked, timeout=0.3)
    gate.set()
    calls[0].join(60)
    assert not calls[0].is_alive()
    assert "gate.wait(60)" in report.faults["hang"]
    assert "could not be stopped" in report.notes[0]
    assert len(calls) == 1


def test_a_slow_import_is_no_hang(tmp_path, monkeypatch):
    (tmp_path / "slow_library.py").write_text("import time; time.sleep(1.5)")
    monkeypatch.syspath_prepend(tmp_path)
    assert check_agent(lambda: __import__("slow_library") and Deterministic(12, 3), timeout=1)


def test_without_a_timeout_the_agent_plays_in_the_callers_thread():
    threads = set()
    assert check_agent(
        lambda: threads.add(threading.get_ident()) or Deterministic(12, 3), timeout=None
    )
    assert threads == {threading.get_ident()}
    with pytest.raises(ValueError, match="timeout must be a number of seconds above 0"):
        check_agent(Good, timeout=0)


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
        SubtractsLater,
        Exp3,
        LearnsFromTheTop,
        KeepsEnv,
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


@pytest.mark.parametrize("name", GENERAL)
@pytest.mark.slow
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
