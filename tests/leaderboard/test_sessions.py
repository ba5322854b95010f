"""`cascade-gym leaderboard --suite sessions`, and the results that ship with it."""

import subprocess
import sys
from itertools import permutations
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import cascade_agents
import cascade_gym
import leaderboard_sessions
from cascade_gym._leaderboard import shipped
from cascade_gym._leaderboard.session_figure import draw
from cascade_gym._leaderboard.session_standings import SessionStandings
from cascade_gym._leaderboard.suite import REFERENCES, SESSIONS, SPANS, SUITES
from cascade_gym.experiments._workers.execute import Workers, execute
from leaderboard import plans_of

SUITE = SUITES["sessions"]
QUICK = "leaderboard --suite sessions --quick --jobs 1"
STALE = "Run: python benchmarks/leaderboard_sessions.py {}"


def results_of(agent):
    own = [each for each in shipped.read() if each.agent == agent and each.problem in SESSIONS]
    return {(each.quick, each.problem): each for each in own}


def made_up(agent, scores):
    """`scores` has a row of runs for each problem."""
    by_run = [dict(enumerate(row)) for row in scores]
    return [
        shipped.Result(agent, 1, False, problem, 1.0, runs, dict.fromkeys(SPANS, runs))
        for problem, runs in zip(SESSIONS, by_run, strict=False)
    ]


def value_by_recursion(env, list_in):
    values = np.zeros(env.n_states)
    for _ in range(env.session_length):
        later, values = env.transition @ values, np.zeros(env.n_states)
        for state in range(env.n_states):
            value = later[state, -1]
            for item in reversed(list_in(state)):
                chance = env.attraction_by_state[state, item]
                value = chance * (1 + later[state, item]) + (1 - chance) * value
            values[state] = value
    return values @ env.start_probabilities


@pytest.mark.parametrize("problem", SESSIONS)
def test_scores_are_those_of_a_plain_loop(problem):
    run = plans_of("psrl", [SUITE])[True, problem][1]
    env = gym.make("Cascade-Session-v0", instance=problem, instance_seed=run.seeds.instance)
    agent = cascade_agents.make("psrl", env, seed=run.seeds.agent)
    observation, _ = env.reset(seed=run.seeds.users)
    users, regrets = env.unwrapped, []
    for _ in range(1000):
        context = observation["context"]
        ranking = agent.act(context=context)
        regrets.append(users.optimal_reward - users.expected_reward(ranking))
        observation, *_ = env.step(ranking)
        agent.update(ranking, observation["feedback"], context=context)
    values = users.optimal_value - np.reshape(regrets, (50, 20)).sum(axis=1)
    scores = (values - users.random_value) / (users.optimal_value - users.random_value)

    records = execute([run], None, Workers(1, None)).of([run])
    assert shipped.Result.of(records, problem, True).scores == {
        "last tenth": {1: pytest.approx(scores[45:].mean())},
        "whole run": {1: pytest.approx(scores.mean())},
    }


def test_the_interquartile_mean_and_its_interval():
    scores = np.random.default_rng(1).random((4, 5)) + np.arange(4)[:, None] / 4
    standings = SessionStandings(SUITE, made_up("a", scores), [])
    mean, *interval = standings.overall("a", "last tenth")
    assert mean == pytest.approx(np.sort(scores, axis=None)[5:15].mean())
    picks = np.random.default_rng(2).integers(5, size=(50_000, 4, 5))
    resampled = scores[np.arange(4)[:, None], picks].reshape(-1, 20)
    means = np.sort(resampled)[:, 5:15].mean(axis=1)
    assert interval == pytest.approx(np.percentile(means, [2.5, 97.5]), abs=0.01)
    assert standings.overall("a", "last tenth") == (mean, *interval)


def test_runs_are_resampled_within_problems_and_a_single_run_has_no_interval():
    results = [
        *made_up("unfinished", [[0.8, 1.0]]),
        *made_up("once", [[-0.001], [0.1], [0.3], [0.9]]),
        *made_up("steady", [[0.0] * 5, [0.4] * 5, [0.6] * 5, [9.0] * 5]),
    ]
    _, header, rows = next(SessionStandings(SUITE, results, []).tables())
    assert header == ["agent", "IQM (95%)", "trust", "boredom", "churn", "discovery"]
    assert rows[0][:2] == ["steady", "0.50 (0.50 to 0.50)"]
    assert rows[1:] == [
        ["once", "0.20", "0.00", "0.10", "0.30", "0.90"],
        ["unfinished", "", "0.90 ± 0.10", "", "", ""],
    ]


def test_a_users_agent_is_ranked_among_the_shipped_rows(cli):
    Path("planner.py").write_text("import cascade_agents as zoo\nclass Twin(zoo.PSRL): ...")
    result = cli(QUICK, "--agents planner:Twin")
    assert result.code == 0
    assert "psrl †" in result.out
    assert "best fixed list †" not in result.out
    assert "unequal" not in result.out
    assert "MovieLens" not in result.out
    folder = Path("results/leaderboard-sessions-quick")
    assert (folder / "leaderboard.png").read_bytes().startswith(b"\x89PNG")
    table = pd.read_csv(folder / "leaderboard.csv").set_index(["agent", "problem"]).sort_index()
    assert set(table[~table.shipped].index.unique("agent")) == {"planner:Twin"}
    scores = table.filter(like="score")
    assert scores.shape[1] == 4
    pd.testing.assert_frame_equal(scores.loc["planner:Twin"], scores.loc["psrl"], atol=1e-4)
    assert list(pd.read_csv(folder / "summary.csv").problem) == list(SESSIONS)
    assert set(cascade_gym.load_results(folder).runs.problem) == set(SESSIONS)


def test_a_folder_remembers_the_suite_and_resumes(cli):
    assert "Playing 16 of 16" in cli(QUICK, "--runs 1 --out out").err
    played = set(pd.read_csv("out/summary.csv").agent)
    assert played == {"psrl", "slate-q", "ts", "random"}
    result = cli("leaderboard --quick --jobs 1 --out out --runs 3 --agents ts")
    assert "Playing 8 of 12" in result.err
    assert "ts has 3" in result.out
    assert "suite is sessions in the folder" in cli("leaderboard --quick --out out --suite 2").err


def test_outdated_results_are_dropped(monkeypatch):
    monkeypatch.setattr(cascade_agents.PSRL, "revision", 99)
    agents = {each.agent for each in shipped.for_suite(SUITE, 5, False)}
    assert "psrl" not in agents
    assert agents >= {"slate-q", *REFERENCES}


@pytest.mark.slow
def test_shipped_rl_results_need_no_torch():
    code = """
import sys
from cascade_gym._leaderboard import session_figure, shipped, suite
shipped.for_suite(suite.SUITES["sessions"], 5, False)
assert shipped.AgentSpec("ppo").revision and "torch" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_names_stay_text():
    name = r"mine(a=$\oops$, b=*|*)"
    results = made_up(name, [[0.5]]) + shipped.for_suite(SUITE, 1, True)
    standings = SessionStandings(SUITE, results, [])
    assert r"| mine(a=\$\\oops\$, b=\*\|\*) |" in standings.markdown()
    draw(standings, Path("figure.png"))  # as mathematics, the name would raise an error


@pytest.mark.parametrize("agent", SUITE.agents)
def test_every_agent_has_all_its_runs_at_its_revision(agent):
    plans = plans_of(agent, [SUITE])
    needed = {at: (runs[0].agent.revision, len(runs)) for at, runs in plans.items()}
    held = {at: (each.revision, len(each.regrets)) for at, each in results_of(agent).items()}
    assert held == needed, STALE.format(agent)


@pytest.mark.parametrize("problem", SESSIONS)
def test_whole_runs_and_references_replay(problem):
    run = plans_of("slate-q", [SUITE])[False, problem][-1]
    records = execute([run], None, Workers(1, None)).of([run])
    scores = SESSIONS[problem].scores(records, quick=False)
    for span, stored in results_of("slate-q")[False, problem].scores.items():
        assert scores[span][4] == pytest.approx(stored[4], abs=1e-5), STALE.format("slate-q")

    env = run.setting.make(run.seeds.instance).unwrapped
    value = value_by_recursion(env, lambda state: np.argsort(-env.attraction_by_state[state])[:3])
    score = (value - env.random_value) / (env.optimal_value - env.random_value)
    stored = results_of("most attractive items")[False, problem].scores["last tenth"]
    assert score == pytest.approx(stored[4], abs=1e-5), STALE.format("")


@pytest.mark.parametrize("n_items", [3, 5])
def test_the_best_fixed_list_is_the_best_of_all_short_and_full_lists(n_items):
    env = gym.make("Cascade-Session-v0", n_items=n_items, instance_seed=0).unwrapped
    lists = [each for length in (1, 2, 3) for each in permutations(range(n_items), length)]
    best = max(value_by_recursion(env, lambda _, shown=each: shown) for each in lists)
    assert leaderboard_sessions.best_fixed_list(env) == pytest.approx(best)


def test_the_docs_show_the_shipped_results():
    page = leaderboard_sessions.PAGE.read_text("utf-8")
    assert page.endswith(leaderboard_sessions.MARK + leaderboard_sessions.tables())
