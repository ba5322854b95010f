"""What other folders may use of an environment. It loads none at import time."""

from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from cascade_gym.envs._simulation import Simulation
    from cascade_gym.envs.cascade import CascadeEnv


def cascade_env(env: Any, needed_by: str) -> "CascadeEnv":
    from cascade_gym.envs.cascade import CascadeEnv

    inner = getattr(env, "unwrapped", env)
    if isinstance(inner, CascadeEnv):
        return inner
    if hasattr(env, "num_envs"):
        raise ValueError(
            f"{needed_by} needs a single environment, not a vector of them. "
            "For the regret of a vector environment, use cascade_gym.wrappers.vector.RecordRegret."
        )
    if isinstance(env, str):
        raise ValueError(
            f"{needed_by} needs a cascade environment, not the name {env!r}. Make one with "
            "gym.make."
        )
    raise ValueError(
        f"{needed_by} needs a cascade environment, such as gym.make('Cascade-Tabular-v0'), "
        f"not {type(inner).__name__}."
    )


def simulation_of(env: Any, needed_by: str = "This") -> "Simulation":
    return cascade_env(env, needed_by)._simulation


def is_task(env: Any) -> bool:
    return getattr(env.unwrapped, "_is_task", False)


def reset_for_run(env: Any, seed: int | None) -> Any:
    """The first observation. In this episode, a task's sessions follow one another."""
    if not is_task(env):
        return env.reset(seed=seed)[0]
    env.unwrapped._reset_by_run = True
    try:
        return env.reset(seed=seed)[0]
    finally:
        env.unwrapped._reset_by_run = False


def flat_context(env: Any) -> Any:
    """A view of the coming round's context, without the feedback that a task writes before it."""
    inner = env.unwrapped
    context = inner._simulation.context.reshape(-1)
    return context[3 * inner.list_size :] if inner._is_task else context


def needs_stepping(env: "CascadeEnv") -> str | None:
    """Why playing on the simulation alone would not do all that `env.step` does, or None."""
    from cascade_gym.envs._overrides import SCORING, overridden

    if env.render_mode == "human":
        return "render_mode='human' draws every round"
    if name := overridden(env, ("step", *SCORING)):
        return f"it would skip the overridden method {type(env).__name__}.{name}"
    env._simulation.follow_edits()
    return env._simulation.users.obstacle


def varying_attributes(env: "CascadeEnv") -> set[str]:
    """Those of ours that may differ from one round to the next, or that would disturb a run."""
    from cascade_gym.envs._overrides import SCORING, overridden

    names = {"np_random", "reset", "step", "render"}
    if env._simulation.users.has_state:
        names |= {"attraction", "context", "state", *SCORING}
    if overridden(env, ("step",)) and overridden(env, SCORING):
        names |= {*SCORING}
    return names


def has_unknown_state(env: "CascadeEnv") -> bool:
    """Whether a user's code may let a list change later rounds."""
    from cascade_gym.envs._overrides import overridden

    users = env._simulation.users
    return (users.has_state and users.watched) or bool(overridden(env, ("step",)))


def varies_by_seed(env: "CascadeEnv") -> bool:
    """Whether `instance_seed` alone decides which problem is drawn."""
    return env._given is None and not env.resample


def how_to_keep_order(env: "CascadeEnv") -> str | None:
    """The argument that would keep the items from being shuffled, or None if they are not."""
    return env._keeps_order


def pays_own_reward(env: "CascadeEnv") -> bool:
    """Whether a user's code decides the reward, so that the clicks need not tell it."""
    from cascade_gym.envs._overrides import overridden

    return env._simulation.users.watched or bool(overridden(env, ("step",)))


def no_regret(users: str, needed_by: str) -> ValueError:
    return ValueError(
        f"{needed_by} needs a regret, but {users} has none. Give it a method regret(self, "
        "ranking) that returns the best expected reward minus the ranking's expected reward. Or "
        "measure the reward instead, which gymnasium.wrappers.RecordEpisodeStatistics records."
    )


def has_ledgers(vector: Any) -> bool:
    # Asking an async copy for an attribute that it lacks would end its process.
    return hasattr(vector, "call") and all(vector.call("has_wrapper_attr", "_ledger"))


def ledgers_of(vector: Any) -> tuple[Any, ...]:
    """Each field of every copy's Ledger, as an array, for an unwrapped vector of any mode."""
    if hasattr(vector, "_ledgers"):
        return vector._ledgers
    return tuple(map(np.array, zip(*vector.call("_ledger"), strict=True)))
