"""Decides whether the compiled engine would do exactly what stepping does."""

from collections.abc import Iterator
from typing import Any

import gymnasium as gym
from gymnasium.wrappers import OrderEnforcing, PassiveEnvChecker

from cascade_agents._core.driver import Driver
from cascade_gym.envs._unwrap import needs_stepping
from cascade_gym.wrappers import RecordRegret

# gym.make adds the first two, which only check. The engine feeds the third itself.
_TRANSPARENT = (PassiveEnvChecker, OrderEnforcing, RecordRegret)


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
    for layer in layers(env):
        if type(layer) not in _TRANSPARENT or "step" in vars(layer):
            return f"it would skip the wrapper {type(layer).__name__}"
    if driver.may_repeat and env.unwrapped.strict:
        return "it would skip the check of strict=True"
    return needs_stepping(env.unwrapped) or driver.obstacle()
