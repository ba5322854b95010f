"""Scores a policy that does not learn, on a session problem."""

import copy
import inspect
import os
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from math import nan
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.wrappers import FlattenObservation, RecordEpisodeStatistics, TimeLimit

import cascade_agents
from cascade_agents._core.driver import Driver
from cascade_gym import rl
from cascade_gym._base import checks
from cascade_gym._engine.eligibility import CHECKERS, layers
from cascade_gym._engine.run import check_fit
from cascade_gym.envs._unwrap import cascade_env, pays_own_reward, simulation_of
from cascade_gym.envs.session import SessionEnv
from cascade_gym.experiments.tables import standard_error
from cascade_gym.rl._algorithms import is_algorithm

# Wrappers that only keep records, or whose work a trained policy does for itself.
_NEEDLESS = (*CHECKERS, FlattenObservation, RecordEpisodeStatistics, TimeLimit)
_NEEDLESS_FROM = ("cascade_gym.wrappers.", "stable_baselines3.common.monitor")


@dataclass(frozen=True)
class Evaluation:
    value: float
    error: float
    score: float


def evaluate(
    env: gym.Env[Any, Any],
    policy: Any,
    sessions: int = 1000,
    seed: int = 0,
    deterministic: bool = False,
) -> Evaluation:
    """Estimate how many clicks `policy` gets in a session, and how near that is to the best.

    `env` is reset before each session. A session counts as `optimal_value` less its exact regret.
    That has the same mean as its clicks, and for a good policy far less noise.

    Args:
        env: A task such as `Cascade-Boredom-v0`, or `Cascade-Session-v0` with any problem.
        policy: A stable-baselines3 model or its file, as for `rl.load`. Or an agent, which is asked
            to `act` but is given no feedback to learn from. Or a function from an observation of
            `env` to an action. An agent with a compiled rule is played as a copy. Any other is
            played itself, so its `act` may change it.
        sessions: The number of sessions to play.
        seed: Seeds the users, and the draws of a stable-baselines3 model.
        deterministic: Whether a stable-baselines3 model plays its likeliest action.

    Returns:
        An object with three numbers. `value` is the expected number of clicks in a session, and
        `error` is its standard error. `score` is 0 for the value of random lists, and 1 for that of
        the best policy.

    Example:
        >>> env = gym.make("Cascade-Boredom-v0")
        >>> result = evaluate(env, lambda observation: env.unwrapped.optimal_ranking, sessions=5)
        >>> round(result.score, 6)
        1.0
    """
    inner = _session_problem(env)
    sessions = checks.whole_number("sessions", sessions, 1)
    seed = checks.whole_number("seed", seed, 0)
    agent = _agent_of(policy, env, seed, checks.flag("deterministic", deterministic))
    if agent is not None:
        env, policy = inner, _acting(agent, inner)
    simulation, rows = simulation_of(env), []
    for session in range(sessions):
        observation, _ = env.reset(seed=None if session else seed)
        Driver.begin_episode(agent)
        episode, best, random = simulation.episode, inner.optimal_value, inner.random_value
        # Once the best policy could get no more clicks, there is no more regret either.
        while simulation.round < inner.session_length and simulation.optimal_reward:
            observation, _, terminated, truncated, _ = env.step(policy(observation))
            is_cut = simulation.round < inner.session_length and simulation.optimal_reward
            if simulation.episode != episode or ((terminated or truncated) and is_cut):
                raise ValueError(
                    "A wrapper ended or reset an episode in the middle of a session. Leave it out."
                )
        rows.append((best - simulation.total_regret, best, random))
    values, best, random = np.transpose(rows)
    span = (best - random).mean()  # which is 0 if all lists are equally good
    return Evaluation(
        value=float(values.mean()),
        error=float(standard_error(values)),
        score=float(1 - (best - values).mean() / span) if span > 1e-9 else nan,
    )


def _session_problem(env: Any) -> SessionEnv:
    inner = cascade_env(env, "evaluate")
    if not isinstance(inner, SessionEnv) or pays_own_reward(inner):
        raise ValueError(
            "evaluate needs sessions whose best policy is known, as in Cascade-Boredom-v0 or "
            f"Cascade-Session-v0. To measure an agent on {type(inner).__name__}, use "
            "cascade_gym.run. For a trained model, that is run(env, rl.load(model, env))."
        )
    if (horizon := Driver.timing_of(env).horizon) < inner.session_length:
        raise ValueError(
            f"Episodes end after {horizon} rounds, in the middle of a session. Allow at least "
            f"session_length={inner.session_length} rounds, by horizon and max_episode_steps."
        )
    return inner


def _agent_of(policy: Any, env: Any, seed: int, deterministic: bool) -> Any:
    """None for a function."""
    if isinstance(policy, str) and policy in (*cascade_agents.names(), *rl.NAMES):
        maker = "cascade_gym.rl" if policy in rl.NAMES else "cascade_agents"
        raise ValueError(
            f"evaluate trains no agent. Build one with {maker}.make({policy!r}, env), let it learn "
            "with cascade_gym.run(env, agent), and pass that agent."
        )
    model = policy.model if isinstance(policy, rl.OnlineAgent) else policy
    if isinstance(model, str | os.PathLike) or is_algorithm(type(model)):
        _refuse_other_wrappers(env)
        return rl.load(model, env, seed, deterministic=deterministic)
    is_agent = hasattr(policy, "act") and _needs_at_most_context(policy.act)
    is_part_of_model = str(getattr(policy, "__module__", "")).startswith(
        ("stable_baselines3", "sb3_")
    )
    if isinstance(policy, type) or not (is_agent or (callable(policy) and not is_part_of_model)):
        raise ValueError(
            "policy must be a whole stable-baselines3 model, an agent with act() or act(context), "
            f"or a function from an observation to a list, not this {type(policy).__name__}. For a "
            "fixed list, give lambda observation: [0, 1, 2]."
        )
    if not is_agent:
        return None
    _refuse_other_wrappers(env)
    if deterministic:
        warnings.warn("deterministic=True has no effect on an agent. Leave it out.", stacklevel=3)
    if Driver.of(policy):
        check_fit(policy, env.unwrapped, sizes=True)
        return copy.deepcopy(policy)  # whose draws leave the agent as it is
    return policy


def _needs_at_most_context(act: Callable[..., Any]) -> bool:
    try:
        inspect.signature(act).bind(**({"context": None} if Driver.names_context(act) else {}))
    except TypeError:
        return False
    return True


def _refuse_other_wrappers(env: Any) -> None:
    for layer in map(type, layers(env)):
        if layer not in _NEEDLESS and not layer.__module__.startswith(_NEEDLESS_FROM):
            raise ValueError(
                f"An agent or a model is played without wrappers, which would skip {layer.__name__}"
                ". Leave it out, or give a function: lambda seen: model.predict(seen)[0]."
            )


def _acting(agent: Any, env: SessionEnv) -> Callable[[Any], Any]:
    simulation, takes_context = simulation_of(env), Driver.names_context(agent.act)

    def policy(_observation: Any) -> Any:
        if simulation.round and isinstance(agent, rl.TrainedAgent):  # to observe, not to learn
            agent.update(*simulation.latest)
        return agent.act(context=env.context) if takes_context else agent.act()

    return policy
