"""`load_results`, `cascade-gym report`, and the plots and LaTeX tables of `Results`."""

import shutil
import subprocess
import zipfile
from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import cascade_gym
from cascade_gym import Results, load_results
from cascade_gym._base.text import for_latex

compare = partial(cascade_gym.compare, jobs=1, runs=3, horizon=300, n_items=16, progress=False)
AWKWARD = ["_mine $x^2$ 50% a&b #1 {~}", r"[\input{x}] <a|b> --", '*"ε-Çédric" Δ≤1 !`']


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture
def released():
    with zipfile.ZipFile(Path(__file__).parents[1] / "release/0.1.0/results.zip") as archive:
        archive.extractall()


@pytest.fixture(scope="module")
def two_level():
    sweep = {"list_size": [2, 4]}
    return compare(agents="ucb1,kl-ucb", instance="two-level", sweep=sweep, curves=True)


def files():
    return {path: path.stat().st_mtime_ns for path in Path().rglob("*")}


def lines(ax):
    return {line.get_label(): line.get_ydata() for line in ax.lines}


@pytest.mark.parametrize("sweep", [{"list_size": [2, 4]}, {"instance_seed": [1, 2]}])
def test_a_folder_and_both_tables_give_the_same_results(sweep, no_plots):
    study = partial(compare, agents=["ucb1", "ts(a=2)"], sweep=sweep, out="out")
    runs, curves, loaded = study(), study(curves=True), load_results("out")
    pd.testing.assert_frame_equal(loaded.runs, runs)
    pd.testing.assert_frame_equal(loaded.curves, curves)
    stored = pd.read_csv("out/summary.csv")
    pd.testing.assert_frame_equal(loaded.summary(), stored, check_dtype=False, check_like=True)
    assert list(loaded.differences())[:2] == [*sweep, "agent"]
    for table in (runs, curves):
        pd.testing.assert_frame_equal(Results(table).differences(), loaded.differences())


def test_an_agents_parameter_is_no_setting_even_if_an_environment_has_one_of_its_name():
    table = pd.DataFrame({"agent": ["ucb1", "mine(p=1)"], "p": [None, 1], "run": 0, "regret": 5})
    assert list(Results(table).differences("ucb1").runs) == [1]


def test_released_folders_load_and_stay_untouched(released):
    before = files()
    for name, keys in (("study", ["list_size", "agent"]), ("leaderboard", ["problem", "agent"])):
        ours = load_results(name).summary().set_index(keys).regret_mean
        theirs = pd.read_csv(f"{name}/summary.csv").set_index(keys).regret_mean
        assert ours.to_dict() == pytest.approx(theirs.to_dict())
    assert files() == before


def test_revisions_of_a_rule_stay_apart(released, monkeypatch):
    monkeypatch.setattr("cascade_agents.CascadeUCB1.revision", 2, raising=False)
    with pytest.warns(UserWarning, match="has changed since"):
        assert "ucb1 [revision 1]" in set(load_results("with-auto").runs.agent)


def test_runs_on_another_setting_are_not_averaged_in(no_plots):
    for horizon in (100, 200):
        compare(agents="ucb1", horizon=horizon, out=str(horizon))
    shutil.copytree("200/runs", "100/runs", dirs_exist_ok=True)
    assert load_results("100").summary().set_index("horizon").runs.to_dict() == {100: 3, 200: 3}


def test_panels_share_a_scale_and_show_the_lower_bound(two_level):
    left, right = Results(two_level).plot(lower_bound=True)
    assert (left.get_title(), right.get_title()) == ("list_size=2", "list_size=4")
    assert left.get_ylim() == right.get_ylim()
    assert lines(left)["asymptotic lower bound"][-1] == pytest.approx(300 * (0.95**2 - 0.8**2))
    longer = Results(two_level.assign(round=100 * two_level["round"])).where(list_size=2)
    bound = lines(longer.plot(lower_bound=True))["asymptotic lower bound"][-1]
    assert bound / np.log(30_000) == pytest.approx(17.88, abs=0.005)
    for other in ({"click_model": "pbm"}, {"env": "Cascade-Linear-v0"}, {"change_every": 9}):
        with pytest.raises(ValueError, match="holds only for"):
            Results(two_level.assign(**other)).plot(lower_bound=True)


@pytest.mark.parametrize(("band", "in_sd"), [("sd", 1), ("sem", 3**-0.5), ("ci", 4.3027 / 3**0.5)])
def test_it_draws_on_a_given_axes(two_level, band, in_sd):
    ax, results = Figure().subplots(), Results(two_level).where(list_size=2)
    assert results.plot(ax, band=band, labels={"ucb1": "_mine"}, logx=True, logy=True) is ax
    assert [text.get_text() for text in ax.get_legend().texts] == ["_mine", "kl-ucb"]
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")
    final = results.runs.query("agent == 'ucb1'").regret
    assert lines(ax)["_mine"][-1] == pytest.approx(final.mean())
    top = max(y for x, y in ax.collections[0].get_paths()[0].vertices if x == 300)
    assert top - final.mean() == pytest.approx(in_sd * final.std(), rel=1e-4)


def test_a_sweep_fits_on_one_axes_with_or_without_curves(two_level):
    results = Results(two_level)
    assert "ucb1 (list_size=4)" in lines(results.plot(Figure().subplots()))
    ax = Results(results.runs.drop(columns="round")).plot()
    means = results.summary().query("agent == 'ucb1'").regret_mean
    assert (ax.get_xlabel(), list(lines(ax)["ucb1"])) == ("list_size", list(means))


def awkward_table():
    regret = [1000, 1001, 1002, 1001, 1000, 1003, 2000, 2002, 2001]
    return Results(
        pd.DataFrame({"agent": np.repeat(AWKWARD, 3), "run": [0, 1, 2] * 3, "regret": regret})
    )


def test_latex_escapes_labels_and_bolds_what_cannot_be_told_from_the_best():
    first, second, third = awkward_table().to_latex().splitlines()[6:9]
    assert first == (
        r"\_mine \$x\textasciicircum{}2\$ 50\% a\&b \#1 \{\textasciitilde{}\} & "
        r"$\mathbf{1{,}001 \pm 1}$ \\"
    )
    assert second.startswith(r"{[}\textbackslash{}input\{x\}] $<$a$|$b$>$ -{}- & $\mathbf")
    assert third.endswith(r"$\Delta$$\leq$1 !{`} & $2{,}001 \pm 1$ \\")
    with pytest.warns(UserWarning, match="Plain LaTeX has no 靴"):
        assert for_latex("靴") == "(U+9774)"


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.filterwarnings("ignore:Plain LaTeX")
def test_latex_compiles(two_level):
    signs = " ".join(for_latex(chr(code)) for code in (*range(0x400), *range(0x2000, 0x2300)))
    body = f"{awkward_table().to_latex()}\n{Results(two_level).to_latex()}\n{signs}"
    page = rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}"
    Path("page.tex").write_text(page, "utf-8")
    subprocess.run(["pdflatex", "-interaction=nonstopmode", "page.tex"], check=True, timeout=120)


def test_compare_and_report_say_who_is_best(cli, no_plots):
    verdict = "Least regret at list_size=2: ts(a=2). Every other agent has more."
    study = "--agents random,ts(a=2) --set n_items=8 --sweep list_size=2,3 --horizon 2000"
    assert verdict in cli("compare --jobs 1 --out out", study).out
    assert verdict in cli("report out").out
    options = "--where list_size=3 --baseline random --label ts(a=2)=Ours"
    shown = cli("report out --latex new/t.tex --plot p.svg --logy", options).out
    row = load_results("out").where(list_size=3).differences("random").iloc[0]
    assert f"{row.p_value:.2g}" in shown
    assert "list_size=2" not in shown
    assert all("Ours" in Path(name).read_text("utf-8") for name in ("new/t.tex", "p.svg"))
    for words, message in [
        ("nowhere", "not a result folder"),
        ("out --where list_size=9", "Choose from: 2, 3"),
        ("out --logy", "need --plot"),
        ("out --plot p.png --lower-bound", "holds only for"),
    ]:
        assert message in cli("report", words).err


def test_no_number_is_suggested_for_its_digits():
    results = Results(pd.DataFrame({"agent": "a", "p": [1 / 3, 0.5], "run": 0, "regret": 1.0}))
    with pytest.raises(ValueError, match=r"Unknown p 0\.333\. Choose from: 0\.3333"):
        results.where(p=0.333)
