"""The compiled engine: the same loop, on the same rules and the same users, in machine code."""

from math import inf
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from cascade_agents._compiler import Rng, at, call
from cascade_agents._core.driver import Driver
from cascade_gym._base.arrays import Floats, Ints
from cascade_gym._engine import interrupts
from cascade_gym._engine.eligibility import layers
from cascade_gym._engine.episode import Episode
from cascade_gym.envs._simulation import Luck
from cascade_gym.envs._unwrap import simulation_of
from cascade_gym.wrappers.record_regret import RecordRegret, extend_curve

# Python gets control back after each block of rounds, for progress and Ctrl-C.
_BLOCK_SECONDS = 0.05
_BLOCK_POSITIONS = 20_000  # few enough for the buffers to stay in the processor's cache

# In `tally`, which holds even if a round fails: the next row to play and the next to learn from,
# the totals, the last and the lowest regret of a round, and whether the users are at work.
_PLAYED, _LEARNT, _TOTAL_REWARD, _TOTAL_REGRET, _REGRET, _LOWEST, _WITH_USERS = range(7)


def _loop_block(
    pointer: Any,
    clock: Ints,
    rng: Rng,
    code: int,
    data: int,
    best: float,
    meet: int,
    arrivals: int,
    key: int,
    draws: Floats,
    context: Floats,
    batch: int,
    tally: Floats,
    rankings: Ints,
    observations: Ints,
    totals: Floats,
) -> None:
    """The first rows of `rankings` and `observations` may hold feedback that is still waiting.

    If there is a context, `key` is that of the first row's round.
    """
    rule, row, learnt = at(pointer), int(tally[_PLAYED]), 0
    for i in range(len(draws)):
        if len(context):
            best, _ = call(meet, arrivals, (key + row, context))
        rule.act(clock[0], rng, rankings[row])
        tally[_WITH_USERS] = True
        # Rules never repeat an item, so there are no repeats to mark.
        reward, expected = call(code, data, (rankings[row], draws[i], observations[row]))
        row, regret = row + 1, best - expected
        tally[_PLAYED], tally[_REGRET], tally[_LOWEST] = row, regret, min(tally[_LOWEST], regret)
        tally[_TOTAL_REWARD] += reward
        tally[_TOTAL_REGRET] = totals[i] = tally[_TOTAL_REGRET] + regret
        tally[_WITH_USERS] = False
        if row - learnt == batch:
            while learnt < row:
                if len(context) and batch > 1:
                    call(meet, arrivals, (key + learnt, context))
                rule.update(clock[0], rankings[learnt], observations[learnt])
                clock[0] += 1
                learnt += 1
            tally[_LEARNT] = learnt


def loop(env: Any, agent: Any, episode: Episode) -> None:
    """Play the episode that `env` was just reset to, and leave everything as stepping would."""
    blocks, size = _Blocks(env, agent, episode), 1
    with interrupts.held_back() as release:
        try:
            while blocks.simulation.round < blocks.simulation.horizon:
                start = perf_counter()
                blocks.run(size)
                elapsed = perf_counter() - start
                episode.seconds += elapsed
                size = (
                    max(size // 2, 1) if elapsed > _BLOCK_SECONDS else min(2 * size, blocks.longest)
                )
                release()
                episode.report()
        finally:
            blocks.deliver()


class _Blocks:
    """Runs blocks of rounds, and books each."""

    def __init__(self, env: Any, agent: Any, episode: Episode) -> None:
        self.simulation, self._rng = simulation_of(env), env.unwrapped.np_random
        self.longest = longest = max(_BLOCK_POSITIONS // agent.list_size, 1)
        self._driver, self._episode = Driver(agent), episode
        self._recorders = [layer for layer in layers(env) if isinstance(layer, RecordRegret)]
        self._draws = np.empty((longest, *self.simulation.users.draws_shape))
        self._rankings = np.empty((longest + episode.batch, agent.list_size), np.int64)
        self._observations, self._waiting = np.empty_like(self._rankings), 0
        self._tally, self._totals = np.zeros(7), np.empty(longest)
        context = self.simulation.context if self._driver.context is None else self._driver.context
        outputs = (self._tally, self._rankings, self._observations, self._totals)
        self._rest = (context.reshape(-1), episode.batch, *outputs)
        examples = (0, 0, 0.0, 0, 0, 0, self._draws, *self._rest)
        self._loop = self._driver.compile(_loop_block, *examples, source=Path(__file__))

    def run(self, most: int) -> None:
        simulation, tally = self.simulation, self._tally
        draws = self._draws[: min(most, simulation.steady_rounds())]
        visit, meet = simulation.users.closure[:2], (simulation.users.arrival or (0, 0))[:2]
        key = simulation.first_key + simulation.round - self._waiting
        tally[:] = self._waiting, 0, simulation.total_reward, simulation.total_regret, 0, inf, False
        luck = Luck(self._rng, draws)
        try:
            self._loop(*visit, simulation.optimal_reward, *meet, key, draws, *self._rest)
        except Exception as error:
            ranking = self._rankings[int(tally[_PLAYED])].copy()
            self._book(luck)
            if tally[_WITH_USERS]:
                raise simulation.blame(error, ranking) from error
            self._waiting = 0  # an agent that has failed is told no more
            raise self._driver.blame(error) from error
        except BaseException:
            self._book(luck)
            raise
        self._book(luck)

    def deliver(self) -> None:
        """Give the agent the feedback of a batch that was cut short."""
        waiting, played = self._waiting, self.simulation.round
        contexts = map(self.simulation.context_of, range(played - waiting, played))
        self._driver.teach(self._rankings[:waiting], self._observations[:waiting], contexts)

    def _book(self, luck: Luck) -> None:
        end, learnt, total_reward, total_regret, regret, lowest, _ = self._tally.tolist()
        new, waiting = slice(self._waiting, int(end)), slice(int(learnt), int(end))
        rankings, observations = self._rankings[new], self._observations[new]
        luck.keep_only(len(rankings))
        if len(rankings):
            last = rankings[-1].tolist(), observations[-1].tolist()
            self.simulation.book(len(rankings), total_reward, total_regret, regret, *last)
            self._episode.curve.extend(self._totals[: len(rankings)])
            for recorder in self._recorders:
                extend_curve(recorder, self._totals[: len(rankings)])
            if self._episode.record:
                self._episode.keep(rankings, observations)
        self._waiting = int(end - learnt)
        for rows in (self._rankings, self._observations) if learnt else ():
            rows[: self._waiting] = rows[waiting]
        self.simulation.doubt_best(lowest)
