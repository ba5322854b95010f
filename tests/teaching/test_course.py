"""Runs the course. The solutions assert their own answers."""

import os
import re
import textwrap
from pathlib import Path

import pytest

from cascade_gym._figures.style import agent_colour

nbclient = pytest.importorskip("nbclient")
nbformat = pytest.importorskip("nbformat")

COURSE = Path(__file__).parents[2] / "examples/course"
LESSONS = sorted(path.name for path in COURSE.glob("*.ipynb"))
NOTEBOOKS = [*LESSONS, *(f"solutions/{name}" for name in LESSONS)]

# Where to keep the lessons with their outputs, so that the site need not run them again.
EXECUTED = os.environ.get("EXECUTED_LESSONS")

# What each lesson's text says of its results. These run as one more cell.
CLAIMS = {
    "1_cascade_model.ipynb": """
        assert observation.tolist() == [1, 2, 0]
        assert final["greedy"].min() < final["kl-ucb"].min()
        assert np.median(final["greedy"]) > 2 * final["kl-ucb"].max()
    """,
    "2_optimism.ipynb": """
        share = dict(zip(rates, bonus["kl-ucb"] / bonus["ucb1"]))
        assert np.allclose([share[0.01], share[0.5]], [1 / 4, 3 / 4], atol=0.03)
        assert list(bonus["ucb-v"] < bonus["ucb1"]) == list(rates <= 0.1)
        ucb1 = cascade_agents.make("ucb1", env, seed=0)
        cascade_gym.run(env, ucb1, seed=0)
        assert 2 < np.median(ucb1.scores() - ucb1.estimates()) / 0.03 < 3
        assert 1.7 < regret["ucb1"] / regret["kl-ucb"] < 2.5
        mean = table.pivot_table("regret", "list_size", "agent")
        assert 1.7 < mean["ucb1"][16] / mean["ucb1"][2] < 2.5
        assert mean["ucb-v"].is_monotonic_decreasing and mean.loc[2].idxmax() == "ucb-v"
        assert set(mean.idxmin(axis=1)) == {"kl-ucb"}
    """,
    "3_features.ipynb": """
        assert correlation > 0.9 and np.median(movies.attraction) < 0.05
        assert 0.35 < np.sort(movies.attraction)[-4:].mean() < 0.45
        assert final["lin-ucb"].mean() < final["kl-ucb"].mean() / 5
        assert 0 < (final["lin-ucb"] - final["woful"]).mean() < np.ptp(final["woful"])
        assert agent.estimates().min() < 0
    """,
    "4_bandits_against_rl.ipynb": """
        end = {name: result.regret[-1] for name, result in results.items()}
        assert 3 * max(end["ts"], end["kl-ucb"]) < end["ppo"] < 0.8 * end["random"]
        assert rl.parameters("ppo")["gamma"] == 0 and repeats["ppo"] > 0
        end = {name: result.regret[-1] for name, result in played.items()}
        assert end["psrl"] < end["ppo"] < end["ts"] < end["random"]
        assert scores["psrl"].score > scores["ppo"].score > 0.5 > 0.3 > scores["ts"].score
        assert rl.parameters("ppo", task)["gamma"] == 0.98
    """,
    "5_thompson_sampling.ipynb": """
        flat, right, wrong, kl_ucb = curves.iloc[-1][list(styles)]
        assert flat < kl_ucb < wrong and 0.55 < right / flat < 0.75
    """,
    "6_click_logs.ipynb": """
        assert click_rate.idxmax() == 0 and set(items.attraction.nlargest(2).index) == {6, 7}
        assert set((items.high - items.low).nlargest(2).index) == {6, 7}
        order = list(fit.held_out.log_likelihood.sort_values().index)
        assert order[0] == "cascade" and set(order[-2:]) == {"pbm", "ubm"}
        assert min(earned["kl-ucb"], earned["pbm-ucb"]) > 1.3 * earned["the site's ranking"]
    """,
    "7_worst_case.ipynb": """
        ours = by_gap["kl-ucb"].to_numpy()
        assert ours[0] > 0.9 * by_gap["random"].iloc[0] and max(ours[0], ours[-1]) < ours.max() / 3
        fixed, chosen = (each.to_numpy() for each in growth.values())
        assert 12 < np.diff(fixed).min() and np.diff(fixed).max() < 84
        assert np.allclose(chosen[1:] / chosen[:-1], 2, rtol=0.2)
        ucb1, kl_ucb = worst[4].table.itertuples()
        assert ucb1.gap > kl_ucb.gap and ucb1.regret > 2 * kl_ucb.regret
        assert (np.diff(scaled["ucb1"]) > 0).all() and scaled["ucb1"][2] < 2 * scaled["ucb1"][0]
        assert (np.diff(scaled["kl-ucb"]) < 0).all()
    """,
}


def read(name):
    return nbformat.read(COURSE / name, as_version=4)


def exercises(name):
    text = "\n".join(cell.source for cell in read(name).cells if cell.cell_type == "markdown")
    return re.findall(r"(?m)^#+ (Exercise \d.*)$", text)


def is_compiler_notice(output):
    """Whether it appears depends on numba's cache and on the machine's speed."""
    return re.fullmatch(r"(Compiling .* to machine code\..*\n)+", output.get("text", ""))


def test_every_lesson_has_a_solution_to_each_exercise():
    assert list(CLAIMS) == LESSONS
    for name in LESSONS:
        assert len(exercises(name)) >= 3
        assert exercises(name) == exercises(f"solutions/{name}")


def test_no_lesson_points_to_the_solutions():
    for name in LESSONS:
        assert "solutions/" not in (COURSE / name).read_text(encoding="utf-8")


def test_agents_have_their_usual_colours():
    code = "\n".join(cell.source for name in NOTEBOOKS for cell in read(name).cells)
    pairs = set(re.findall(r'"([a-z0-9-]+)": (?:\([\w.]*,? ?)?"(#\w{6})"', code))
    pairs = {(agent, colour) for agent, colour in pairs if agent != "greedy"}
    assert len(pairs) >= 8
    assert pairs == {(agent, agent_colour(agent)) for agent, _ in pairs}


@pytest.mark.slow
@pytest.mark.timeout(600)
@pytest.mark.parametrize("name", LESSONS)
def test_lesson_and_solution_run_cleanly_draw_and_check_themselves(name, tmp_path, monkeypatch):
    lesson, solution = read(name), read(f"solutions/{name}")
    for notebook in (lesson, solution):
        nbformat.validate(notebook)
        assert not any(cell.get("outputs") for cell in notebook.cells), "Clear the outputs."
    # One kernel for both, since starting one takes as long as a lesson.
    between = nbformat.v4.new_code_cell(f"{textwrap.dedent(CLAIMS[name])}\n%reset -f")
    for cell in solution.cells:
        cell.id += "-solved"
    cells = [*lesson.cells, between, *solution.cells]
    both = nbformat.v4.new_notebook(metadata=lesson.metadata)
    both.cells = cells
    monkeypatch.delenv("MPLBACKEND", raising=False)  # the kernel then draws inline
    monkeypatch.setenv("CASCADE_GYM_DATA", str(tmp_path))
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    nbclient.execute(both, cwd=tmp_path, timeout=600)
    for cell in cells:
        if cell.cell_type == "code":
            cell.outputs = [output for output in cell.outputs if not is_compiler_notice(output)]
    for notebook, verdict in ((lesson, "not answered yet"), (solution, "right")):
        outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
        assert [output.text for output in outputs if output.get("name") == "stderr"] == []
        assert any("image/png" in output.get("data", {}) for output in outputs)
        printed = "".join(output.get("text", "") for output in outputs)
        numbers = [f"{name[0]}.{number + 1}" for number in range(len(exercises(name)))]
        assert re.findall(rf"Exercise (\S+): {verdict}\.", printed) == numbers
    if EXECUTED:
        lesson.metadata = both.metadata  # the kernel has added its language
        Path(EXECUTED).mkdir(parents=True, exist_ok=True)
        nbformat.write(lesson, Path(EXECUTED, name))
