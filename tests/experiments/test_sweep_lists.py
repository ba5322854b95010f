"""A sweep that is a list of settings."""

from functools import partial
from pathlib import Path

import pandas as pd
import pytest

import cascade_gym
from cascade_gym import Results, load_results

SMALL = {"instance": "two-level", "n_items": 6, "list_size": 2}
compare = partial(cascade_gym.compare, agents="ucb1,ts", jobs=1, runs=2, progress=False, **SMALL)
PAIRS = [{"horizon": 100, "gap": 0.1}, {"gap": 0.05, "horizon": 400}]
PRODUCT = {"horizon": [100, 400], "gap": [0.1, 0.05]}


def test_a_list_plays_those_runs_of_the_product(no_plots):
    listed, whole = compare(sweep=PAIRS, out="out"), compare(sweep=PRODUCT)
    chosen = whole[(whole.horizon == 100) == (whole.gap == 0.1)].reset_index(drop=True)
    pd.testing.assert_frame_equal(listed, chosen)
    pd.testing.assert_frame_equal(compare(sweep=PRODUCT, out="out"), whole)
    assert len(load_results("out").runs) == len(whole)


def test_an_agents_parameter_changes_with_the_setting():
    table = compare(
        sweep=[{"gap": 0.1, "b": 2}, {"gap": 0.1, "b": 3}, {"gap": 0.2, "b": 3}], a=2, horizon=50
    )
    assert table.groupby(["gap", "agent"]).size().to_dict() == {
        (0.1, "ts(a=2, b=2)"): 2,
        (0.1, "ts(a=2, b=3)"): 2,
        (0.1, "ucb1"): 2,
        (0.2, "ts(a=2, b=3)"): 2,
        (0.2, "ucb1"): 2,
    }


def test_functions_of_one_name_stay_apart():
    flat, steep = (lambda rng, n, k: [0.1] * n), (lambda rng, n, k: [0.9] + [0.1] * (n - 1))
    sweep = [{"instance": f, "horizon": n} for f, n in ((flat, 20), (flat, 30), (steep, 30))]
    table = cascade_gym.compare(agents="random", sweep=sweep, runs=1, jobs=1, progress=False)
    assert table.instance[0] == table.instance[1] != table.instance[2]
    assert list(table.regret > 0) == [False, False, True]


def test_settings_that_change_together_share_one_plot():
    results = Results(compare(sweep=PAIRS))
    axes = results.plot(x="horizon")
    assert axes.get_xlabel() == "horizon (together with gap)"
    assert [list(line.get_xdata()) for line in axes.get_lines()] == [[100, 400]] * 2
    assert len(Results(compare(sweep=PRODUCT)).plot(x="horizon")) == 2


def with_function(n_items, list_size, f=None):
    raise AssertionError("The sweep is refused before any agent is built.")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"sweep": [PAIRS[0], {"horizon": 5}]}, r"Setting 2 .* \['horizon'\].* same keys"),
        ({"sweep": [*PAIRS, PAIRS[0]]}, "Setting 3 of the sweep repeats"),
        ({"sweep": [{"p": 1}, {"p": 1.0}]}, "Setting 2 of the sweep repeats"),
        ({"sweep": [{"b": 2}, {"b": 2}]}, "Setting 2 of the sweep repeats"),
        ({"sweep": PAIRS, "gap": 0.1}, "gap is both set and swept"),
        ({"sweep": {("horizon", "gap"): [(100, 0.1)]}}, "give a list of settings"),
        ({"sweep": [("horizon", 100)]}, "give a list of settings"),
        ({"sweep": []}, "give a list of settings"),
        (
            {
                "agents": with_function,
                "sweep": [{"p": 0.2, "f": lambda: 1}, {"p": 0.3, "f": lambda: 2}],
            },
            "Two different agents",
        ),
    ],
)
def test_a_bad_list_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        compare(**arguments)


def test_a_study_file_holds_a_list(cli, no_plots):
    rows = "".join(f"[[sweep]]\nhorizon = {x['horizon']}\ngap = {x['gap']}\n" for x in PAIRS)
    Path("study.toml").write_text(f'agents = ["ucb1"]\n[set]\ninstance = "two-level"\n{rows}')
    assert cli("compare study.toml --runs 1 --jobs 1 --out out").code == 0
    assert pd.read_csv("out/runs.csv")[["horizon", "gap"]].to_dict("records") == PAIRS[::-1]
    assert "Leave out --sweep" in cli("compare study.toml --sweep p=0.2,0.3").err


def test_the_lower_bound_never_exceeds_the_worst_lists_regret():
    table = compare(agents="random", p=0.125, horizon=5000, sweep={"gap": [0.002, 0.12]})
    lines = Results(table).plot(x="gap", lower_bound=True).get_lines()
    (bound,) = (line.get_ydata() for line in lines if "bound" in line.get_label())
    assert bound[0] == pytest.approx(5000 * (0.877**2 - 0.875**2))
    assert bound[1] < 5000 * (0.995**2 - 0.875**2) / 10
