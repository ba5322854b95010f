"""check_exercise itself, and the exercises that ask for numbers.

test_course.py gives it the blank answers and the solutions.
"""

from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from cascade_gym import check_exercise

W = np.array([0.05, 0.40, 0.10, 0.25, 0.02, 0.30, 0.08, 0.12])
ENV = gym.make("Cascade-Tabular-v0", attraction=W, list_size=3)
SEEN = np.array([[2, 0, 0]] * 3 + [[1, 2, 0]] * 2 + [[1, 1, 2]] + [[1, 1, 1]] * 4)
LOG = pd.DataFrame({"item": [0, 1, 1, 0, 1], "position": [1, 2, 1, 2, 1], "click": [1, 0, 0, 0, 1]})
LIKED = SimpleNamespace(attraction=W, optimal_reward=0.6, expected_reward=lambda _: 0.5)
RATES = np.random.default_rng(0).beta(2, 50, size=1000)


def chance(ranking):
    return 1 - np.prod(1 - W[ranking])


def moments(variance):
    mean = RATES.mean()
    strength = mean * (1 - mean) / variance - 1
    return {"a": mean * strength, "b": (1 - mean) * strength}


RIGHT = {
    "1.1": {"click_chance": chance, "regret": 396, "env": ENV},
    "1.2": {
        "per_show": [0.3, 0.2, 0.1],
        "per_look": [0.3, 2 / 7, 0.2],
        "seems_best": 3,
        "observations": SEEN,
    },
    "3.1": {"predicted": chance([1, 5, 3, 7]), "earned": 0.5, "movies": LIKED},
    "5.1": {**moments(RATES.var()), "rates": RATES},
    "6.1": {"at_top": [1, 0.5], "shown_at_top": [1, 2], "log": LOG},
}


@pytest.mark.parametrize(
    ("number", "changes"),
    [
        ("1.1", {"click_chance": ENV.unwrapped.expected_reward, "regret": np.array([396.0])}),
        ("1.2", {"per_show": pd.Series([0.3, 0.2, 0.1], [3, 5, 1])}),
        ("1.2", {"per_show": pd.Series([0.1, 0.3, 0.2], [1, 3, 5])}),
        ("1.2", {"per_show": pd.Series([0.3, 0.2, 0.1], [1, 2, 3])}),
        ("1.2", {"per_show": {1: 0.1, 3: 0.3, 5: 0.2}, "seems_best": np.int64(3)}),
        ("1.2", {"per_show": {"item 3": 0.3, "item 5": 0.2, "item 1": 0.1}}),
        ("1.2", {"per_show": np.array([[0.3, 0.2, 0.1]]), "observations": SEEN.tolist()}),
        ("1.2", {"per_look": (0.3, 0.286, 0.2)}),
        ("3.1", {"earned": pd.Series([0.5])}),
        ("5.1", moments(RATES.var(ddof=1))),
        ("5.1", {name: float(f"{x:.3g}") for name, x in moments(RATES.var()).items()}),
        ("6.1", {"at_top": {1: 0.5, 0: 1}, "shown_at_top": pd.Series([2, 1], [1, 0])}),
        ("6.1", {"at_top": pd.DataFrame({"click": [0.5, 1]}, [1, 0])}),
        ("6.1", {"shown_at_top": pd.Series([1, 2, 0])}),
    ],
)
def test_right_numbers_pass_in_any_container(verdict, number, changes):
    assert verdict(number, **RIGHT[number] | changes) == "right"


def remembered(ranking):
    return {(0, 1, 2): 0.487, (7, 3, 5): 0.538}.get(tuple(ranking), 0.5)


@pytest.mark.parametrize(
    ("number", "changes", "words"),
    [
        ("1.1", {"click_chance": lambda ranking: W[ranking].sum()}, "counts twice"),
        ("1.1", {"click_chance": remembered}, "only if every item fails"),
        ("1.1", {"regret": 0.198}, "regret of one round"),
        ("1.1", {"regret": 400}, "sum over the rounds"),
        ("1.1", {"regret": "many"}, "should be one number"),
        ("1.2", {"per_show": SEEN.mean(axis=0)}, "Count those that are CLICKED"),
        ("1.2", {"per_show": {1: 0.3, 3: 0.2, 5: 0.1}}, "by the number of users"),
        ("1.2", {"per_look": W[[3, 5, 1]]}, "skipped or clicked"),
        ("1.2", {"per_look": [0.3, 0.29, 0.2]}, "three significant digits"),
        ("1.2", {"observations": np.tile(SEEN, (200, 1))}, "what show_to_everyone"),
        ("1.2", {"seems_best": 0}, "not its position"),
        ("3.1", {"earned": 0.6}, "another list"),
        ("3.1", {"predicted": 0.8}, "formula for r(A)"),
        ("5.1", {"a": 50, "b": 2}, "a / (a + b) is"),
        ("5.1", {"a": 2, "b": 50}, "not yet"),
        ("5.1", {"a": RIGHT["5.1"]["b"], "b": RIGHT["5.1"]["a"]}, "swapped"),
        ("5.1", {"a": 0, "b": 0}, "above 0"),
        ("6.1", {"at_top": [0.5, 1 / 3]}, "rows with position 1"),
        ("6.1", {"shown_at_top": [1, 2.005]}, "rows with position 1"),
    ],
)
def test_a_mistake_or_an_invented_number_is_named(verdict, number, changes, words, capsys):
    assert words in verdict(number, **RIGHT[number] | changes)
    assert words in capsys.readouterr().out


def test_a_crash_gives_the_line_and_does_not_stop_the_notebook():
    report = check_exercise("1.1", click_chance=lambda ranking: W[99], regret=396, env=ENV)
    assert "IndexError" in report.faults["crash"]
    assert "W[99]" in report.faults["crash"]


def test_a_call_that_was_edited_is_refused():
    with pytest.raises(ValueError, match="exactly these keywords: a, b, rates"):
        check_exercise("5.1", a=1)
    with pytest.raises(ValueError, match="exercise"):
        check_exercise("9.9")
