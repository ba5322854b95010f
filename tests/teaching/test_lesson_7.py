"""The checks of lesson 7 refuse the usual mistakes. test_course.py gives them the solutions."""

import pytest

from cascade_gym import check_exercise, compare


@pytest.mark.parametrize(
    ("answer", "hint"),
    [
        (lambda p, gap, k, n: n * k * gap, "do not add up"),
        (lambda p, gap, k, n: (1 - p + gap) ** k - (1 - p) ** k, "one round"),
        (lambda p, gap, k, n: n * (p**k - (p - gap) ** k), "Subtract the click probability"),
    ],
)
def test_a_wrong_formula_gets_its_hint(answer, hint):
    assert hint in check_exercise("7.1", most_regret=answer).faults["wrong"]


@pytest.mark.slow
def test_a_wrong_slope_is_refused():
    sizes = {"n_items": 16, "list_size": 2, "sweep": {"horizon": [1000, 10_000, 100_000]}}
    table = compare("tabular", "kl-ucb,random", instance="minimax", runs=3, jobs=1, **sizes)
    report = check_exercise("7.2", table=table, kl_ucb=0.5, random=1)
    assert "random is 1. Fit a line" in report.faults["wrong"]


@pytest.mark.slow
@pytest.mark.parametrize(("gap", "hint"), [(0.02, "should give 90%"), (0.3, "gap <= p")])
def test_an_easy_or_impossible_instance_is_refused(gap, hint):
    assert hint in check_exercise("7.3", p=0.25, gap=gap).faults["wrong"]
