"""Decides whether the compiled engine would do exactly what stepping does."""

from collections.abc import Iterator
from typing import Any

import gymnasium as gym
from gymnasium.wrappers import OrderEnforcing, PassiveEnvChecker

from cascade_agents._core.built_in import BuiltInAgent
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
    if not isinstance(agent, BuiltInAgent):
        return f"{type(agent).__name__} is not a built-in agent"
    for layer in layers(env):
        if type(layer) not in _TRANSPARENT or "step" in vars(layer):
            return f"it would skip the wrapper {type(layer).__name__}"
    inner = env.unwrapped
    if inner.render_mode == "human":
        return "render_mode='human' draws every round"
    for owner, package, methods in (
        (agent, "cascade_agents.", ("act", "update", "scores")),
        (inner, "cascade_gym.", ("step", "expected_reward")),
    ):
        for name in methods:
            if hasattr(owner, name) and not _is_ours(owner, name, package):
                return f"it would skip the overridden method {type(owner).__name__}.{name}"
    return None


def _is_ours(owner: Any, name: str, package: str) -> bool:
    # By the function's globals, since functools.wraps copies __module__ onto a replacement.
    home = getattr(getattr(type(owner), name, None), "__globals__", {}).get("__name__", "")
    return name not in vars(owner) and home.startswith(package)
