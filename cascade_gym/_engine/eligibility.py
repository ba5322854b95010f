"""Decides whether the compiled engine would do exactly what stepping does."""

from collections.abc import Iterator
from typing import Any

import gymnasium as gym
from gymnasium.wrappers import OrderEnforcing, PassiveEnvChecker

from cascade_agents._core.driver import Driver
from cascade_gym.envs._unwrap import is_task, needs_stepping, pays_own_reward
from cascade_gym.wrappers import RecordRegret

CHECKERS = (PassiveEnvChecker, OrderEnforcing)  # which gym.make adds
_TRANSPARENT = (*CHECKERS, RecordRegret)  # the engine feeds the last itself


def layers(env: Any) -> Iterator[Any]:
    """The wrappers around `env`, outermost first."""
    while isinstance(env, gym.Wrapper):
        yield env
        env = env.env


def obstacle(env: Any, agent: Any) -> str | None:
    """What compiled code would skip, or None."""
    driver = Driver.of(agent)
    if driver is None:
        return (
            f"{type(agent).__name__} is not a built-in agent, nor a CountIndex, CountSampler or "
            "CompiledAgent"
        )
    if driver.may_repeat and env.unwrapped.strict:
        return "it would skip the check of strict=True"
    if is_task(env) and hasattr(agent, "begin_episode"):
        return "it would skip begin_episode between sessions"
    return _obstacle_in(env) or driver.obstacle()


def runs_only_our_code(env: Any) -> bool:
    return not (_obstacle_in(env) or pays_own_reward(env.unwrapped))


def _obstacle_in(env: Any) -> str | None:
    for layer in layers(env):
        if type(layer) not in _TRANSPARENT or "step" in vars(layer):
            return f"it would skip the wrapper {type(layer).__name__}"
    return needs_stepping(env.unwrapped)
