"""The gym engine: the plain loop over reset and step."""

from collections import deque
from copy import copy
from time import perf_counter
from typing import Any

import gymnasium as gym

from cascade_agents._compiler import is_ours
from cascade_agents._core.driver import Driver
from cascade_gym._engine import interrupts
from cascade_gym._engine.episode import Episode
from cascade_gym.envs._unwrap import cascade_env, simulation_of

_REPORT_EVERY = 0.05  # seconds


def loop(env: gym.Env[Any, Any], agent: Any, episode: Episode, observation: Any) -> None:
    """Play the episode that `env` was just reset to, with this observation."""
    if driver := Driver.of(agent):
        driver.warm_up()  # before the clock starts
    simulation = simulation_of(env)
    start = reported = perf_counter()
    number, done = simulation.episode, False
    waiting: deque[tuple[Any, Any, dict[str, Any]]] = deque()
    # A wrapper may have made something else of the observation, which the agent then gets whole.
    in_parts = cascade_env(env, "run").context_shape and isinstance(observation, dict)
    acts_on, learns_from = (
        in_parts and "context" in observation and Driver.names_context(method)
        for method in (agent.act, agent.update)
    )
    if driver and driver.context is None and is_ours(agent.update):
        learns_from = False  # it would be kept for a whole batch, only to be ignored

    def deliver() -> None:
        while waiting:
            ranking, feedback, told = waiting.popleft()
            agent.update(ranking, feedback, **told)

    with interrupts.held_back() as release, simulation.logging() as rounds:
        while not done and simulation.episode == number:
            ranking = agent.act(context=observation["context"]) if acts_on else agent.act()
            told = {"context": copy(observation["context"])} if learns_from else {}
            observation, _, terminated, truncated, _ = env.step(ranking)
            feedback = observation.get("feedback", observation) if in_parts else observation
            # An agent may write its next list into the same array.
            waiting.append((ranking if episode.batch == 1 else copy(ranking), feedback, told))
            if len(waiting) == episode.batch:
                deliver()
            done = terminated or truncated
            if simulation.ledger.episode == number:
                episode.curves.add(
                    simulation.ledger.round, [simulation.ledger.cumulative_regret, 0, 0]
                )
            for played in rounds if episode.record else ():
                episode.keep(played.ranking, played.observation)
            rounds.clear()
            try:
                release()
                if perf_counter() - reported > _REPORT_EVERY:
                    episode.report()
                    reported = perf_counter()
            except BaseException:
                deliver()
                raise
        deliver()
    episode.seconds = perf_counter() - start
    episode.report()
