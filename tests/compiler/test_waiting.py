"""An agent is compiled once, when asked to be, and says so if that takes long."""

import io
import os
import sys
import threading

import gymnasium as gym
import numpy as np
import pytest
from numba.core import event

import cascade_agents as zoo
import cascade_gym
from cascade_agents._compiler import closures, jit, notices
from general_agents import GENERAL


class Sampler(zoo.CountSampler):
    def draw(self, clicks, examinations, rng):
        return rng.beta(clicks + 1, examinations - clicks + 1)


def use_in_every_way(agent, env):
    told = {"context": np.ones(env.unwrapped.context_shape)} if env.unwrapped.context_shape else {}
    lists = [agent.act(**told), agent.act(np.arange(agent.n_items) % 2 == 0, **told)]
    agent.update(lists[0], [1, 2, 0], **told)
    agent.update_from_clicks([4, 5], [0, 1], **told)
    if isinstance(agent, zoo.IndexAgent):
        lists.append(agent.scores(**told))
    if isinstance(agent, zoo.AutoRanker):
        lists.append(agent.estimates(**told))
    for engine in ("compiled", "gym"):
        lists.append(cascade_gym.run(env, agent, engine=engine, batch=3, record=True).rankings)
    return [each.tolist() for each in lists]


@pytest.mark.filterwarnings("ignore:toprank")
@pytest.mark.parametrize(
    ("kind", "cls"),
    [
        *(("Linear", zoo.get(name)) for name in GENERAL),
        ("Linear", Sampler),
        ("Contextual", zoo.AutoRanker),
        ("Contextual", zoo.C3UCB),
    ],
)
def test_after_warm_up_nothing_compiles_and_nothing_has_changed(kind, cls, monkeypatch):
    env = gym.make(f"Cascade-{kind}-v0", n_items=12, list_size=3, dim=3, horizon=20)
    expected, agent = use_in_every_way(cls.for_env(env), env), cls.for_env(env)
    agent.warm_up()
    # Code that is in memory or on disk would raise no event of numba's, so forbid even asking.
    for module, name in ((jit, "typed_entry"), (closures, "compile_together")):
        monkeypatch.setattr(module, name, None)
    with event.install_recorder("numba:compile") as compilations:
        assert use_in_every_way(agent, env) == expected
    assert not compilations.buffer


class Stream(io.StringIO):
    def __init__(self, terminal):
        super().__init__()
        self.terminal = terminal

    def isatty(self):
        return self.terminal


class Notebook(Stream):
    __module__ = "ipykernel.iostream"


@pytest.mark.parametrize(
    ("stream", "patience", "shown"),
    [(Stream(True), 0, 1), (Notebook(False), 0, 1), (Stream(False), 0, 0), (Stream(True), 600, 0)],
    ids=["terminal", "notebook", "file", "short wait"],
)
def test_a_long_compilation_says_so_once(stream, patience, shown, monkeypatch, capsys):
    monkeypatch.setattr(notices, "_PATIENCE", patience)
    monkeypatch.setattr(sys, "stderr", stream)
    with notices.announcing("Mine"), notices.announcing("a part of it"):
        for _ in range(2):
            with event.trigger_event("numba:compile"):
                timers = [
                    each for each in threading.enumerate() if isinstance(each, threading.Timer)
                ]
                for timer in timers:
                    timer.join(0.1 if patience else 60)
    notice = "Compiling Mine to machine code. This can take some seconds.\n"
    assert (stream.getvalue(), capsys.readouterr().out) == (notice * shown, "")


COMPARE = """
import os, sys, cascade_gym
os.dup2(os.open(sys.argv[1], os.O_WRONLY | os.O_CREAT), 1)  # only standard error is the terminal
cascade_gym.compare("tabular", ["auto"], horizon=9, runs=2, jobs=int(sys.argv[2]), progress=False)
"""


@pytest.mark.slow
@pytest.mark.parametrize("jobs", ["1", "2"])
def test_a_terminal_is_told_even_without_progress(jobs, tmp_path):
    pexpect = pytest.importorskip("pexpect")
    arguments = ["-c", COMPARE, str(tmp_path / "out"), jobs]
    variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    with pexpect.spawn(sys.executable, arguments, env=variables, timeout=240) as terminal:
        shown = terminal.read()
    assert (terminal.exitstatus, shown.count(b"Compiling AutoRanker")) == (0, 1)
    assert not (tmp_path / "out").read_text()
