"""`run`: one agent, one episode."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import gymnasium as gym
import numpy as np

from cascade_agents._core.driver import Driver
from cascade_gym._base import checks
from cascade_gym._base.arrays import Floats, Ints
from cascade_gym._engine import compiled, stepwise
from cascade_gym._engine.eligibility import obstacle
from cascade_gym._engine.episode import Episode
from cascade_gym.envs._unwrap import cascade_env, simulation_of
from cascade_gym.envs.cascade import CascadeEnv

ENGINES = ("auto", "compiled", "gym")


@dataclass(frozen=True, eq=False)
class RunResult:
    """The outcome of one episode.

    Args:
        rounds: At most 1,000 rounds, closer together at the start, ending at the last one.
        regret: The cumulative expected regret after each of them.
        reward: The total reward that the users really gave.
        seconds: The time spent playing, without compilation.
        engine: "compiled" or "gym".
        rankings: With `record=True`, the list shown in every round.
        observations: With `record=True`, the observation of every round.

    Example:
        >>> import cascade_agents
        >>> env = gym.make("Cascade-Tabular-v0", attraction=[1, 0], list_size=1, horizon=500)
        >>> result = run(env, cascade_agents.make("kl-ucb", env, seed=0), seed=0)
        >>> int(result.rounds[-1]), float(result.regret[-1]), result.reward
        (500, 1.0, 499.0)
    """

    rounds: Ints = field(repr=False)
    regret: Floats = field(repr=False)
    reward: float
    seconds: float
    engine: str
    rankings: Ints | None = field(default=None, repr=False)
    observations: Ints | None = field(default=None, repr=False)


def run(
    env: gym.Env[Any, Any],
    agent: Any,
    seed: int | None = 0,
    engine: str = "auto",
    *,
    progress: Callable[[int], object] | None = None,
    record: bool = False,
    batch: int = 1,
) -> RunResult:
    """Reset `env` and let `agent` play one episode. The agent keeps what it learns.

    Args:
        env: A cascade environment, wrapped or not.
        agent: Any object with `act()` and `update(ranking, observation)`. Those that name an
            argument `context` are given the round's, if the environment has one.
        seed: Seeds the users, through `env.reset`.
        engine: "gym" steps through the environment. "compiled" gives the same rankings, clicks and
            regret in machine code, for built-in agents and those on `CountIndex`, `CountSampler`
            or `CompiledAgent`. "auto" compiles unless that would skip a wrapper or an override.
        progress: Called many times a second with the number of rounds played since the last call.
        record: Also return every ranking and observation. Memory then grows with the horizon.
        batch: The agent gets its feedback only after every so many rounds, and at the end.
    """
    checks.choice("engine", engine, ENGINES)
    inner = cascade_env(env, "run")
    if isinstance(agent, type) or not (hasattr(agent, "act") and hasattr(agent, "update")):
        raise ValueError(
            f"run needs an agent with act() and update(), not {agent!r}. "
            "Build one with cascade_agents.make(name, env)."
        )
    batch = checks.whole_number("batch", batch, 1)
    check_batch(agent, batch)
    reason = obstacle(env, agent)
    if engine == "compiled" and reason:
        raise ValueError(f"engine='compiled' cannot play this: {reason}. Use engine='gym'.")
    engine = "gym" if reason or engine == "gym" else "compiled"

    observation, _ = env.reset(seed=None if seed is None else checks.whole_number("seed", seed, 0))
    if Driver.of(agent):
        _check_fit(
            agent, inner, sizes=engine == "compiled" or env.action_space is inner.action_space
        )
    episode = Episode(inner, progress, record, batch)
    if engine == "compiled":
        compiled.loop(env, agent, episode)
    else:
        stepwise.loop(env, agent, episode, observation)
    recorded = map(np.concatenate, (episode.rankings, episode.observations)) if record else ()
    rounds, totals = episode.curves.points()
    regret = totals[:, 0]
    reward = simulation_of(inner).total_reward
    return RunResult(rounds, regret, reward, episode.seconds, engine, *recorded)


def check_batch(agent: Any, batch: int) -> None:
    if batch > 1 and not getattr(agent, "takes_late_feedback", True):
        raise ValueError(
            f"{getattr(agent, 'name', 'This agent')} needs each round's feedback before it can "
            f"choose the next list, so it cannot run with batch={batch}. Use batch=1."
        )


def _check_fit(agent: Any, env: CascadeEnv, *, sizes: bool) -> None:
    if sizes and (agent.n_items, agent.list_size) != (env.n_items, env.list_size):
        raise ValueError(
            f"The agent ranks {agent.list_size} of {agent.n_items} items, but the environment has "
            f"list_size={env.list_size} and n_items={env.n_items}. Build it with for_env(env)."
        )
    features, context = Driver(agent).features, Driver(agent).context
    if sizes and context is not None and context.shape != env.context_shape:
        raise ValueError(
            f"The agent needs a context of shape {context.shape}, but the environment has "
            f"context_shape={env.context_shape}. Build it with for_env(env)."
        )
    if features is None or env.features is None:
        return
    if env.resample and not np.array_equal(features, env.features):
        raise ValueError(
            "resample=True drew new features at the reset, so the agent's are out of date. Call "
            "env.reset(seed=s), then build the agent, then run with the same seed."
        )
