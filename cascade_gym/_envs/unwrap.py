"""Finds the CascadeEnv under any wrappers, without loading it at import time."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cascade_gym._envs.base import CascadeEnv


def cascade_env(env: Any, needed_by: str) -> "CascadeEnv":
    from cascade_gym._envs.base import CascadeEnv

    inner = getattr(env, "unwrapped", env)
    if isinstance(inner, CascadeEnv):
        return inner
    if hasattr(env, "num_envs"):
        raise ValueError(
            f"{needed_by} needs a single environment, not a vector of them. "
            "For the regret of a vector environment, use cascade_gym.wrappers.vector.RecordRegret."
        )
    raise ValueError(
        f"{needed_by} needs a cascade environment, such as gym.make('Cascade-Tabular-v0'), "
        f"not {type(inner).__name__}."
    )
