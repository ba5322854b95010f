"""The compiled engine: the same loop, on the same rules and the same users, in machine code."""

from time import perf_counter
from typing import Any

import numpy as np

from cascade_agents._core.driver import Driver
from cascade_gym._base import limits
from cascade_gym._engine import interrupts
from cascade_gym._engine.eligibility import layers
from cascade_gym._engine.episode import BLOCK_POSITIONS, Episode
from cascade_gym.envs._draws import DrawsAhead
from cascade_gym.envs._rounds import TOTALS
from cascade_gym.envs._unwrap import flat_context, simulation_of
from cascade_gym.wrappers.record_regret import RecordRegret, extend_curve

# Python gets control back after each block of rounds, for progress and Ctrl-C.
_BLOCK_SECONDS = 0.05


def loop(env: Any, agent: Any, episode: Episode) -> None:
    """Play the episode that `env` was just reset to, and leave everything as stepping would."""
    blocks, size, simulation = _Blocks(env, agent, episode), 1, simulation_of(env)
    with interrupts.held_back() as release:
        try:
            while (left := min(simulation.horizon, episode.last_round) - simulation.round) > 0:
                start = perf_counter()
                blocks.run(min(size, left, episode.room if episode.keeps_rounds else size))
                elapsed = perf_counter() - start
                episode.seconds += elapsed
                size = (
                    max(size // 2, 1) if elapsed > _BLOCK_SECONDS else min(2 * size, blocks.longest)
                )
                release()
                episode.report()
        finally:
            blocks.deliver()
    episode.end_block()


class _Blocks:
    """Runs blocks of rounds, and writes each down."""

    def __init__(self, env: Any, agent: Any, episode: Episode) -> None:
        self.simulation, self._rng = simulation_of(env), env.unwrapped.np_random
        self._users_context = flat_context(env)
        self.longest = longest = max(BLOCK_POSITIONS // agent.list_size, 1)
        self._driver, self._episode = Driver(agent), episode
        self._recorders = [layer for layer in layers(env) if isinstance(layer, RecordRegret)]
        self._draws = np.empty((longest, *self.simulation.users.draws_shape))
        self._rankings = np.empty((longest + episode.batch, agent.list_size), np.int64)
        self._observations, self._waiting = np.empty_like(self._rankings), 0
        self._shown = np.empty(agent.list_size if self._driver.may_repeat else 0, np.int64)
        self._curves = np.empty((longest, len(TOTALS)))
        self._tally = np.zeros(1, Driver.TALLY)
        context = self._driver.context
        self._context = np.empty(0) if context is None else context.reshape(-1)
        kept = episode.batch if episode.batch > 1 and context is not None else 0
        limits.check_memory(
            f"batch={episode.batch:,}", 4 * kept * len(self._context), "Use a smaller batch."
        )
        self._contexts = np.empty((kept, len(self._context)), np.float32)
        self._rewards = None if self._driver.reward is None else np.empty(episode.batch)
        self._driver.warm_up()  # before the clock starts

    def run(self, most: int) -> None:
        simulation = self.simulation
        block = Driver.Block(
            users=simulation.address,
            batch=self._episode.batch,
            draws=self._draws[: min(most, simulation.steady_rounds())],
            context=self._users_context,
            totals=simulation.totals,
            agents_context=self._context,
            waiting_contexts=self._contexts,
            agents_reward=self._driver.reward,
            waiting_rewards=self._rewards,
            rankings=self._rankings,
            observations=self._observations,
            shown=self._shown,
            curves=self._curves,
            tally=self._tally,
        )
        self._tally[0] = self._waiting, 0, False
        draws = DrawsAhead(self._rng, block.draws)
        try:
            self._driver.play(block)
        except Exception as error:
            ranking = self._rankings[self._tally[0]["played"]].copy()
            self._write_down(draws)
            if self._tally[0]["with_users"]:
                raise simulation.blame(error, ranking) from error
            self._waiting = 0  # an agent that has failed is told no more
            raise self._driver.blame(error) from error
        except BaseException:
            self._write_down(draws)
            raise
        self._write_down(draws)

    def deliver(self) -> None:
        """Give the agent the feedback of a batch that was cut short."""
        waiting, context = self._waiting, self._driver.context
        contexts: Any = [context] * waiting
        if context is not None and len(self._contexts):
            contexts = self._contexts[:waiting].reshape(waiting, *context.shape)
        rankings, observations = self._rankings[:waiting], self._observations[:waiting]
        self._driver.teach(rankings, observations, contexts, self._rewards)

    def _write_down(self, draws: DrawsAhead) -> None:
        end, learnt, _ = self._tally.item()
        new, waiting = slice(self._waiting, end), slice(learnt, end)
        rankings, observations = self._rankings[new], self._observations[new]
        draws.keep_only(len(rankings))
        if len(rankings):
            self.simulation.latest[:] = rankings[-1], observations[-1]
            curves = self._curves[: len(rankings)]
            self._episode.totals.extend(curves)
            for recorder in self._recorders:
                extend_curve(recorder, curves[:, TOTALS.index("regret")])
        self.simulation.users.after_rounds()
        try:
            if self._episode.keeps_rounds:
                self._episode.keep(rankings, observations)
                if not self.simulation.steady_rounds():
                    self._episode.end_block()
        finally:  # a metric may fail
            self._waiting = end - learnt
            for rows in (self._rankings, self._observations) if learnt else ():
                rows[: self._waiting] = rows[waiting]
            self.simulation.after_rounds()
