"""Plays the suite of sessions, and rewrites its shipped results and those in docs/tasks.md.

python benchmarks/leaderboard_sessions.py [AGENT ...] [--out FOLDER]

The two references are computed afresh each time. With no agent named, nothing is played.
"""

import argparse
from collections.abc import Callable
from dataclasses import replace
from itertools import permutations
from math import nan
from pathlib import Path
from typing import Any

import numpy as np

import leaderboard
from cascade_gym._base.arrays import Floats, Ints
from cascade_gym._base.markdown import markdown_table
from cascade_gym._leaderboard import shipped
from cascade_gym._leaderboard.session_figure import draw
from cascade_gym._leaderboard.session_standings import SessionStandings
from cascade_gym._leaderboard.suite import REFERENCES, SPANS, SUITES

SUITE = SUITES["sessions"]
PAGE = Path(__file__).parents[1] / "docs" / "tasks.md"
PICTURE = PAGE.parent / "images" / "sessions-leaderboard.png"
MARK = "<!-- benchmarks/leaderboard_sessions.py writes the rest. -->\n\n"


def values_of(env: Any, lists: Ints) -> Floats:
    """The exact clicks in a session of each policy. `lists` is by policy, state and position."""
    attraction, transition = env.attraction_by_state, env.transition
    states = np.arange(len(attraction))
    reach = np.ones(lists.shape[:2])
    moves = np.zeros((*reach.shape, len(states)))
    for items in np.moveaxis(lists, 2, 0):
        clicked = reach * attraction[states, items]
        moves += clicked[..., None] * transition[states, items]
        reach -= clicked
    moves += reach[..., None] * transition[:, -1]
    values = np.zeros_like(reach)
    for _ in range(env.session_length):
        values = 1 - reach + np.einsum("pst,pt->ps", moves, values)
    return values @ env.start_probabilities


def best_fixed_list(env: Any) -> float:
    """The value of the best of all lists that ignore the state, short ones included."""
    n_states, n_items = env.attraction_by_state.shape
    best = 0.0
    for length in range(1, env.list_size + 1):
        lists = np.array(list(permutations(range(n_items), length)))
        best = max(best, values_of(env, np.repeat(lists[:, None], n_states, axis=1)).max())
    return best


def most_attractive_items(env: Any) -> float:
    """The value of showing each state's most attractive items, from the most attractive down."""
    lists = np.argsort(-env.attraction_by_state, kind="stable")[:, : env.list_size]
    return values_of(env, lists[None])[0]


def reference(
    name: str, value_in: Callable[[Any], float], problem: str, quick: bool
) -> shipped.Result:
    """On the instances that the agents meet. It does not learn, so all its spans score alike."""
    regrets, scores = {}, {}
    for run in leaderboard.plans_of("random", [SUITE])[quick, problem]:
        env = run.setting.make(run.seeds.instance).unwrapped
        value = value_in(env)
        regrets[run.index] = (env.optimal_value - value) * env.horizon / env.session_length
        scores[run.index] = (value - env.random_value) / (env.optimal_value - env.random_value)
    return shipped.Result(name, 1, quick, problem, nan, regrets, dict.fromkeys(SPANS, scores))


def references() -> list[shipped.Result]:
    return [
        reference(name, value_in, problem, quick)
        for name, value_in in zip(REFERENCES, (best_fixed_list, most_attractive_items), strict=True)
        for problem in SUITE.problems
        for quick in (False, True)
    ]


def standings() -> SessionStandings:
    results = [replace(each, shipped=False) for each in shipped.for_suite(SUITE, SUITE.runs, False)]
    return SessionStandings(SUITE, results, [])


def tables() -> str:
    parts = []
    for title, (_, *columns), rows in standings().rankings():
        parts += [f"### {title}\n", markdown_table(["Agent", *columns], rows, numbers=True)]
    return "\n".join(parts)


def regenerate(agents: list[str], jobs: int | None, out: Path | None) -> None:
    if unknown := sorted(set(agents) - set(SUITE.agents)):
        raise SystemExit(
            f"No results of {', '.join(unknown)} ship with this suite. "
            f"Choose from: {', '.join(SUITE.agents)}."
        )
    fresh = leaderboard.play(agents, [SUITE], jobs, out) if agents else []
    others = set(SUITE.agents) - set(agents)
    kept = [
        each
        for each in shipped.read()
        if each.agent in others or each.problem not in SUITE.problems
    ]
    shipped.write(fresh + references() + kept)
    start, _ = PAGE.read_text("utf-8").split(MARK.strip())
    PAGE.write_text(start + MARK + tables(), "utf-8")
    draw(standings(), PICTURE)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("agents", nargs="*", help=f"any of {', '.join(SUITE.agents)}")
    parser.add_argument("--jobs", type=int, help="worker processes; default: one per core")
    parser.add_argument("--out", type=Path, help="a folder that keeps the runs, to resume from")
    regenerate(**vars(parser.parse_args()))
