"""Decides whether the compiled engine would do exactly what stepping does."""

from collections.abc import Iterator
from typing import Any

import gymnasium as gym
from gymnasium.wrappers import OrderEnforcing, PassiveEnvChecker

from cascade_agents._core.driver import Driver
from cascade_gym.envs._unwrap import needs_stepping, pays_own_reward
from cascade_gym.wrappers import RecordRegret

CHECKERS = (PassiveEnvChecker, OrderEnforcing)  # which gym.make adds
_TRANSPARENT = (*CHECKERS, RecordRegret)  # the engine feeds the last itself


def layers(env: Any) -> Iterator[Any]:
    """The wrappers around `env`, outermost first."""
    while isinstance(env, gym.Wrapper):
        yield env
        env = env.env


def refuse_wrappers(task: Any) -> None:
    for layer in layers(task):
        if type(layer) not in CHECKERS:
            raise ValueError(
                "run plays a task session after session, which would skip the wrapper "
                f"{type(layer).__name__}. Leave it out, or wrap Cascade-Session-v0, which has the "
                "same problems under instance=."
            )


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
    return _obstacle_in(env) or driver.obstacle()


def runs_only_our_code(env: Any) -> bool:
    return not (_obstacle_in(env) or pays_own_reward(env.unwrapped))


def _obstacle_in(env: Any) -> str | None:
    for layer in layers(env):
        if type(layer) not in _TRANSPARENT or "step" in vars(layer):
            return f"it would skip the wrapper {type(layer).__name__}"
    return needs_stepping(env.unwrapped)
