"""Whatever decides a run is part of its identity, and nothing else is."""

import json
import random
import sys
import time
import warnings
import zipfile
from functools import partial
from importlib import import_module, invalidate_caches
from pathlib import Path
from textwrap import dedent
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import cascade_agents
import cascade_gym
from cascade_gym import rl
from cascade_gym.experiments._plan.agents import agent_spec
from cascade_gym.experiments._workers import verify

pytestmark = pytest.mark.usefixtures("no_plots")
compare = partial(cascade_gym.compare, jobs=1, runs=2, horizon=40, list_size=2, progress=False)

# Shows two neighbours, of which `first` gives the first.
CELL = """
import functools, os, random, types
import numpy as np
{setup}
class Mine:
    {attribute}
    def __init__(self, n_items, seed, given=None):
        self.t, self.given = 0, given
    def act(self):
        self.t += 1
        return int({first}) + np.arange(2)
    def update(self, ranking, observation):
        pass
"""


def cell(first, setup="", attribute="", scope=None):
    """The class, as a notebook's cell defines it."""
    scope = {} if scope is None else scope
    scope["__name__"] = "__main__"
    exec(CELL.format(first=first, setup=dedent(setup), attribute=attribute), scope)
    return scope["Mine"]


def stored(folder="out"):
    return {path: path.read_bytes() for path in Path(folder).glob("runs/*/*")}


@pytest.fixture(autouse=True)
def _forget_modules():
    yield
    for name in [x for x in sys.modules if x.startswith(("helper", "released_agent", "mylab"))]:
        sys.modules.pop(name, None)


HELPER = "open('helper.py', 'w').write('A = ' + '0 + ' * $ + '$\\ndef f(): return A')\n"
HELPER += "import sys, importlib; sys.modules.pop('helper', 0); importlib.invalidate_caches()\n"
HELPER += "sys.path.append(os.getcwd())\n"
HOLDER = "class H:\n    def __init__(self, a): self.a = a\n    def get(self): return self.a\n"
WAYS = {
    "lambda": ("(lambda: BONUS)()", "BONUS = $", ""),
    "comprehension": ("[BONUS for _ in 'a'][0]", "BONUS = $", ""),
    "inner function": ("f()", "B = $\ndef f():\n    def g(): return B\n    return g()", ""),
    "list": ("A[0]", "A = [$]", ""),
    "dict": ("A['a']['b']", "A = {'a': {'b': $}}", ""),
    "set": ("max(A)", "A = {0, $}", ""),
    "object": ("A.a", "A = types.SimpleNamespace(a=$)", ""),
    "class attribute": ("self.a[0]", "", "a = [$]"),
    "property": ("self.a", "", "a = property(lambda self: $)"),
    "default": ("f()", "def f(a=[$]): return a[0]", ""),
    "closure": ("f()", "def make(a): return lambda: a\nf = make($)", ""),
    "function in a closure": ("f()", "def make(g): return lambda: g()\nf = make(lambda: $)", ""),
    "bound method": ("f()", HOLDER + "f = H($).get", ""),
    "partial": ("f()", "f = functools.partial(abs, $)", ""),
    "callable object": ("f()", HOLDER + "    __call__ = get\nf = H($)", ""),
    "cached function": ("f()", "@functools.cache\ndef f(): return $", ""),
    "module": ("helper.f()", HELPER + "import helper", ""),
    "imported function": ("f()", HELPER + "from helper import f", ""),
    "late import": ("f()", HELPER + "def f():\n    from helper import A\n    return A", ""),
    "module handed on": ("f().f()", HELPER + "import helper\ndef f(): return helper", ""),
    "file": ("np.load('w.npy')", "np.save('w', $)", ""),
}


@pytest.mark.parametrize("way", WAYS)
def test_a_change_is_refused_even_if_the_start_of_a_run_hides_it(way, monkeypatch):
    def agent(value):
        return cell(*(each.replace("$", value) for each in WAYS[way]))

    check = verify._Replays.check
    monkeypatch.setattr(
        verify._Replays, "check", lambda *given: given[-1] == "start" or check(*given)
    )
    first = compare(agents=agent("1"), out="out")
    before = stored()
    pd.testing.assert_frame_equal(compare(agents=agent("1"), out="out"), first)
    with pytest.raises(ValueError, match="different code"):
        compare(agents=agent("50"), out="out")
    assert stored() == before


@pytest.mark.parametrize("more", [{}, {"runs": 3}, {"sweep": {"n_items": [70]}}])
def test_the_start_of_a_run_shows_what_its_code_does_not(monkeypatch, more):
    asked = {"agents": cell("os.environ['FIRST']"), "sweep": {"n_items": [60]}, "out": "out"}
    monkeypatch.setenv("FIRST", "1")
    compare(**asked)
    monkeypatch.setenv("FIRST", "2")
    with pytest.raises(ValueError, match="no longer gives the stored result"):
        compare(**asked | more)


def test_a_replay_is_short_and_keeps_the_horizon(monkeypatch):
    class Paced(cascade_agents.Agent):
        def __init__(self, horizon):
            self.horizon, self.t = horizon, 0

        def act(self):
            self.t += 1
            return np.arange(2) + 50 * self.t // self.horizon

        def update(self, ranking, observation):
            pass

        def close(self):
            print(self.t, file=sys.stderr)

    compare(agents=Paced, horizon=40_000, runs=1, out="out")
    with open("rounds", "w") as file:
        monkeypatch.setattr(sys, "stderr", file)
        compare(agents=Paced, horizon=40_000, runs=1, out="out")
    assert int(Path("rounds").read_text()) == 10_000


@pytest.mark.parametrize("speed", [1e-6, 1e6])
def test_the_verdict_and_the_replays_do_not_follow_the_clock(speed, monkeypatch, capsys):
    for name in ("monotonic", "perf_counter"):
        monkeypatch.setattr(time, name, partial(lambda real: speed * real(), getattr(time, name)))
    for engine in ("compiled", "stepwise"):
        monkeypatch.setattr(f"cascade_gym._engine.{engine}.perf_counter", time.perf_counter)
    agent = partial(cell, "3 * (START > 0)", attribute="def close(self): print(self.t)")
    compare(agents=agent("START = 1"), horizon=10_100, out="out")
    capsys.readouterr()
    with warnings.catch_warnings(action="error"):
        compare(agents=agent("START = 2"), horizon=10_100, out="out")
    assert capsys.readouterr().out.split() == ["10000", "10100", "10100"]


@pytest.mark.parametrize(
    "statement",
    [
        "from .tuning import first",
        "from . import tuning; first = tuning.first",
        "from ..inner.tuning import first",
        "import mylab.inner.tuning; first = mylab.inner.tuning.first",
    ],
)
def test_an_import_inside_a_function_is_followed_at_its_own_level(statement):
    def agent(first):
        Path("mylab/inner/tuning.py").write_text(f"def first(): return {first}\n")
        for name in [each for each in sys.modules if each.startswith("mylab")]:
            del sys.modules[name]
        invalidate_caches()
        return import_module("mylab.inner.agent").Mine

    Path("mylab/inner").mkdir(parents=True)
    for unrelated in ("tuning.py", "inner.py", "mylab/tuning.py"):
        Path(unrelated).write_text("open('executed', 'w').close()")
    setup = f"def f():\n    {statement}\n    return first()"
    Path("mylab/inner/agent.py").write_text(CELL.format(first="f()", setup=setup, attribute=""))
    sys.path.insert(0, str(Path.cwd()))
    compare(agents=agent(1), out="out")
    with pytest.raises(ValueError, match="different code: first changed"):
        compare(agents=agent(50), out="out")
    assert not Path("executed").exists()


@pytest.mark.parametrize(
    ("first", "setup", "attribute"),
    [
        ("f()", "N = 0\ndef f():\n    global N\n    N += 1\n    return 3", ""),
        ("LOG.append(self.t) or 3", "LOG = []", ""),
        ("N.update(a=N['a'] + 1) or 3", "N = {'a': 0}", ""),
        ("setattr(Mine, 'n', Mine.n + 1) or 3", "", "n = 0"),
        ("3 * (START > 0)", "import time; START = time.time()", ""),
        ("open('log.txt', 'a').write('abc')", "", ""),
    ],
    ids=["counter", "log", "dict", "class attribute", "clock", "log file"],
)
@pytest.mark.filterwarnings("error::UserWarning")
def test_what_changes_no_result_costs_no_run(first, setup, attribute):
    agent = cell(first, setup, attribute)
    compare(agents=agent, out="out")
    before = stored()
    compare(agents=agent, out="out")
    compare(agents=cell(first, f"# a comment\n\n{setup}", f'"Words."; {attribute}'), out="out")
    assert stored() == before


def test_a_log_shows_the_runs_and_nothing_else():
    scope = {}
    agent = cell("LOG.append(self.t) or 3", "LOG = []", scope=scope)
    for _ in range(2):
        compare(agents=agent, out="out")
    assert scope["LOG"] == 2 * list(range(1, 41))


def test_an_agent_that_never_repeats_itself_keeps_its_runs_with_a_warning():
    agent = partial(cell, "np.random.default_rng().integers(TOP)")
    first = compare(agents=agent("TOP = 90"), out="out")
    with pytest.warns(UserWarning, match="plays differently each time"):
        pd.testing.assert_frame_equal(compare(agents=agent("TOP = 90"), out="out"), first)
    with pytest.raises(ValueError, match="TOP changed"):
        compare(agents=agent("TOP = 50"), out="out")


@pytest.mark.parametrize("draw", ["np.random.randint(90)", "random.randrange(90)"])
def test_global_generators_follow_the_seed_and_stay_the_callers(draw):
    def states():
        return random.getstate(), np.random.get_state()[1].tolist()  # noqa: NPY002

    before = states()
    first = compare(agents=cell(draw), instance_seed=0)
    assert states() == before
    random.random(), np.random.random()  # noqa: NPY002
    pd.testing.assert_frame_equal(compare(agents=cell(draw), instance_seed=0), first)
    assert first.regret.nunique() == 2


BUMP = "def bump(a):\n    a[0] += 1\n    return a[0] % 90\nA = np.zeros(1)\n"


@pytest.mark.parametrize(
    ("first", "setup", "attribute"),
    [
        ("bump(self.given)", "", ""),
        ("bump(A)", "", ""),
        ("bump(self.a)", "", "a = [0]"),
        ("f()", "def f(a=[0]): return bump(a)", ""),
        ("f()", "N = 0\ndef f():\n    global N\n    N += 1\n    return N % 90", ""),
    ],
    ids=["parameter", "global", "class attribute", "default", "number"],
)
def test_no_run_sees_what_another_changed(first, setup, attribute):
    scope, given = {}, np.zeros(1)
    agent = cell(first, BUMP + setup, attribute, scope)
    table = compare(agents=(agent, {"given": given}), runs=3)
    assert list(table.regret) == list(compare(agents=cell("self.t"), runs=3).regret)
    assert given[0] == scope["A"][0] == 0


def test_no_run_sees_a_setting_that_another_changed():
    class Draining(cascade_gym.TabularEnv):
        def __init__(self, attraction=None, **common):
            attraction /= 2
            super().__init__(attraction=attraction, **common)

    given = np.array([0.2, 0.4, 0.8])
    table = compare(Draining, "random", attraction=given)
    assert list(table.regret) == list(compare(agents="random", attraction=given / 2).regret)


@pytest.mark.slow
def test_a_retrained_model_never_returns_the_old_regret():
    sb3 = pytest.importorskip("stable_baselines3")
    sizes = {"n_items": 6, "list_size": 2, "horizon": 10}
    old, new = (sb3.PPO("MlpPolicy", cascade_gym.TabularEnv(**sizes), seed=s) for s in (0, 1))

    def play(model, out):
        return compare(agents=(rl.TrainedAgent, {"model": model}), runs=1, out=out, **sizes)

    old.save("ppo")
    play("ppo", "out")
    new.save("ppo")
    with pytest.raises(ValueError, match=r"ppo\.zip changed"):
        play("ppo", "out")
    labels = [play(model, "memory").agent[0] for model in (old, old, new)]
    assert labels[0] == labels[1] != labels[2]
    assert len(stored("memory")) == 2


def test_a_data_set_replaced_under_its_name_is_refused_and_a_missing_one_is_not_needed():
    def install(last):
        rows = [(user, item, 1 + (user + item) % 5) for user in range(12) for item in range(6)]
        lines = [f"{user}::{item}::{rating}::0\n" for user, item, rating in [*rows, (0, 6, last)]]
        (folder / "ratings.dat").write_text("".join(lines))
        (folder / "movies.dat").write_text("".join(f"{at}::M{at}::War\n" for at in range(7)))

    folder = Path("data/ml-1m")
    folder.mkdir(parents=True)
    install(1)
    first = compare("movielens", "ucb1", dim=2, out="out")
    install(2)
    with pytest.raises(ValueError, match="ml-1m, whose content has changed"):
        compare("movielens", "random", dim=2, out="out")
    folder.rename("elsewhere")
    pd.testing.assert_frame_equal(compare("movielens", "ucb1", dim=2, out="out"), first)


def test_a_built_in_rule_that_changed_unannounced_is_refused():
    compare(agents="ucb1", runs=1, out="out")
    ((path, content),) = stored().items()
    run = json.loads(content)
    path.write_text(json.dumps(run | {"regret": [2 * each for each in run["regret"]]}))
    with pytest.raises(ValueError, match=r"delete out.runs.ucb1"):
        compare(agents="ucb1", out="out")


@pytest.fixture
def released():
    with zipfile.ZipFile(Path(__file__).parents[1] / "release/0.1.0/results.zip") as archive:
        archive.extractall()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*holds runs from cascade-gym")
        yield


@pytest.mark.usefixtures("released")
def test_runs_of_an_older_revision_stay_apart_and_cost_no_other(monkeypatch):
    def runs_after(agents, runs):
        with pytest.warns(UserWarning, match=r"separately, as auto \[revision 1\]"):
            compare(agents=agents, runs=runs, horizon=60, n_items=8, out="with-auto")
        return pd.read_csv("with-auto/summary.csv").set_index("agent").runs.to_dict()

    monkeypatch.setattr(cascade_agents.AutoRanker, "revision", 99)
    before = stored("with-auto")
    assert runs_after("ucb1", 2) == {"ucb1": 2, "auto [revision 1]": 2}
    assert runs_after("auto", 1) == {"ucb1": 2, "auto [revision 1]": 2, "auto": 1}
    assert runs_after("ucb1", 3) == {"ucb1": 3, "auto [revision 1]": 2, "auto": 1}
    assert before.items() < stored("with-auto").items()


@pytest.mark.usefixtures("released")
def test_a_released_leaderboard_extends_and_sets_an_older_revision_apart(cli, monkeypatch):
    words = "leaderboard --quick --runs 1 --jobs 1 --out leaderboard --agents"
    assert "All 10 runs are already" in cli(words, "ucb1").err
    monkeypatch.setattr(cascade_agents.CascadeUCB1, "revision", 2)
    with pytest.warns(UserWarning, match="separately"):
        assert cli(words, "random").code == 0
    assert set(pd.read_csv("leaderboard/summary.csv").agent) == {"random", "ucb1 [revision 1]"}


def test_a_subclass_and_an_rl_agent_have_revisions_too(monkeypatch):
    class Child(cascade_agents.CascadeUCB1):
        revision = 2

    def build(n_items, list_size):
        return cascade_agents.CascadeUCB1(n_items, list_size)

    agents = (Child, build, "ppo", "kl-ucb")
    assert [agent_spec(each).revision for each in agents] == [2, 1, 2, 1]
    monkeypatch.setattr(cascade_agents.CascadeUCB1, "revision", 2)
    monkeypatch.setattr(rl.OnlineAgent, "revision", 2, raising=False)
    assert [agent_spec(each).revision for each in agents] == [3, 2, 3, 1]


def test_a_format_1_run_with_an_object_as_parameter_keeps_its_place():
    agent = (cell("self.given.a"), {"given": SimpleNamespace(a=3)})
    first = compare(agents=agent, runs=1, out="out")
    assert first.agent[0] == "Mine(given=SimpleNamespace(a=3))"
    ((path, content),) = stored().items()
    run = json.loads(content) | {"format": 1, "agent": 'Mine(given={"name": ...})'}
    path.write_text(json.dumps(run))
    compare(agents=agent, out="out")
    assert list(pd.read_csv("out/summary.csv").runs) == [2]
    assert len(stored()) == 2


@pytest.mark.usefixtures("released")
def test_an_agent_edited_since_format_1_is_refused():
    file = Path("released_agent.py")
    file.write_text(file.read_text().replace("-self.clicks", "self.clicks"))
    asked = {"attraction": "items.csv", "click_model": "dcm", "horizon": 60, "seed": 7}
    asked |= {"sweep": {"list_size": [1, 2]}, "jobs": 1, "out": "study"}
    with pytest.raises(ValueError, match="different code"):
        cascade_gym.compare(agents="released_agent:Greedy(epsilon=0.2)", **asked)
