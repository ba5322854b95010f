"""Threads, Ctrl-C, and numba's cache and switches."""

import json
import os
import pickle
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import gymnasium as gym
import numpy as np
import pytest

import cascade_agents as zoo
import cascade_gym
from cascade_gym.wrappers import RecordRegret


@pytest.fixture
def eager_threads():
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(interval)


@pytest.mark.usefixtures("eager_threads")
def test_an_agent_is_saved_whole_while_other_threads_teach_it(tmp_path):
    agent, stop = zoo.CascadeKLUCB(2000, 1), threading.Event()

    def teach():
        lessons = 0
        while not stop.is_set():
            agent.update(agent.act(), [1])
            lessons += 1
        return lessons

    with ThreadPoolExecutor() as pool:
        teachers = [pool.submit(teach) for _ in range(2)]
        try:
            for _ in range(15):
                agent.save(tmp_path / "agent")
                for twin in (zoo.load(tmp_path / "agent"), pickle.loads(pickle.dumps(agent))):
                    assert twin.examinations.sum() == twin.round - 1
        finally:
            stop.set()
    assert agent.round - 1 == sum(each.result(timeout=60) for each in teachers) > 0


@pytest.mark.parametrize("engine", ["compiled", "gym"])
@pytest.mark.parametrize("delay", [0.011, 0.023, 0.037])
def test_after_ctrl_c_agent_environment_and_curve_agree(engine, delay):
    settings = {"attraction": [0, 0], "list_size": 1}
    env = RecordRegret(gym.make("Cascade-Tabular-v0", horizon=10**10, **settings))
    agent, timer = (
        zoo.CascadeUCB1(2, 1),
        threading.Timer(delay, os.kill, (os.getpid(), signal.SIGINT)),
    )
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            cascade_gym.run(
                env, agent, engine=engine, progress=lambda _: timer.ident or timer.start()
            )
    finally:
        assert signal.signal(signal.SIGINT, before) is signal.default_int_handler
    rounds = agent.round - 1
    assert rounds == agent.examinations.sum() == env.curve.rounds[-1]
    assert env.np_random.random() == np.random.default_rng(0).random(rounds + 1)[-1]


def python(program, **variables):
    done = subprocess.run(
        [sys.executable, "-W", "error", "-c", program],
        env=os.environ | variables,
        capture_output=True,
        text=True,
        timeout=240,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.slow
def test_a_damaged_or_unwritable_cache_only_costs_time(tmp_path):
    program = "import cascade_agents as zoo; print(zoo.RandomRanker(9, 3).act())"
    expected = python(program, NUMBA_CACHE_DIR=str(tmp_path))
    (index,), (code,) = tmp_path.rglob("*_table_*.nbi"), tmp_path.rglob("*_table_*.nbc")
    index.write_bytes(b"")
    assert python(program, NUMBA_CACHE_DIR=str(tmp_path)) == expected
    assert index.stat().st_size
    code.unlink()
    code.mkdir()  # so that it can be neither read nor written
    assert python(program, NUMBA_CACHE_DIR=str(tmp_path)) == expected


WITHOUT_JIT = """
import json, warnings, gymnasium as gym, cascade_agents as zoo, cascade_gym
warnings.filterwarnings("ignore", "pbm-.* needs the probability")
regrets = []
for name in zoo.names():
    env = gym.make("Cascade-Linear-v0", n_items=12, dim=3, horizon=40, click_model="dbn")
    if zoo.get(name).only_for:
        env = gym.make(zoo.get(name).only_for, horizon=40)
    regrets.append(cascade_gym.run(env, zoo.make(name, env)).regret[-1])
env = gym.make("Cascade-MovieLens-v0", dataset="ml-sample", n_items=30, dim=2, horizon=40)
regrets.append(cascade_gym.run(env, zoo.make("ts", env), engine="gym").regret[-1])
env = gym.make("Cascade-Contextual-v0", n_items=12, dim=3, horizon=40)
regrets.append(cascade_gym.run(env, zoo.make("c3-ucb", env), batch=7).regret[-1])
envs = gym.make_vec("Cascade-Tabular-v0", 20, list_size=1)
envs.reset(seed=0)
regrets.append(envs.step([[0]] * 20)[1].sum())
print(json.dumps(regrets))
"""


@pytest.mark.slow
def test_without_numba_the_results_are_the_same(capsys):
    exec(WITHOUT_JIT, {})
    compiled = json.loads(capsys.readouterr().out)
    assert json.loads(python(WITHOUT_JIT, NUMBA_DISABLE_JIT="1")) == pytest.approx(compiled)
