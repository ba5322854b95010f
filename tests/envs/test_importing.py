"""What importing the package does to this process and to its workers."""

import multiprocessing
import subprocess
import sys

import pytest

# Like a notebook, a program given with -c has no main script for workers to import.
WORKERS = """
import importlib, multiprocessing, sys
import cascade_gym

importlib.reload(cascade_gym.envs._registration)
JOB = '''
import multiprocessing, gymnasium, numpy
print(gymnasium.spec("Cascade-Tabular-v0").name, numpy.random.rand(), flush=True)
if depth:
    worker = multiprocessing.Process(target=exec, args=(job, {"depth": 0}))
    worker.start(), worker.join()
'''
for depth in (0, 1):
    names = {"job": JOB, "depth": depth}
    worker = multiprocessing.get_context(sys.argv[1]).Process(target=exec, args=(JOB, names))
    worker.start(), worker.join()
"""

STATE = """
import locale, logging, multiprocessing, os, random, signal, sys, threading, warnings
import gymnasium, numpy as np

def state():
    return [
        dict(os.environ), list(sys.path), list(sys.meta_path), sys.excepthook, sys.stdout.errors,
        list(warnings.filters), warnings.formatwarning, list(logging.root.handlers),
        random.getstate(), np.random.get_state()[1].tolist(), np.geterr(), np.get_printoptions(),
        signal.getsignal(signal.SIGINT), threading.active_count(), locale.setlocale(locale.LC_ALL),
        multiprocessing.get_start_method(allow_none=True),
    ]

before = state()
import cascade_gym
print([old for old, new in zip(before, state()) if old != new])
"""


def output_of(*program):
    done = subprocess.run(
        [sys.executable, "-c", *program], capture_output=True, encoding="utf-8", timeout=120
    )
    assert done.stderr == ""
    return done.stdout


@pytest.mark.parametrize("method", sorted({*multiprocessing.get_all_start_methods()} - {"fork"}))
def test_workers_and_theirs_know_the_ids_and_draw_their_own_numbers(method):
    names, draws = zip(*map(str.split, output_of(WORKERS, method).splitlines()), strict=True)
    assert names == ("Cascade-Tabular",) * 3
    assert len(set(draws)) == 3


def test_importing_changes_no_global_setting():
    assert output_of(STATE) == "[]\n"
