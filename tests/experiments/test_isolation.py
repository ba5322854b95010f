"""No run sees what another has left behind, with one job or with several."""

import sys
from functools import partial
from importlib import import_module, invalidate_caches
from pathlib import Path
from textwrap import dedent

import numpy as np
import pandas as pd
import pytest

import cascade_gym
from cascade_gym.experiments._plan.sweep import plan_sweep
from cascade_gym.experiments._workers.parcel import Packer, perform_parcel

pytestmark = pytest.mark.usefixtures("no_plots")
SIZES = {"attraction": [0.9, 0.5, 0.1], "list_size": 1, "horizon": 20}
compare = partial(cascade_gym.compare, jobs=1, runs=4, progress=False, **SIZES)

# `Mine` shows the item that `read` gives, and does `write` once its run is over.
MODULE = """
import random, types
import numpy as np
import cascade_gym
{setup}
class Mine:
    {attribute}
    def __init__(self, horizon):
        self.t, self.horizon = 0, horizon
    def act(self):
        return [int({read}) % 3]
    def update(self, ranking, observation):
        self.t += 1
        if self.t == self.horizon:
            {write}
"""
HELPER = "N = 0\ndef bump():\n    global N\n    N += 1\ndef get(): return N\n"
CLOSURE = """
def pair(n=0):
    def both(more):
        nonlocal n
        n += more
        return n
    return both
f = pair()
"""
WAYS = {  # read, write, setup and attribute
    "list": ("A[0]", "A[0] += 1", "A = [0]"),
    "third run": ("len(A) > 1", "A.append(1)", "A = []"),
    "third run alone": ("len(A) == 2", "A.append(1)", "A = []"),
    "array": ("A[0]", "A[0] += 1", "A = np.zeros(1)"),
    "object": ("A.n", "A.n += 1", "A = types.SimpleNamespace(n=0)"),
    "two names": ("A[0]", "B['a'][0] += 1", "A = [0]; B = {'a': A}"),
    "class attribute": ("self.n", "Mine.n += 1", "", "n = 0"),
    "setattr": ("self.n", "setattr(Mine, 'n', 1)", "", "n = 0"),
    "new class attribute": ("getattr(self, 'n', 0)", "type(self).n = 1"),
    "new global": ("globals().get('M', 0)", "f()", "def f():\n    global M\n    M = 1"),
    "method": ("self.f()", "Mine.f = lambda self: 1", "", "f = lambda self: 0"),
    "function attribute": ("getattr(f, 'n', 0)", "f.n = 1", "def f(): pass"),
    "closure": ("f(0)", "f(1)", CLOSURE),
    "default": ("f()[0]", "f()[0] += 1", "def f(a=[0]): return a"),
    "module": ("helper.N", "helper.bump()", "import helper"),
    "late import": ("f().get()", "f().bump()", "def f():\n    import helper\n    return helper"),
}


def module(read, write="pass", setup="", attribute=""):
    Path("helper.py").write_text(HELPER)
    Path("study.py").write_text(
        MODULE.format(read=read, write=write, setup=dedent(setup), attribute=attribute)
    )
    sys.path.insert(0, str(Path.cwd()))
    invalidate_caches()
    return import_module("study")


@pytest.fixture(autouse=True)
def _forget_modules():
    yield
    for name in ("helper", "study"):
        sys.modules.pop(name, None)


def in_one_worker(agents, env="tabular", metrics=None, runs=3, **settings):
    """The records of a worker that gets run after run, as this process then plays it."""
    planned = plan_sweep(env, agents, SIZES | settings, {}, runs, 0, False, metrics).runs
    packer = Packer(planned)
    parcels = list(map(packer.pack, planned))
    for name in ("helper", "study"):
        sys.modules.pop(name)
    return [perform_parcel(each, packer.pieces, lambda _: None) for each in parcels]


@pytest.mark.parametrize("way", WAYS)
def test_a_value_that_is_changed_late_reaches_no_other_run_nor_the_next_experiment(way):
    agent = module(*WAYS[way]).Mine
    for runs in (1, 2, 4, 1):
        assert compare(agents=agent, runs=runs).regret.tolist() == [0] * runs


@pytest.mark.parametrize("way", WAYS)
def test_a_worker_carries_nothing_from_run_to_run(way):
    agent = module(*WAYS[way]).Mine
    import_module("helper")
    assert [record.regret[-1] for record in in_one_worker(agent)] == [0, 0, 0]


def test_a_value_that_is_read_late_and_matters_only_from_the_third_run():
    study = module("self.t > 2500 and len(A) > 1", "A.append(1)", "A = []")
    original = study.A
    assert compare(agents=study.Mine, horizon=2600, runs=3).regret.tolist() == [0, 0, 0]
    assert study.A is original
    assert original == []


OTHERS = """
A = [0]
class Reader:
    def act(self): return [A[0] % 3]
    def update(self, ranking, observation): pass
def metric(env, rankings, observations): return np.full(len(rankings), A[0])
class Paying(cascade_gym.TabularEnv):
    def step(self, action):
        observation, _, *rest = super().step(action)
        return observation, float(A[0]), *rest
"""


@pytest.mark.filterwarnings("ignore:Paying.step pays")
def test_another_agent_a_metric_and_the_environment_see_no_change():
    study = module("0", "A[0] += 1", OTHERS)
    for agents in ([study.Mine, study.Reader], [study.Reader, study.Mine]):
        assert compare(agents=agents, runs=1).regret.tolist() == [0, 0]
    assert compare(study.Paying, [study.Mine, "ucb1"], runs=2).reward.tolist() == [0] * 4
    # The last block, of 5 rounds, is measured after the agent's last update.
    table = compare(agents=[study.Mine, "ucb1"], metrics={"it": study.metric}, runs=2)
    assert table.it.tolist() == [5, 5, 0, 0]
    assert study.A == [0]
    import_module("helper")
    records = in_one_worker(study.Mine, metrics={"it": study.metric})
    assert [record.metrics["it"][-1] for record in records] == [5, 5, 5]


def test_a_module_and_its_functions_share_their_globals_in_a_worker():
    agent = module("helper.bump() or helper.N", "pass", "import helper").Mine
    here = compare(agents=agent, runs=1).regret[0]
    assert in_one_worker(agent, runs=1)[0].regret[-1] == here > 0


@pytest.mark.parametrize("name", ["random.random", "numpy.random.rand"])
def test_a_function_of_a_global_generator_follows_the_seed_in_a_worker(name):
    package, _, function = name.rpartition(".")
    agent = module(f"3 * {function}()", "pass", f"from {package} import {function}").Mine
    import_module("helper")
    here = compare(agents=agent, runs=3).regret.tolist()
    assert [record.regret[-1] for record in in_one_worker(agent)] == here
    assert len(set(here)) > 1


@pytest.mark.parametrize(
    ("write", "kept", "plays"),
    [
        ("pass", [0], 4),
        ("A.append(1)", [0, 1, 1, 1, 1], 4),
        ("A[0] += 1", [4], 4),
        ("A.append(len(A))", [0, 1, 2, 3, 4], 8),
    ],
)
def test_a_log_goes_on_and_only_one_that_is_read_costs_a_replay(write, kept, plays, capsys):
    study = module("0", f"print('played'); {write}", "A = [0]")
    compare(agents=study.Mine)
    assert kept == study.A
    assert capsys.readouterr().out.count("played") == plays


def test_ctrl_c_leaves_no_changed_value_for_the_next_try():
    study = module("A[0]", "A[0] += 1; raise KeyboardInterrupt", "A = [0]")
    with pytest.raises(KeyboardInterrupt):
        compare(agents=study.Mine)
    assert study.A == [0]


@pytest.mark.slow
@pytest.mark.parametrize("way", ["list", "new class attribute", "module", "late import"])
def test_two_jobs_equal_one(way):
    agent = module(*WAYS[way]).Mine
    table = compare(agents=agent, runs=6, jobs=2)
    pd.testing.assert_frame_equal(table, compare(agents=agent, runs=6))
    assert not np.any(table.regret)
