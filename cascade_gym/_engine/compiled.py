"""The compiled engine: the same loop, on the same rules and the same users, in machine code."""

from math import inf
from time import perf_counter
from typing import Any

import numpy as np

from cascade_agents._core.driver import Driver
from cascade_gym._engine import interrupts
from cascade_gym._engine.eligibility import layers
from cascade_gym._engine.episode import Episode
from cascade_gym.envs._simulation import Luck
from cascade_gym.envs._unwrap import simulation_of
from cascade_gym.wrappers.record_regret import RecordRegret, extend_curve

# Python gets control back after each block of rounds, for progress and Ctrl-C.
_BLOCK_SECONDS = 0.05
_BLOCK_POSITIONS = 20_000  # few enough for the buffers to stay in the processor's cache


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
        self._tally, self._totals = np.zeros(1, Driver.TALLY), np.empty(longest)
        context = self.simulation.context if self._driver.context is None else self._driver.context
        self._context = context.reshape(-1)
        self._driver.warm_up()  # before the clock starts

    def run(self, most: int) -> None:
        simulation, users = self.simulation, self.simulation.users
        block = Driver.Block(
            visit=users.visit_address,
            arrive=users.arrive_address,
            best=simulation.optimal_reward,
            first_key=simulation.first_key + simulation.round - self._waiting,
            batch=self._episode.batch,
            draws=self._draws[: min(most, simulation.steady_rounds())],
            context=self._context,
            rankings=self._rankings,
            observations=self._observations,
            totals=self._totals,
            tally=self._tally,
        )
        totals = simulation.total_reward, simulation.total_regret
        self._tally[0] = self._waiting, 0, *totals, 0, inf, False
        luck = Luck(self._rng, block.draws)
        try:
            self._driver.play(block)
        except Exception as error:
            ranking = self._rankings[self._tally[0]["played"]].copy()
            self._book(luck)
            if self._tally[0]["with_users"]:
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
        end, learnt, total_reward, total_regret, regret, lowest, _ = self._tally.item()
        new, waiting = slice(self._waiting, end), slice(learnt, end)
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
        self._waiting = end - learnt
        for rows in (self._rankings, self._observations) if learnt else ():
            rows[: self._waiting] = rows[waiting]
        self.simulation.doubt_best(lowest)
