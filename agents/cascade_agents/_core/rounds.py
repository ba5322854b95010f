"""Plays a block of rounds in machine code. It calls the rule and the users by address, so this one
loop serves every agent and every environment."""

from typing import Any, NamedTuple

import numpy as np

from cascade_agents._compiler import Floats, Ints, Rng, call, call_for_pair, kernel
from cascade_agents._core.feedback import is_repeat

N_TOTALS = 3  # known when compiling, so that copying them needs no loop

# What a block has done so far, which holds even if a round fails.
TALLY = np.dtype(
    [
        ("played", np.int64),  # the next row to play
        ("learnt", np.int64),  # the next row to learn from
        ("with_users", np.bool_),  # whether they are at work, and not the agent
    ],
    align=True,
)


class Block(NamedTuple):
    """The users of a block of rounds, and where to write what happens.

    The first rows of `rankings` and `observations` may hold feedback that is still waiting.
    """

    users: tuple[int, int]  # code and data of a round: (ranking, draws, observation) → two numbers
    batch: int
    draws: Floats  # for each round to play
    context: Floats  # the users' flat context, which each round writes for the next
    totals: Floats  # the users' running totals, which each round updates
    agents_context: Floats  # flat, and empty if the rule uses none
    waiting_contexts: Any  # a float32 row for each round of a batch, if there are several
    # Both are None unless the rule takes the reward. The loop is then compiled without them.
    agents_reward: Floats | None
    waiting_rewards: Floats | None  # for each round of a batch
    rankings: Ints
    observations: Ints
    shown: Ints  # scratch, and empty unless the rule may repeat an item
    curves: Floats  # the totals after each round played
    tally: Any  # one TALLY

    @classmethod
    def example(cls, reward: Floats | None) -> "Block":
        rows, flat, tally = np.empty((0, 0), np.int64), np.empty(0), np.zeros(1, TALLY)
        draws, waiting, curves = np.empty((0, 0, 0)), np.empty((0, 0), np.float32), np.empty((0, 0))
        row = np.empty(0, np.int64)
        for_agent = (flat, waiting, reward, None if reward is None else flat)
        return cls((0, 0), 1, draws, flat, flat, *for_agent, rows, rows, row, curves, tally)


def play(act: Any, update: Any, rule: Any, clock: Ints, rng: Rng, arguments: tuple[Block]) -> None:
    (block,) = arguments
    rankings, observations, waiting = block.rankings, block.observations, block.waiting_contexts
    visit, users = block.users
    tally = block.tally[0]
    row, learnt = tally["played"], 0
    for i in range(len(block.draws)):
        if len(block.agents_context):
            _copy(block.context, block.agents_context)
            if len(waiting):
                _copy(block.context, waiting[row - learnt])
        call(act, rule, (clock[0], rng, rankings[row]))
        tally["with_users"] = True
        shown = rankings[row]
        if len(block.shown):
            for k in range(len(shown)):
                block.shown[k] = ~shown[k] if is_repeat(shown, k) else shown[k]
            shown = block.shown
        reward, _ = call_for_pair(visit, users, (shown, block.draws[i], observations[row]))
        _keep_reward(block.waiting_rewards, row - learnt, reward)
        row += 1
        tally["played"], tally["with_users"] = row, False
        for total in range(N_TOTALS):
            block.curves[i, total] = block.totals[total]
        if row - learnt == block.batch:
            for place in range(block.batch):
                if len(waiting):
                    _copy(waiting[place], block.agents_context)
                tell_reward(block.waiting_rewards, place, block.agents_reward)
                call(update, rule, (clock[0], rankings[learnt], observations[learnt]))
                clock[0] += 1
                learnt += 1
            tally["learnt"] = learnt


@kernel
def _keep_reward(waiting: Any, place: int, reward: float) -> None:
    if waiting is not None:
        waiting[place] = reward


@kernel
def tell_reward(waiting: Any, place: int, agents_reward: Any) -> None:
    if waiting is not None:
        agents_reward[()] = waiting[place]


@kernel
def _copy(source: Any, target: Any) -> None:
    for i in range(len(target)):
        target[i] = source[i]
