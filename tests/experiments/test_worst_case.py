"""worst_case: its search on known surfaces, its results, its folder and its command."""

from functools import partial
from math import comb, sqrt
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cascade_gym
from cascade_gym.experiments.peak_search import Point, leader, runs_wanted

SMALL = {"n_items": 8, "list_size": 2, "horizon": 300}
worst_case = partial(cascade_gym.worst_case, runs=4, jobs=1, progress=False, **SMALL)


def search(regret, list_size=4, runs=30):
    """`regret(p, gap, run)` stands in for an agent."""
    regrets = {}
    while wanted := runs_wanted(regrets, list_size, runs):
        for point, count in wanted.items():
            instance = point.instance(list_size)
            assert 0 < instance["gap"] <= instance["p"] <= 1
            regrets[point] = np.array([regret(**instance, run=run) for run in range(count)])
    return regrets


def hill(top_p, top_gap):
    return lambda p, gap, run: 1 / (1 + np.log(p / top_p) ** 2 + np.log(gap / top_gap) ** 2)


@pytest.mark.parametrize(
    ("list_size", "p", "gap"),
    [(4, 0.125, 0.02), (4, 0.2, 1e-4), (4, 1e-3, 5e-4), (50, 1, 1), (1, 0.6, 0.01), (3, 1, 0.3)],
)
def test_the_search_finds_a_peak_inside_or_beyond_its_first_grid(list_size, p, gap):
    found = leader(search(hill(p, gap), list_size), list_size).instance(list_size)
    assert np.allclose(np.log2([found["p"] / p, found["gap"] / gap]), 0, atol=0.26)


def test_the_search_ends_where_there_is_no_regret():
    assert len(search(lambda p, gap, run: 0.0)) < 40


def test_only_noisy_points_that_could_be_the_worst_get_more_runs():
    smooth = hill(0.125, 0.02)
    assert {len(runs) for runs in search(smooth).values()} == {2}
    noisy = search(lambda p, gap, run: smooth(p, gap, run) * (1 + 0.4 * (-1) ** run))
    assert len(noisy[leader(noisy, 4)]) == 16
    assert len(noisy[Point(2, 0)]) == 2


@pytest.mark.parametrize(("runs", "most"), [(1, 16), (100, 64), (5000, 512)])
def test_more_scoring_runs_let_the_search_look_harder(runs, most):
    smooth = hill(0.125, 0.02)
    noisy = search(lambda p, gap, run: smooth(p, gap, run) * (1 + 3 * (-1) ** run), runs=runs)
    assert max(map(len, noisy.values())) == most


@pytest.mark.parametrize("list_size", [1, 2])
def test_no_regret_on_sure_clicks_does_not_hide_a_peak_beside_them(list_size):
    def regret(p, gap, run):  # of a greedy agent, which is never wrong once it has seen p = 1
        return (p < 1) * p * hill(p, p / 4)(p, gap, run) * (1 + (-1) ** run)

    found = leader(search(regret, list_size), list_size).instance(list_size)
    assert found["p"] == pytest.approx(0.5**0.5)


def test_one_very_bad_run_does_not_lead_the_search_astray():
    smooth, stray = hill(0.125, 0.02), Point(-4, 2).instance(4)

    def regret(p, gap, run):
        is_stray = {"p": p, "gap": gap} == stray and run == 0
        return smooth(p, gap, run) * (1 + 0.5 * (-1) ** run) + 7 * is_stray

    regrets = search(regret)
    assert max(regrets, key=lambda point: regrets[point].mean()) == Point(-4, 2)
    assert smooth(**leader(regrets, 4).instance(4), run=0) > 0.8


def test_the_worst_case_of_random_lists_is_known_exactly():
    def regret(p):  # at the largest gap, with 0, 1 or 2 good items in the list
        return 300 * ((1 - p) ** np.arange(3) @ [comb(6, 2), 2 * 6, 1] / comb(8, 2) - (1 - p) ** 2)

    (row,) = worst_case("random", runs=30).table.itertuples()
    assert row.gap == row.p
    assert regret(row.p) > 0.97 * max(map(regret, np.linspace(0, 1, 101)))
    assert abs(row.regret - regret(row.p)) < 3 * row.error < 8
    assert row.scaled == pytest.approx(row.regret / sqrt(300 * 8))


def test_the_score_comes_from_runs_that_the_search_never_saw(no_plots):
    worst = worst_case({"mine": "ucb1(order=ascending)"}, seed=3, out="out")
    assert list(worst.table) == ["agent", "p", "gap", "regret", "error", "scaled"]
    (row,) = worst.table.itertuples()
    settings = {"instance": "two-level", "p": row.p, "gap": row.gap, **SMALL}
    again = cascade_gym.compare(
        "tabular", "ucb1(order=ascending)", runs=4, seed=3, jobs=1, progress=False, **settings
    )
    assert (row.agent, row.regret) == ("mine", pytest.approx(again.regret.mean()))
    assert row.error == pytest.approx(again.regret.sem())
    assert list(cascade_gym.load_results("out").runs.regret) == list(again.regret)
    searched = cascade_gym.load_results("out/search").runs
    assert searched.user_seed.is_unique
    assert not searched.user_seed.isin(again.user_seed).any()
    assert "lower estimates" in repr(worst)


def test_the_plot_marks_each_peak():
    worst = worst_case({"$x^{$": "ucb1", "_b": "random"})
    axes = worst.plot()
    axes.figure.canvas.draw()
    stars = [line.get_xydata()[0] for line in axes.get_lines() if line.get_marker() == "*"]
    assert np.array_equal(stars, worst.table[["gap", "regret"]])
    assert [text.get_text()[:2] for text in axes.get_legend().get_texts()] == [r"\$", "_b"]


class FailsOnSureClicks:
    def __init__(self, n_items, list_size):
        self.size, self.clicks = list_size, 0

    def act(self):
        return np.arange(self.size)

    def update(self, ranking, observation):
        self.clicks += 2 in observation
        assert self.clicks < 50, "too many clicks"


@pytest.mark.slow
def test_an_agent_with_a_failed_run_gets_no_number():
    with pytest.warns(RuntimeWarning, match="FailsOnSureClicks.*too many clicks"):
        worst = worst_case([FailsOnSureClicks, "ucb1"])
    pd.testing.assert_frame_equal(worst.table, worst_case("ucb1").table)
    for _ in range(2):
        with pytest.raises(RuntimeError, match="too many clicks"):
            worst_case(FailsOnSureClicks, out="out")
    assert "too many clicks" in Path("out/failures.log").read_text()


@pytest.mark.parametrize(
    ("sizes", "message"),
    [
        ({"n_items": 2}, "no worse item"),
        ({"list_size": 9}, "no worse item"),
        ({"horizon": 0}, "horizon"),
        ({"runs": 0}, "runs"),
        ({"agents": "woful"}, "features"),
    ],
)
def test_bad_input_is_named_and_writes_nothing(sizes, message):
    with pytest.raises(ValueError, match=message):
        worst_case(out="out", **sizes)
    assert not Path("out").exists()


@pytest.mark.slow
def test_the_command_resumes_and_agrees_with_the_function(cli):
    command = "worst-case --agents ucb1,ts --n-items 8 --list-size 2 --horizon 300 --runs 4"
    first = cli(command, "--jobs 2 --out out")
    assert first.code == 0, first.err
    table = worst_case("ucb1,ts").table
    pd.testing.assert_frame_equal(pd.read_csv("out/worst-case.csv"), table)
    assert all(text in first.out for text in (f"{table.scaled[1]:.2f}", "lower estimates"))
    assert Path("out/worst-case.png").exists()

    files = sorted(Path("out").glob("**/runs/*/*"))
    for lost in files[::7]:
        lost.unlink()
    kept = {file: file.stat().st_mtime_ns for file in files if file.exists()}
    assert cli(command, "--jobs 1 --out out").out == first.out
    assert sorted(Path("out").glob("**/runs/*/*")) == files
    assert kept == {file: file.stat().st_mtime_ns for file in kept}
    assert "different settings (seed" in cli(command, "--seed 1 --out out").err


@pytest.mark.slow
@pytest.mark.parametrize(("list_size", "scaled"), [(2, {"ucb1": 3.18}), (16, {"ucb-v": 1.62})])
def test_it_agrees_with_a_separate_search_of_a_whole_grid(list_size, scaled):
    worst = worst_case(list(scaled), n_items=64, list_size=list_size, horizon=100_000)
    assert worst.table.set_index("agent").scaled.to_dict() == pytest.approx(scaled, rel=0.15)
