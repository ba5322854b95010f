"""The gym engine: the plain loop over reset and step."""

from time import perf_counter
from typing import Any

import gymnasium as gym

from cascade_agents._core.built_in import BuiltInAgent
from cascade_gym._engine.episode import Episode
from cascade_gym._envs.base import CascadeEnv

_REPORT_EVERY = 0.05  # seconds


def play(env: gym.Env[Any, Any], inner: CascadeEnv, agent: Any, episode: Episode) -> None:
    """Play the episode that `env` was just reset to."""
    if isinstance(agent, BuiltInAgent):
        agent._compile()  # before the clock starts
    start = reported = perf_counter()
    number, done = inner._episode, False
    while not done and inner._episode == number:
        ranking = agent.act()
        observation, _, terminated, truncated, _ = env.step(ranking)
        agent.update(ranking, observation)
        done = terminated or truncated
        if inner._ledger.episode == number:
            episode.curve.add(inner._ledger.round, inner._ledger.cumulative_regret)
        if episode.record and inner._last_played is not None:
            episode.keep(*inner._last_played)
        if perf_counter() - reported > _REPORT_EVERY:
            episode.report()
            reported = perf_counter()
    episode.seconds = perf_counter() - start
    episode.report()
