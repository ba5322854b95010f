"""`run`: one agent, one episode."""

import sys
from collections.abc import Callable, Mapping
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
from cascade_gym._engine.measuring import FinalMetric, Metric, checked_metrics, final_value
from cascade_gym.envs._unwrap import cascade_env, reset_for_run
from cascade_gym.envs.cascade import CascadeEnv

ENGINES = ("auto", "compiled", "gym")


@dataclass(frozen=True, eq=False)
class RunResult:
    """The outcome of one episode.

    Args:
        rounds: The numbers of the rounds at which the totals were recorded. There are at most
            1,000. They lie closer together at the start, and end with the last round played.
        regret: The cumulative expected regret after each of those rounds. It is None if the users
            are a `UserModel` without a `regret` method.
        reward: The total reward that the agent received, after any wrappers.
        seconds: The time spent playing, without compilation.
        engine: The engine that played the episode: "compiled" or "gym".
        rankings: With `record=True`, the list shown in every round.
        observations: With `record=True`, the observation of every round.
        metrics: A dict that maps each metric's name to its running total after each of `rounds`. It
            holds "reward", "clicks", "regret" if the environment has a regret, and the metrics
            given to `run`.
        final_metrics: A dict that maps each final metric's name to its value.

    Example:
        >>> import cascade_agents
        >>> env = gym.make("Cascade-Tabular-v0", attraction=[1, 0], list_size=1, horizon=500)
        >>> result = run(env, cascade_agents.make("kl-ucb", env, seed=0), seed=0)
        >>> int(result.rounds[-1]), float(result.regret[-1]), result.reward
        (500, 1.0, 499.0)
    """

    rounds: Ints = field(repr=False)
    regret: Any = field(repr=False)
    reward: float
    seconds: float
    engine: str
    rankings: Ints | None = field(default=None, repr=False)
    observations: Ints | None = field(default=None, repr=False)
    metrics: dict[str, Floats] = field(default_factory=dict, repr=False)
    final_metrics: dict[str, float] = field(default_factory=dict, repr=False)


def run(
    env: gym.Env[Any, Any],
    agent: Any,
    seed: int | None = 0,
    engine: str = "auto",
    *,
    progress: Callable[[int], object] | None = None,
    record: bool = False,
    batch: int = 1,
    metrics: Mapping[str, Metric] | None = None,
    final_metrics: Mapping[str, FinalMetric] | None = None,
) -> RunResult:
    """Reset `env` and let `agent` play one episode. The agent keeps what it learns.

    Args:
        env: A cascade environment, wrapped or not. A task such as `Cascade-Boredom-v0` is played
            session after session for `horizon` rounds.
        agent: Any object with the methods `act()` and `update(ranking, observation)`. If the
            environment has a context, it is passed to each of these methods that has an argument
            named `context`. If the agent's attribute `takes_reward` is true, `update` is also given
            `reward=`. If it has a method `begin_episode()`, that is called before the first round,
            and on a task before each session.
        seed: Seeds the users' behaviour. It is passed to `env.reset`.
        engine: "gym" calls `env.step` in every round. "compiled" runs the loop in machine code, and
            gives the same rankings, clicks and regret. It works for the built-in agents and for
            subclasses of `CountIndex`, `CountSampler` and `CompiledAgent`. "auto" uses the compiled
            engine if it can, which it cannot if that would skip a wrapper or an overridden method.
        progress: A function that is called many times a second, with the number of rounds played
            since the last call.
        record: Also return every ranking and observation. Memory then grows with the horizon.
        batch: The agent gets its feedback only after every `batch` rounds, and at the end of the
            episode.
        metrics: A dict that maps names to further metrics to add up. A metric is a function of
            `(env, rankings, observations)`. It is called on a block of rounds, with a row for each
            round, and returns a number for each round.
        final_metrics: A dict that maps names to functions of `(env, agent)`. Each is called once,
            after the last round, with the environment without its wrappers, and returns a number.
    """
    options = progress, record, batch, metrics, final_metrics
    return run_until(sys.maxsize, env, agent, seed, engine, *options)


def run_until(
    last_round: int,
    env: gym.Env[Any, Any],
    agent: Any,
    seed: int | None,
    engine: str = "auto",
    progress: Callable[[int], object] | None = None,
    record: bool = False,
    batch: int = 1,
    metrics: Mapping[str, Metric] | None = None,
    final_metrics: Mapping[str, FinalMetric] | None = None,
) -> RunResult:
    """As `run`, but it stops after `last_round`. The horizon stays, as an agent may play by it."""
    checks.choice("engine", engine, ENGINES)
    inner = cascade_env(env, "run")
    _check_is_agent(agent)
    batch = checks.whole_number("batch", batch, 1)
    metrics, final_metrics = checked_metrics(metrics, final_metrics)
    check_batch(agent, batch)
    _engine_for(env, agent, engine)  # so that a refusal leaves the environment as it is

    earlier_features = inner.features
    observation = reset_for_run(env, None if seed is None else checks.whole_number("seed", seed, 0))
    engine = _engine_for(env, agent, engine)  # the reset may have compiled the users anew
    if Driver.of(agent):
        check_fit(
            agent, inner, sizes=engine == "compiled" or env.action_space is inner.action_space
        )
        _check_features(Driver(agent).features, inner, earlier_features)
    Driver.begin_episode(agent)
    episode = Episode(env, progress, record, batch, metrics, last_round)
    if engine == "compiled":
        compiled.loop(env, agent, episode)
    else:
        stepwise.loop(env, agent, episode, observation)
    rounds, curves = episode.curves()
    return RunResult(
        rounds=rounds,
        regret=curves.get("regret"),
        reward=float(curves["reward"][-1]) if len(rounds) else 0.0,
        seconds=episode.seconds,
        engine=engine,
        rankings=np.concatenate(episode.rankings) if record else None,
        observations=np.concatenate(episode.observations) if record else None,
        metrics=curves,
        final_metrics={
            name: final_value(name, f, inner, agent) for name, f in final_metrics.items()
        },
    )


def _engine_for(env: gym.Env[Any, Any], agent: Any, asked: str) -> str:
    reason = obstacle(env, agent)
    if asked == "compiled" and reason:
        raise ValueError(f"engine='compiled' cannot play this: {reason}. Use engine='gym'.")
    return "gym" if reason or asked == "gym" else "compiled"


def _check_is_agent(agent: Any) -> None:
    if not isinstance(agent, type) and hasattr(agent, "act") and hasattr(agent, "update"):
        return
    fix = "Build one with cascade_agents.make(name, env)."
    if isinstance(agent, type) and hasattr(agent, "act"):
        fix = f"Build one from this class with cascade_agents.build({agent.__name__}, env)."
    if hasattr(agent, "predict") and hasattr(agent, "learn"):
        fix = (
            "To play a trained stable-baselines3 model, use cascade_gym.rl.load(model, env). For "
            'an RL agent that learns as it plays, use cascade_gym.rl.make("ppo", env).'
        )
    raise ValueError(f"run needs an agent with act() and update(), not {agent!r}. {fix}")


def check_batch(agent: Any, batch: int) -> None:
    if batch > 1 and not getattr(agent, "takes_late_feedback", True):
        raise ValueError(
            f"{getattr(agent, 'name', 'This agent')} needs each round's feedback before it can "
            f"choose the next list, so it cannot run with batch={batch}. Use batch=1."
        )


def check_fit(agent: Any, env: CascadeEnv, *, sizes: bool) -> None:
    if sizes and (agent.n_items, agent.list_size) != (env.n_items, env.list_size):
        raise ValueError(
            f"The agent ranks {agent.list_size} of {agent.n_items} items, but the environment has "
            f"list_size={env.list_size} and n_items={env.n_items}. Build the agent with "
            "for_env(env)."
        )
    context = Driver(agent).context
    if sizes and context is not None and context.shape != env.context_shape:
        raise ValueError(
            f"The agent needs a context of shape {context.shape}, but the environment has "
            f"context_shape={env.context_shape}. Build the agent with for_env(env)."
        )
    planned_for, length = Driver(agent).session_length, Driver.timing_of(env).session_length
    if planned_for and length and planned_for != length:
        raise ValueError(
            f"The agent plans for sessions of {planned_for} rounds, but the environment has "
            f"session_length={length}. Build the agent with for_env(env)."
        )


def _check_features(known: Any, env: CascadeEnv, earlier: Any) -> None:
    """`known` are the agent's features, and `earlier` the environment's before its reset."""
    if known is None or env.features is None:
        return
    are_new = env.resample or not np.array_equal(earlier, env.features)
    if are_new and not np.array_equal(known, env.features):
        cause = "resample=True" if env.resample else "A changed setting"
        raise ValueError(
            f"{cause} drew new features at the reset, so the agent's features are out of date. "
            "Call env.reset(seed=s), then build the agent, then run with the same seed."
        )
