"""Plays a block of rounds in machine code. It calls the rule and the users by address, so this one
loop serves every agent and every environment."""

from typing import Any, NamedTuple

import numpy as np

from cascade_agents._compiler import Floats, Ints, Rng, call, call_for_pair

# What a block has done so far, which holds even if a round fails.
TALLY = np.dtype(
    [
        ("played", np.int64),  # the next row to play
        ("learnt", np.int64),  # the next row to learn from
        ("total_reward", np.float64),
        ("total_regret", np.float64),
        ("regret", np.float64),  # of the last round
        ("lowest_regret", np.float64),
        ("with_users", np.bool_),  # whether they are at work, and not the agent
    ],
    align=True,
)


class Block(NamedTuple):
    """The users of a block of rounds, and where to write what happens.

    The first rows of `rankings` and `observations` may hold feedback that is still waiting.
    """

    visit: tuple[int, int]  # code and data: (ranking, draws, observation) → reward, its mean
    arrive: tuple[int, int]  # code and data: (key, context) → the best reward, 0
    best: float  # the best expected reward, where there is no context
    first_key: int  # that of the first row's context
    batch: int
    draws: Floats  # for each round to play
    context: Floats  # flat, and empty where there is none
    rankings: Ints
    observations: Ints
    totals: Floats  # the cumulative regret after each round played
    tally: Any  # one TALLY

    @classmethod
    def example(cls) -> "Block":
        rows, flat = np.empty((0, 0), np.int64), np.empty(0)
        draws, tally = np.empty((0, 0, 0)), np.zeros(1, TALLY)
        return cls((0, 0), (0, 0), 0.0, 0, 1, draws, flat, rows, rows, flat, tally)


def play(act: Any, update: Any, rule: Any, clock: Ints, rng: Rng, arguments: tuple[Block]) -> None:
    (block,) = arguments
    rankings, observations, context = block.rankings, block.observations, block.context
    visit, users = block.visit
    arrive, arrivals = block.arrive
    tally, best = block.tally[0], block.best
    row, learnt = tally["played"], 0
    for i in range(len(block.draws)):
        if len(context):
            best, _ = call_for_pair(arrive, arrivals, (block.first_key + row, context))
        call(act, rule, (clock[0], rng, rankings[row]))
        tally["with_users"] = True
        # Rules never repeat an item, so there are no repeats to mark.
        shown = (rankings[row], block.draws[i], observations[row])
        reward, expected = call_for_pair(visit, users, shown)
        row, regret = row + 1, best - expected
        tally["played"], tally["regret"] = row, regret
        if regret < tally["lowest_regret"]:
            tally["lowest_regret"] = regret
        tally["total_reward"] += reward
        tally["total_regret"] += regret
        block.totals[i] = tally["total_regret"]
        tally["with_users"] = False
        if row - learnt == block.batch:
            while learnt < row:
                if len(context) and block.batch > 1:
                    call_for_pair(arrive, arrivals, (block.first_key + learnt, context))
                call(update, rule, (clock[0], rankings[learnt], observations[learnt]))
                clock[0] += 1
                learnt += 1
            tally["learnt"] = learnt
