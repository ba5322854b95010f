"""The gym engine: the plain loop over reset and step."""

from collections import deque
from contextlib import nullcontext
from copy import copy
from time import perf_counter
from typing import Any

import gymnasium as gym
import numpy as np

from cascade_agents._compiler import is_ours
from cascade_agents._core.driver import Driver
from cascade_gym._engine import interrupts
from cascade_gym._engine.eligibility import runs_only_our_code
from cascade_gym._engine.episode import Episode
from cascade_gym.envs._simulation import Round
from cascade_gym.envs._unwrap import cascade_env, is_task, simulation_of
from cascade_gym.rl._online import can_play_ahead, play_ahead

_REPORT_EVERY = 0.05  # seconds


def loop(env: gym.Env[Any, Any], agent: Any, episode: Episode, observation: Any) -> None:
    """Play the episode that `env` was just reset to, with this observation."""
    if driver := Driver.of(agent):
        driver.warm_up()  # before the clock starts
    simulation = simulation_of(env)
    start = reported = perf_counter()
    number, done = simulation.episode, False
    waiting: deque[tuple[Any, Any, dict[str, Any]]] = deque()
    inner: Any = cascade_env(env, "run")
    session_length = inner.session_length if is_task(env) else None
    if is_flat := is_task(env) and env.observation_space == inner.observation_space:
        observation = _in_parts(observation, inner.list_size)
    # A wrapper may have made something else of the observation, which the agent then gets whole.
    in_parts = inner.context_shape and isinstance(observation, dict)
    acts_on, learns_from = (
        in_parts and "context" in observation and Driver.names_context(method)
        for method in (agent.act, agent.update)
    )
    if driver and driver.context is None and is_ours(agent.update):
        learns_from = False  # it would be kept for a whole batch, only to be ignored
    takes_reward = getattr(agent, "takes_reward", False)

    def deliver() -> None:
        while waiting:
            ranking, feedback, told = waiting.popleft()
            agent.update(ranking, feedback, **told)

    def play_round() -> Any:
        """Returns the next observation."""
        nonlocal observation, done
        if session_length and simulation.round and simulation.round % session_length == 0:
            Driver.begin_episode(agent)
        ranking = agent.act(context=observation["context"]) if acts_on else agent.act()
        told = {"context": copy(observation["context"])} if learns_from else {}
        observation, reward, terminated, truncated, _ = env.step(ranking)
        if is_flat:
            observation = _in_parts(observation, inner.list_size)
        feedback = observation.get("feedback", observation) if in_parts else observation
        if takes_reward:
            told["reward"] = reward
        # An agent may write its next list into the same array.
        waiting.append((ranking if episode.batch == 1 else copy(ranking), feedback, told))
        if len(waiting) == episode.batch:
            deliver()
        try:
            steps.write_down(simulation.latest_totals(), float(reward))
        except BaseException:
            deliver()
            raise
        done = terminated or truncated or episode.totals.round >= episode.last_round
        return observation

    # Only our own code may run under an RL agent's global generators.
    plays_ahead = can_play_ahead(agent) and runs_only_our_code(env) and not episode.has_metrics
    last_round = min(simulation.horizon, episode.last_round)
    logging = simulation.logging() if episode.keeps_rounds else nullcontext(list[Round]())
    with interrupts.held_back() as release, logging as rounds:
        steps = _StepLog(episode, rounds, number)
        simulation.before_change = steps.end_block
        try:
            while not done and simulation.episode == number:
                if plays_ahead:
                    play_ahead(agent, play_round, observation, last_round - simulation.round - 1)
                play_round()
                try:
                    release()
                    if perf_counter() - reported > _REPORT_EVERY:
                        episode.report()
                        reported = perf_counter()
                except BaseException:
                    deliver()
                    raise
            deliver()
        finally:
            simulation.before_change = None
        steps.end_block()
    episode.seconds = perf_counter() - start
    episode.report()


def _in_parts(observation: Any, list_size: int) -> dict[str, Any]:
    """A task's observation, as `Cascade-Session-v0` gives it."""
    one_hot, context = observation[: 3 * list_size], observation[3 * list_size :]
    return {"feedback": one_hot.reshape(list_size, 3).argmax(axis=1), "context": context}


class _StepLog:
    """Gathers the rounds that the simulation logs into blocks. A step may play none, or several."""

    def __init__(self, episode: Episode, log: list[Round], number: int) -> None:
        self._episode, self._log, self._number = episode, log, number
        self._reward = 0.0
        self._block: list[Round] = []

    def write_down(self, latest: tuple[int, int, float, float], reward: float) -> None:
        """`reward` is what the outermost wrapper paid."""
        self._reward += reward
        episode, round_, regret, clicks = latest
        if episode == self._number:
            self._episode.totals.add(round_, (regret, self._reward, clicks))
        if self._log:
            self._take_rounds()
            if len(self._block) >= self._episode.room:
                self._hand_over()

    def end_block(self) -> None:
        self._take_rounds()
        self._hand_over()
        self._episode.end_block()

    def _hand_over(self) -> None:
        if self._block:
            _, rankings, observations = zip(*self._block, strict=True)
            self._block.clear()
            self._episode.keep(np.array(rankings), np.array(observations))

    def _take_rounds(self) -> None:
        self._block += [played for played in self._log if played.episode == self._number]
        self._log.clear()
