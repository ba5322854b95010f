"""One round, compiled, for any users. The single and vector environments and the engine call it."""

from math import inf
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cascade_agents._compiler import Closures, Job, call, call_for_pair, compiled, kernel
from cascade_gym._base.arrays import Floats, Ints, Mask
from cascade_gym._base.feedback import Feedback

UNSEEN, SKIPPED, CLICKED = (int(value) for value in Feedback)
NO_ROW, NO_DRAWS = np.empty(0, np.int64), np.empty((0, 0))
# The files with code that is compiled into a round. An edit to one empties the cache on disk.
_PACKAGE = Path(__file__).parents[1]
SOURCES = tuple(sorted([*_PACKAGE.glob("envs/*.py"), *_PACKAGE.glob("click_models/*.py")]))

TOTALS = ("regret", "reward", "clicks")
# How far one environment has got.
PROGRESS = np.dtype(
    [
        *((f"total_{name}", np.float64) for name in TOTALS),  # first, so that they form a row
        ("episode", np.int64),  # the number of resets
        ("round", np.int64),  # the number of rounds played in it
        ("next_change", np.int64),
        ("best", np.float64),  # the score of the coming round's best list
        ("lowest_regret", np.float64),
        # The latest round played, which outlasts a reset so that wrappers can still read it.
        ("last_episode", np.int64),
        ("last_round", np.int64),
        ("last_regret", np.float64),
        ("last_total_regret", np.float64),
    ],
    align=True,
)


@compiled
class Rounds(NamedTuple):
    users: Any  # the rule of a `Users`
    progress: Any  # one PROGRESS
    context: Floats  # flat, and empty where there is none
    clicks: Mask  # scratch


def new_progress(size: int = 1) -> Any:
    progress = np.zeros(size, PROGRESS)
    progress["lowest_regret"] = inf
    return progress


def compile_rounds(rounds: Rounds, *, in_python: bool = False) -> Closures:
    jobs: dict[str, Job] = {
        "play": (_play, (NO_ROW, NO_DRAWS, NO_ROW)),
        "score": (_score, (NO_ROW,)),
        "arrive": (_arrive, (0,)),
    }
    if in_python:
        return Closures.in_python(rounds, jobs)
    return Closures.compile(rounds, jobs, SOURCES)


def try_compiling(rule: Any) -> None:
    compile_rounds(Rounds(rule, new_progress(), np.empty(0), np.empty(0, bool)))


def _play(rounds: Rounds, shown: Ints, draws: Floats, observation: Ints) -> tuple[float, float]:
    """Writes the observation, lets the next user arrive, and returns the reward and the regret."""
    progress, clicks = rounds.progress[0], rounds.clicks
    regret = progress["best"] - rounds.users.score_list(shown)
    for k in range(len(shown)):
        clicks[k] = False
    reward = rounds.users.visit(shown, draws, clicks)
    count_round(progress, regret, reward, observe(shown, clicks, observation))
    progress["best"] = rounds.users.arrive(progress["round"], rounds.context, progress["best"])
    return reward, regret


def _score(rounds: Rounds, shown: Ints) -> tuple[float, float]:
    return rounds.users.score_list(shown), 0.0


def _arrive(rounds: Rounds, round_: int) -> None:
    progress = rounds.progress[0]
    progress["best"] = rounds.users.arrive(round_, rounds.context, progress["best"])


@kernel
def count_round(progress: Any, regret: float, reward: float, clicks: int) -> None:
    round_, total_regret = progress["round"] + 1, progress["total_regret"] + regret
    progress["round"], progress["total_regret"] = round_, total_regret
    progress["total_reward"] += reward
    progress["total_clicks"] += clicks
    if regret < progress["lowest_regret"]:
        progress["lowest_regret"] = regret
    progress["last_episode"], progress["last_round"] = progress["episode"], round_
    progress["last_regret"], progress["last_total_regret"] = regret, total_regret


@kernel
def observe(shown: Ints, clicks: Mask, observation: Ints) -> int:
    """Returns the number of clicks."""
    last_seen, count = len(shown) - 1, 0
    for k in range(len(shown)):
        if shown[k] < 0:
            observation[k] = UNSEEN
        elif clicks[k]:
            observation[k], last_seen, count = CLICKED, k, count + 1
        else:
            observation[k] = SKIPPED
    for k in range(last_seen + 1, len(shown)):
        observation[np.uint64(k)] = UNSEEN
    return count


@kernel
def _mark_repeats(ranking: Ints, shown: Ints) -> None:
    for k in range(len(ranking)):
        repeated = False
        for above in range(k):
            repeated |= ranking[above] == ranking[k]
        shown[k] = ~ranking[k] if repeated else ranking[k]


# These call the jobs above by their addresses, so they are compiled once for all users.


@kernel
def play_at(
    code: int, data: int, ranking: Ints, draws: Floats, shown: Ints, latest: Ints
) -> tuple[float, float]:
    """`ranking` may repeat items. `shown` is scratch. `latest` gets the ranking and observation."""
    _mark_repeats(ranking, shown)
    reward, regret = call_for_pair(code, data, (shown, draws, latest[1]))
    for k in range(len(ranking)):
        latest[0, k] = ranking[k]
    return reward, regret


def score_at(code: int, data: int, ranking: Ints, shown: Ints) -> float:
    _mark_repeats(ranking, shown)
    return call_for_pair(code, data, (shown,))[0]


def arrive_at(code: int, data: int, round_: int) -> None:
    call(code, data, (round_,))
