"""Fixtures for the teaching tools."""

import sys
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pytest

from cascade_gym import CascadeEnv, check_exercise
from cascade_gym._base.problem import Problem
from cascade_gym._cli import main

AWKWARD_NAMES = [
    "Amélie (Fabuleux destin d'Amélie Poulain, Le) (2001)",
    "Dr. Strangelove or: How I Learned to Stop Worrying and Love the Bomb (1963) " * 50,
    r"$5 \nosuchcommand{ $6",
    "[/bold] :smile: <b>",
    "\x1b[2Jwiped\nline",
]


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture
def awkward_env():
    """Makes an environment with names that are hard to show. Only item 2 is ever clicked."""

    def make(list_size=5, **settings):
        problem = Problem(np.array([0, 0, 1.0, 0, 0]), item_names=AWKWARD_NAMES)
        env = CascadeEnv(problem, list_size, **settings)
        env.reset(seed=0)
        return env

    return make


@pytest.fixture
def cli(monkeypatch, capsys, tmp_path):
    """Runs the command in an empty folder. Gives its exit code, output and error output."""

    def run(*arguments):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", ["cascade-gym", *arguments])
        monkeypatch.setattr(warnings, "formatwarning", warnings.formatwarning)  # main sets it
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return run


@pytest.fixture
def verdict():
    """Checks an exercise. Gives "right", or the explanation of a wrong answer, but no crash."""

    def check(number, **answers):
        report = check_exercise(number, **answers)
        assert report.faults.keys() <= {"wrong"}, report.faults
        return report.faults.get("wrong", "right")

    return check
