"""A user's CountIndex or CountSampler: the same in both engines, never stale, never unsafe."""

import copy
import math
import pickle
import sys
import types

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

import cascade_agents as zoo
import cascade_gym
from cascade_agents import CountIndex, CountSampler
from cascade_agents._compiler import PythonDraws

pytestmark = pytest.mark.filterwarnings("error")


class MyUCB(CountIndex):
    c: float = 1.5
    monotone = True

    def index(self, clicks, examinations, t):
        return clicks / examinations + math.sqrt(self.c * math.log(t) / examinations)


class Unpromised(MyUCB):
    monotone = False


class MyTS(CountSampler):
    def draw(self, clicks, examinations, rng):
        return rng.beta(clicks + 1, examinations - clicks + 1)


def env(horizon=2000):
    return gym.make("Cascade-Tabular-v0", n_items=40, list_size=3, horizon=horizon)


def rankings(agent, engine="auto"):
    return cascade_gym.run(env(), agent, engine=engine, record=True).rankings.tolist()


def taught(cls, **parameters):
    agent = cls(3, 2, **parameters)
    agent.update([0, 1], [1, 2])
    return agent


def test_both_engines_and_the_promise_give_the_same_rankings():
    first = rankings(MyUCB.for_env(env()), "compiled")
    assert first == rankings(MyUCB.for_env(env()), "gym")
    assert first == rankings(Unpromised.for_env(env()), "compiled")
    assert len(set(np.ravel(first[:20]))) == 40  # items never examined come first


def test_a_sampler_is_the_built_in_one_in_both_engines():
    ours = rankings(zoo.make("ts", env(), seed=3))
    assert ours == rankings(MyTS.for_env(env(), seed=3), "compiled")
    assert ours == rankings(MyTS.for_env(env(), seed=3), "gym")


def test_annotated_attributes_are_parameters():
    assert MyUCB.parameters() == {"horizon": 100_000, "order": "descending", "c": 1.5}
    agent = taught(MyUCB, c=2)
    assert "c=2.0" in repr(agent)
    assert agent.scores()[0] == pytest.approx(math.sqrt(2 * math.log(2)))
    agent.c = 0.0
    assert agent.scores()[0] == 0
    with pytest.raises(ValueError, match="Did you mean 'c'"):
        MyUCB(3, 2, cc=1)
    with pytest.raises(ValueError, match="c must be a number"):
        MyUCB.for_env(env(), c="high")


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_a_copy_continues_exactly(duplicate):
    agent = MyUCB.for_env(env(), c=0.2)
    rankings(agent)
    assert rankings(duplicate(agent)) == rankings(agent)


CELL = """
import math
from cascade_agents import CountIndex
import helpers
WEIGHTS = [1, 2.0]
def bonus(n):
    return BONUS * WEIGHTS[1] * helpers.SCALE / n
class Mine(CountIndex):
    def index(self, clicks, examinations, t):
        return self.shifted(bonus(examinations))
    def shifted(self, x, by=0.0):
        return x + by
"""


def test_an_edit_never_runs_old_machine_code(monkeypatch):
    helpers = types.ModuleType("helpers")
    helpers.SCALE = 1
    monkeypatch.setitem(sys.modules, "helpers", helpers)
    notebook = {"__name__": "__main__", "BONUS": 1.0}
    exec(CELL, notebook)
    agent = taught(notebook["Mine"])
    assert agent.scores()[0] == 2
    notebook["BONUS"], helpers.SCALE = 3.0, 2
    assert agent.scores()[0] == 12
    notebook["WEIGHTS"][1] = 1.0
    assert agent.scores()[0] == 6
    exec(CELL.replace("x + by", "x + by + 1"), notebook)
    assert taught(notebook["Mine"]).scores()[0] == 13


class Lookup(MyUCB):
    def index(self, clicks, examinations, t):
        c = {"c": self.c, "unused": "text"}.copy().pop("c", object())
        return clicks / examinations + math.sqrt(c * math.log(t) / examinations)


class GlobalNoise(CountIndex):
    def index(self, clicks, examinations, t):
        return np.random.rand()  # noqa: NPY002


class Unchecked(CountIndex):
    def index(self, clicks, examinations, t):
        return np.zeros(3).flat[int(t) % 3]


class Overflowing(CountIndex):
    def index(self, clicks, examinations, t):
        return math.log(self.horizon**6 // 2) / examinations


@pytest.mark.parametrize(
    ("cls", "cause"),
    [
        (Lookup, r"`c = \{"),
        (GlobalNoise, "`return np.random.rand.*global generator"),
        (Unchecked, "indices of flat"),
        (Overflowing, "outgrown the 64 bits"),
    ],
)
def test_what_cannot_be_compiled_runs_in_python_with_one_warning(cls, cause):
    with pytest.warns(UserWarning, match=rf"line \d+ of test_own_formula.py.*{cause}") as caught:  # noqa: PT031
        agent = cls.for_env(env())
        assert cascade_gym.run(env(50), agent).engine == "gym"
    assert len(caught) == 1
    with pytest.raises(ValueError, match="numba cannot compile"):
        cascade_gym.run(env(), agent, engine="compiled")


class ThroughSuper(MyTS):
    def draw(self, clicks, examinations, rng):
        return super().draw(clicks, examinations, rng)


@pytest.mark.parametrize(("slow", "fast"), [(Lookup, MyUCB), (ThroughSuper, MyTS)])
def test_python_gives_the_rankings_that_machine_code_gives(slow, fast):
    with pytest.warns(UserWarning, match="cannot compile"):
        agent = slow.for_env(env())
    assert rankings(agent) == rankings(fast.for_env(env()))


class Faulty(CountIndex):
    """Fails for item 7 from round 30 on, in the way that `fault` picks."""

    fault: int = 0
    table: np.ndarray = np.zeros(3)

    def index(self, clicks, examinations, t, item):
        if t >= 30 and item == 7:
            if self.fault == 0:
                return min(1 / (t - 30), 1)
            if self.fault == 1:
                return self.table[item]
            return math.nan if self.fault == 2 else max(0.0, math.sqrt(-t))
        return 1 / examinations


@pytest.mark.parametrize("engine", ["gym", "compiled"])
@pytest.mark.parametrize(
    ("fault", "kind", "cause"),
    [
        (0, ZeroDivisionError, "division by zero"),
        (1, IndexError, "out of bounds"),
        (2, ValueError, "NaN"),
        (3, ValueError, "square root of a negative"),
    ],
)
def test_a_fault_names_the_item_and_the_round(engine, fault, kind, cause):
    agent, users, stepped = Faulty.for_env(env(), fault=fault), env(), env()
    with pytest.raises(kind, match=f"Faulty.index failed for item 7 in round 30 .*{cause}"):
        cascade_gym.run(users, agent, engine=engine)
    stepped.reset(seed=0)
    for _ in range(agent.round - 1):
        stepped.step([0, 1, 2])
    assert (agent.round, users.np_random.random()) == (30, stepped.np_random.random())


def test_a_false_promise_is_reported():
    class Fading(CountIndex):
        monotone = True

        def index(self, clicks, examinations, t):
            return clicks / examinations + 1 / t

    with pytest.raises(ValueError, match=r"for item \d+ in round \d+.*monotone = True is false"):
        rankings(Fading.for_env(env()), "gym")


def test_a_new_formula_inherits_neither_promise_nor_cap():
    class Fading(zoo.CascadeUCB1):
        learns_from = "all"

        def index(self, clicks, examinations, t):
            return -math.inf if clicks else 10 / t

    agent = Fading(3, 3)
    agent.update([0, 1, 2], [2, 0, 0])
    assert (agent.examinations.tolist(), agent.scores()[1], agent.act()[2]) == ([1, 1, 1], 5, 0)
    for _ in range(50):
        assert sorted(agent.act()) == [0, 1, 2]
        agent.update([0, 1, 2], [1, 2, 0])


def test_a_formula_with_other_arguments_is_told_the_right_ones():
    class Short(CountIndex):
        def index(self, clicks, examinations):
            return 0

    with pytest.raises(ValueError, match=r"index\(self, clicks, examinations, t\)"):
        Short(3, 2)


@pytest.mark.parametrize(
    ("name", "arguments", "law"),
    [
        ("random", (), stats.uniform()),
        ("normal", (1, 2), stats.norm(1, 2)),
        ("gamma", (0.3, 2), stats.gamma(0.3, scale=2)),
        ("gamma", (4,), stats.gamma(4)),
        ("beta", (0.5, 3), stats.beta(0.5, 3)),
    ],
)
def test_rng_draws_what_numpy_would(name, arguments, law):
    draw = getattr(PythonDraws(np.ones(1, np.uint64)), name)
    assert stats.kstest([draw(*arguments) for _ in range(20_000)], law.cdf).pvalue > 1e-3
    if arguments:
        with pytest.raises(ValueError, match=f"rng.{name} needs"):
            draw(1, math.nan)


def test_moss_v_is_its_formula():
    agent = zoo.MOSSV.for_env(env())
    rankings(agent)
    n, w = agent.examinations, agent.clicks / agent.examinations
    g = np.log(np.maximum(2000 / (40 * n), 1) + 1) / n
    np.testing.assert_allclose(agent.scores(), w + np.sqrt(2 * w * g) + g)


class Unannotated(CountIndex):
    c = 1.5

    def index(self, clicks, examinations, t):
        return clicks / examinations + self.c / examinations


def test_a_beginner_is_told_to_annotate_a_parameter_and_to_build_the_agent():
    env = gym.make("Cascade-Tabular-v0")
    for attempt in (
        lambda: Unannotated(10, 2, c=2),
        lambda: Unannotated.for_env(env, c=2),
        lambda: cascade_gym.compare(agents=[Unannotated], sweep={"c": [1, 2]}),
    ):
        with pytest.raises(ValueError, match=r"annotate it: c: float = 1\.5"):
            attempt()
    with pytest.raises(ValueError, match="Unknown Unannotated parameter 'monotone'"):
        Unannotated(10, 2, monotone=True)
    for attempt in (
        lambda: cascade_gym.run(env, Unannotated),
        lambda: zoo.make(Unannotated, env),
    ):
        with pytest.raises(ValueError, match=r"cascade_agents.build\(Unannotated, env\)"):
            attempt()
