"""Mistakes and corner cases in a user's agent or click model, each with Python's result."""

import dataclasses
import math
import re

import gymnasium as gym
import numpy as np
import pytest

import cascade_agents as zoo
import cascade_gym
from cascade_agents import CascadeKLUCB, CompiledAgent, CountIndex
from cascade_gym.click_models import PositionBasedModel

pytestmark = pytest.mark.filterwarnings("error")
SHARED = np.zeros(2)


class Slips(CompiledAgent):
    """One agent for many cases, since each class takes seconds to compile."""

    case: str = ""

    def prepare(self):
        self.which = CASES.index(self.case)
        self.wins, self.v, self.m = np.zeros(self.n_items), np.arange(4.0), np.eye(2)[:, [1, 1]]
        self.x, self.whole, self.phase = 0.0, 0, 3

    def act(self):
        return (0, 1)

    def half_to_the(self, phase):
        return 2**-phase

    def update(self, ranking, observation):
        if self.which == 0:
            self.wins += observation == 2
        elif self.which == 1:
            for k in range(2):
                if observation[k] == 0:
                    first = k
            self.wins[ranking[first]] += 1
        elif self.which == 2:
            self.whole = math.ceil(self.phase * math.inf)
        elif self.which == 3:
            self.whole = self.horizon**4
        elif self.which == 4:
            self.wins[observation == 2] = 1
        elif self.which == 5:
            self.x = max(0.0, (-8.0) ** (1 / self.phase))
        elif self.which == 6:
            self.v[1:] += self.v[:-1]
            self.m += self.m.T
        elif self.which == 7:
            self.x = self.horizon**4
        elif self.which == 8:
            self.x = self.half_to_the(self.phase) + 3 ** (1 - self.phase) * 9.0
            self.whole = len(range(2**self.phase))
        elif self.which == 9:
            self.whole = (observation[0] > 0) + (observation[1] > 0)
        else:
            self.wins[ranking] += observation == 2


CASES = [
    "shapes", "unset", "infinity", "overflow", "short mask", "complex", "overlap", "large float",
    "negative power", "two truths", "index by the ranking",
]  # fmt: skip


def after_one_update(case, n_items=100):
    agent = Slips(n_items, 2, case=case)
    agent.update([5, 7], [1, 2])
    return agent


@pytest.mark.parametrize(
    ("case", "kind", "line"),
    [
        ("shapes", ValueError, "self.wins += observation == 2"),
        ("unset", UnboundLocalError, "self.wins[ranking[first]] += 1"),
        ("infinity", OverflowError, "self.whole = math.ceil("),
        ("overflow", OverflowError, "self.whole = self.horizon**4"),
        ("short mask", IndexError, "self.wins[observation == 2] = 1"),
        ("complex", ValueError, "self.x = max(0.0, (-8.0)"),
    ],
)
def test_an_error_names_the_round_and_the_line(case, kind, line):
    where = rf"Slips.update failed in round 1: .* line \d+ of test_own_code.py, `{re.escape(line)}"
    with pytest.raises(kind, match=where):
        after_one_update(case, n_items=1_000_000)


@pytest.mark.parametrize(
    ("case", "name", "value"),
    [
        ("overlap", "v", [0, 1, 3, 5]),
        ("overlap", "m", [[0, 1], [1, 2]]),
        ("large float", "x", 1e20),
        ("negative power", "x", 1 / 8 + 1),
        ("negative power", "whole", 8),
        ("two truths", "whole", 1),  # NumPy's True + True is True
        ("index by the ranking", "wins", np.arange(100) == 7),
    ],
)
def test_the_result_is_pythons(case, name, value):
    np.testing.assert_array_equal(getattr(after_one_update(case), name), value)


def test_an_array_that_is_frozen_later_is_not_written():
    agent = after_one_update("index by the ranking")
    agent.wins.flags.writeable = False
    with pytest.warns(UserWarning, match="read-only"), pytest.raises(ValueError, match="read-only"):
        agent.update([5, 7], [1, 2])


class Eliminating(CompiledAgent):
    """Phased elimination, which halves its margin in each phase."""

    def prepare(self):
        self.clicks, self.looks = np.zeros(self.n_items), np.zeros(self.n_items)
        self.dropped, self.phase = np.zeros(self.n_items), 1

    def act(self):
        return (np.argmin(self.looks + self.dropped),)

    def update(self, ranking, observation):
        self.looks[ranking[0]] += 1
        self.clicks[ranking[0]] += observation[0] == 2
        if (self.looks + self.dropped).min() >= 2 * 4**self.phase:
            means = self.clicks / self.looks - self.dropped
            for item in range(self.n_items):
                if means[item] < means.max() - 2**-self.phase:
                    self.dropped[item] = 1e9
            self.phase += 1


def test_phased_elimination_plays_as_in_python():
    class InPython(Eliminating):
        def act(self):
            return {"ranking": Eliminating.act(self)}["ranking"]

    env = gym.make(
        "Cascade-Tabular-v0", attraction=[0.3, 0.2, 0.25, 0.1], list_size=1, horizon=3000
    )
    with pytest.warns(UserWarning, match="runs in Python"):
        slow = InPython.for_env(env)
    fast = Eliminating.for_env(env)
    runs = [cascade_gym.run(env, agent, record=True) for agent in (fast, slow)]
    assert ([run.engine for run in runs], fast.phase > 3) == (["compiled", "gym"], True)
    np.testing.assert_array_equal(runs[0].rankings, runs[1].rankings)


class Fading(cascade_gym.ClickModel):
    eta = 1
    pays_every_click = True

    def simulate(self, attraction, draws, clicks):
        for k in range(len(attraction)):
            clicks[k] = draws[k, 0] < attraction[k] * (k + 1) ** -self.eta
        return clicks.sum()

    def expected_reward(self, attraction):
        total = 0.0
        for k in range(len(attraction)):
            total += attraction[k] * (k + 1) ** -self.eta
        return total


def test_position_bias_with_a_whole_exponent():
    env = gym.make(
        "Cascade-Tabular-v0", click_model=Fading(), attraction=[0.5, 0.4, 0.3], list_size=3
    )
    assert env.unwrapped.optimal_reward == pytest.approx(0.8)


@pytest.mark.parametrize("counts", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_a_model_that_marks_no_click_fails_its_check(counts):
    class Silent(Fading):
        pays_every_click = counts

        def simulate(self, attraction, draws, clicks):
            clicks = draws[:, 0] < attraction / np.arange(1, len(attraction) + 1)
            return clicks.sum()

    faults = cascade_gym.check_click_model(Silent(), n_items=3, list_size=2, quiet=True).faults
    assert list(faults) == ["clicks"]
    assert "never marks a click" in faults["clicks"]


def test_a_reward_may_be_true_or_false():
    class TopOnly(cascade_gym.ClickModel):
        def simulate(self, attraction, draws, clicks):
            clicks[0] = draws[0, 0] < attraction[0]
            return clicks[0]

        def expected_reward(self, attraction):
            return attraction[0]

    env = gym.make("Cascade-Tabular-v0", click_model=TopOnly(), attraction=[1], list_size=1)
    env.reset(seed=0)
    assert env.step([0])[1] == 1.0


def test_our_methods_are_checked_on_a_users_arrays():
    class TooFew(PositionBasedModel):
        def prepare(self):
            self.examination = np.ones(2)

        def best_list(self, attraction, list_size):
            return np.arange(list_size)

    with pytest.raises(IndexError, match="TooFew failed"):
        gym.make("Cascade-Tabular-v0", click_model=TooFew(), list_size=3)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["pbm", "dcm", "dbn", "ubm", "ccm"])
def test_our_methods_compile_as_a_users(name):
    base = {cls.name: cls for cls in cascade_gym.ClickModel.__subclasses__() if "name" in vars(cls)}

    class Prepared(base[name]):
        def prepare(self):
            super().prepare()
            self.unused = np.zeros(1)

    runs = []
    for model in (name, Prepared()):
        env = gym.make("Cascade-Tabular-v0", click_model=model, n_items=8, list_size=3, horizon=200)
        runs.append(cascade_gym.run(env, zoo.make("ts", env), engine="compiled").regret)
    np.testing.assert_allclose(*runs)


class Boosted(CountIndex):
    monotone = True
    SHIFT = 1.0

    def prepare(self):
        self.boost = np.zeros(self.n_items)

    def index(self, clicks, examinations, t, item):
        bonus = math.sqrt(0.2 * math.log(t) / examinations)
        return clicks / examinations + bonus + self.boost[item] + self.SHIFT


def test_edits_of_an_array_and_of_the_class_are_followed(monkeypatch):
    env = gym.make("Cascade-Tabular-v0", horizon=3000, list_size=2)
    agent = Boosted.for_env(env)
    cascade_gym.run(env, agent)
    worst = agent.scores().argmin()
    agent.boost[worst] = 10
    assert agent.act()[0] == worst
    before = agent.scores()
    monkeypatch.setattr(Boosted, "SHIFT", 9.0)
    np.testing.assert_allclose(agent.scores(), before + 8)


def test_an_edit_is_followed_in_python_too(monkeypatch):
    class Slow(CountIndex):
        def index(self, clicks, examinations, t):
            return {"value": 1.0}["value"]

    with pytest.warns(UserWarning, match="runs in Python"):
        agent = Slow(2, 1)
    agent.update([0], [1])
    monkeypatch.setattr(Slow, "index", lambda self, clicks, examinations, t: {1: 2.0}[1])
    with pytest.warns(UserWarning, match="runs in Python"):
        assert agent.scores()[0] == 2


class Idle(CompiledAgent):
    eps: float = 1.0

    def prepare(self):
        self.last, self.x, self.flag, self.a = None, np.zeros(2), False, np.ones(2)
        self.shared = SHARED

    def act(self):
        return (0, 1)

    def update(self, ranking, observation):
        pass


def starts_as_none(self, ranking, observation):
    self.last = ranking


def other_dimensions(self, ranking, observation):
    self.x = np.zeros((2, 2))


def counts_in_a_flag(self, ranking, observation):
    self.flag = observation[1]


def never_prepared(self, ranking, observation):
    self.new = 3


def draws_arrays(self, ranking, observation):
    self.x = self.rng.beta(self.a, self.a)


def decays(self, ranking, observation):
    self.eps *= 0.5 + 0 * self.rng.choice(2)


def catches(self, ranking, observation):
    try:
        self.eps = self.horizon**5 // 10**24
    except Exception:
        self.eps = -1.0


def factorial(n):
    return 1 if n < 2 else n * factorial(n - 1)


def recurses(self, ranking, observation):
    self.eps = factorial(observation[1] + 1)


def reads_its_state_as_a_global(self, ranking, observation):
    self.shared[0] = 4
    self.eps = SHARED[0]


def fills_a_list(self, ranking, observation):
    means = [0] * 2
    means[1] = 0.5
    self.eps = means[1]


@pytest.mark.parametrize(
    ("update", "warning", "name", "value"),
    [
        (starts_as_none, "`self.last = ranking`: self.last starts as None.*array", "last", [0, 1]),
        (other_dimensions, "`self.x = np.z.*starts as a 1-dim.*given a 2-dim", "x", [[0, 0]] * 2),
        (counts_in_a_flag, "self.flag starts as True or False and is given a whole", "flag", 2),
        (never_prepared, "`self.new = 3`: self.new has no value.*in prepare", "new", 3),
        (draws_arrays, "`self.x = self.rng.*rng.beta takes numbers, not arrays.*loop", "eps", 1),
        (decays, r"`self.eps \*= .*no rng.choice", "eps", 0.5),
        (catches, "not catch the same errors.*`if`", "eps", 10),
        (recurses, "`return 1 if n < 2.*recursion.*loop", "eps", 6),
        (reads_its_state_as_a_global, "self.shared is also read as a global", "eps", 4),
        (fills_a_list, r"`means\[1\] = 0.5`: a list that starts with a whole", "eps", 0.5),
    ],
)
def test_one_warning_names_the_line_the_cause_and_the_fix(update, warning, name, value):
    with pytest.warns(UserWarning, match=rf"line \d+ of test_own_code.py.*{warning}") as caught:  # noqa: PT031
        agent = type("Mine", (Idle,), {"update": update})(4, 2)
        agent.update(agent.act(), [1, 2])
    assert len(caught) == 1
    np.testing.assert_array_equal(getattr(agent, name), value)
    with pytest.raises(AttributeError, match="eps is fixed"):
        agent.eps = 0.1


UNEVEN = [[1], [2, 3]]


@pytest.mark.parametrize(
    ("held", "act", "cause"),
    [
        (lambda: CascadeKLUCB(4, 2), lambda self: self.held.act(), "held, which is a CascadeKLUCB"),
        (lambda: [CascadeKLUCB(4, 2)], lambda self: self.held[0].act(), "held, which is a list"),
        (lambda: [np.arange(2)], lambda self: self.held[0], "self.held, which is a list"),
        (dict, lambda self: self.held[0], "self.held, which is a dict.*numbers or arrays"),
        (lambda: np.array([None]), lambda self: self.held[0], "self.held is a ndarray of object"),
        (int, lambda self: np.einsum("i->i", np.arange(2)), "cannot use numpy.einsum"),
        (int, lambda self: (0, math.comb(2, 1)), "cannot use math.comb"),
        (int, lambda self: np.add.accumulate(np.arange(2)), "cannot use add.accumulate"),
        (int, lambda self: np.arang(2), "numpy.arang does not exist"),
        (int, lambda self: UNEVEN[1], "cannot use UNEVEN, which is a list"),
        (int, lambda self: CascadeKLUCB(4, 2).act(), "cannot call CascadeKLUCB"),
        (int, lambda self: zoo.make("ts", 4).act(), "cannot use cascade_agents.make"),
    ],
)
def test_the_warning_names_the_object_or_the_function(held, act, cause):
    def prepare(self):
        self.held = held()

    members = {"prepare": prepare, "act": act, "update": lambda self, ranking, observation: None}
    with pytest.warns(UserWarning, match=rf"`: [^`]*{cause}[^`]*$"):  # not in the quoted line
        type("Mine", (CompiledAgent,), members)(4, 2)


def test_a_random_index_is_pointed_to_the_sampler():
    class Noisy(CountIndex):
        def index(self, clicks, examinations, t):
            return clicks / examinations + self.rng.random()

    with pytest.warns(UserWarning, match="`return clicks.*draws from self.rng.*CountSampler"):
        Noisy(2, 2)


def test_a_constructor_that_skips_ours_is_named():
    @dataclasses.dataclass
    class Data(Boosted):
        c: float = 1.5

    class Forgetful(zoo.CascadeUCB1):
        def __init__(self, n_items, list_size):
            pass

    env = gym.make("Cascade-Tabular-v0", horizon=10)
    with pytest.raises(ValueError, match="Drop @dataclass"):
        Data.for_env(env)
    with pytest.raises(ValueError, match=r"Call super\(\).__init__"):
        cascade_gym.run(env, Forgetful(100, 10))


@pytest.mark.slow
def test_a_stable_sort_orders_ties_as_numpy_does():
    class Sorting(Idle):
        def act(self):
            return np.argsort(
                -(np.arange(self.n_items) % 7 == 0).astype(np.float64), kind="stable"
            )[:2]

    assert Sorting(100, 2).act().tolist() == [0, 7]
