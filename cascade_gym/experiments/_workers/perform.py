"""Performs one planned run, in whichever process it was sent to, and tries runs out beforehand."""

import hashlib
import platform
import time
import warnings
from collections.abc import Callable, Iterable
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from cascade_gym._datasets import movielens
from cascade_gym.envs._unwrap import cascade_env
from cascade_gym.experiments._plan.agents import close_agent, make_agent
from cascade_gym.experiments._plan.runs import Run, Setting
from cascade_gym.experiments._plan.values import copied
from cascade_gym.experiments._store.failure import Failure
from cascade_gym.experiments._store.record import Record
from cascade_gym.experiments._workers.isolation import (
    borrowed_generators,
    scratch,
    seed_generators,
    variables_of,
)

_PACKAGES = ("cascade-gym", "gymnasium", "numba", "numpy", "scipy")
_RL_PACKAGES = ("stable-baselines3", "torch")
# The start of a run: this many rounds, more if they take no time, and fewer if they take long.
_START_ROUNDS, _LEAST_SECONDS, _MOST_SECONDS = 2_000, 0.02, 1.0


def one_thread() -> Any:
    """Limit BLAS to one thread: runs fill the cores, and sums then never depend on their number."""
    import scipy.linalg  # noqa: F401 (its own copy of BLAS must be loaded to be limited)

    return threadpool_limits(1)


def try_out(runs: Iterable[Run]) -> dict[Setting, tuple[int, int]]:
    """Build each environment and each agent on it once, so that mistakes show before any work.

    Returns each setting's horizon and number of items.
    """
    firsts: dict[Setting, dict[str, Run]] = {}
    for run in runs:
        firsts.setdefault(run.setting, {}).setdefault(run.agent.label, run)
    sizes = {}
    for setting, by_agent in firsts.items():
        first = next(iter(by_agent.values()))
        with (
            borrowed_generators(),
            scratch(variables_of(*by_agent.values())),
            closing(_make_env(first)) as env,
        ):
            inner = cascade_env(env, "compare")
            sizes[setting] = (inner.horizon, inner.n_items)
            for run in by_agent.values():
                _try_agent(run, env)
    return sizes


def perform(run: Run, progress: Callable[[int], None] = lambda _: None) -> Record | Failure:
    try:
        with borrowed_generators():
            return _perform(run, progress)
    except (Exception, SystemExit) as error:
        return Failure.of(error)


class Performer:
    """Performs runs in the caller's process, where each could leave its mark on the next.

    The user's globals and class attributes are set back after a run if they would change another
    run's result. A log or a counter goes on, and shows no replay.
    """

    def __init__(self) -> None:
        self._shielded: dict[tuple[str, ...], list[Any]] = {}

    def __call__(self, run: Run, progress: Callable[[int], None]) -> Record | Failure:
        parts = tuple(run.sources)
        if not run.replay and parts not in self._shielded:
            variables = variables_of(run)
            self._shielded[parts] = variables if variables and _leaks(run, variables) else []
        with scratch(variables_of(run) if run.replay else self._shielded[parts]):
            return perform(run, progress)


def dataset_hash(name: str) -> str:
    """Of the ratings as they are read, so that an archive equals its unpacked folder."""
    ratings, content = movielens.load_dataset(name), hashlib.sha256()
    for column in (ratings.user, ratings.item, ratings.rating):
        content.update(np.ascontiguousarray(0 if column is None else column, "<f4").data)
    return content.hexdigest()


def _leaks(run: Run, variables: list[Any]) -> bool:
    start = replace(run, replay="start")
    with scratch(variables):
        alone = perform(start)
    with scratch(variables):
        perform(replace(start, index=run.index + 1))
        second = perform(start)
    return not (isinstance(alone, Record) and isinstance(second, Record) and alone.agrees(second))


def _make_env(run: Run) -> Any:
    seed_generators(run.seeds.instance, run.salt)
    return run.setting.make(run.seeds.instance)


def _try_agent(run: Run, env: Any) -> None:
    from cascade_gym._engine.run import check_batch

    try:
        agent = make_agent(run.informed_agent, env, run.seeds.agent)
    except (ValueError, TypeError) as error:
        named = run.agent.name in str(error)
        raise ValueError(str(error) if named else f"{run.agent.label}: {error}") from error
    except Exception:
        if run.agent.factory is None:
            raise
        return  # a fault in the user's code, which its runs will report with a traceback
    close_agent(agent)
    check_batch(agent, run.setting.batch)
    if not all(callable(getattr(agent, method, None)) for method in ("act", "update")):
        raise ValueError(
            f"{run.agent.label} is not an agent. Give it the methods act() and update(ranking, "
            "observation)."
        )


def _until_start_is_played() -> Callable[[int], None]:
    """A progress function that ends a run. Its horizon stays, since an agent may play by it."""
    from cascade_gym._engine.run import EnoughPlayed

    played, began = 0, 0.0

    def watch(rounds: int) -> None:
        nonlocal played, began
        played, began = played + rounds, began or time.monotonic()
        allowed = _LEAST_SECONDS if played >= _START_ROUNDS else _MOST_SECONDS
        if time.monotonic() - began > allowed:
            raise EnoughPlayed

    return watch


def _perform(run: Run, progress: Callable[[int], None]) -> Record:
    from cascade_gym._engine.run import run as run_episode

    setting, spec, seeds = run.setting, run.agent, run.seeds
    with ExitStack() as cleanup:
        if run.replay:
            cleanup.enter_context(warnings.catch_warnings(action="ignore"))
        with warnings.catch_warnings(action="ignore"):  # try_out has shown them once
            env = cleanup.enter_context(closing(_make_env(run)))
            seed_generators(seeds.users, run.salt)
            env.reset(seed=seeds.users)  # with resample=True, this draws what the agent must see
            seed_generators(seeds.agent, run.salt)
            agent = make_agent(run.informed_agent, env, seeds.agent)
        cleanup.callback(close_agent, agent)
        result = run_episode(
            env,
            agent,
            seeds.users,
            progress=_until_start_is_played() if run.replay == "start" else progress,
            batch=setting.batch,
            metrics={each.name: copied(each.function) for each in run.metrics},
        )
    inner = cascade_env(env, "compare")
    optimal_reward = float(getattr(inner, "optimal_reward", np.nan))
    curves = dict(result.metrics)
    regret = curves.pop("regret", np.full(len(result.rounds), np.nan))
    datasets = [name for name in [setting.dataset] if name and movielens.is_available(name)]
    logged = setting.fitted.logged_reward if setting.fitted else None
    return Record(
        key=run.key,
        agent=spec.label,
        agent_identity=spec.identity,
        parameters=spec.columns,
        identity=setting.identity,
        settings={name: value.shown for name, value in setting.values.items()},
        swept=list(setting.swept),
        run=run.index,
        seeds=seeds._asdict(),
        n_items=inner.n_items,
        list_size=inner.list_size,
        horizon=min(inner.horizon, setting.env.max_episode_steps or inner.horizon),
        optimal_reward=optimal_reward,
        reward=np.nan if run.replay == "start" else result.reward,
        seconds=float(result.seconds),
        engine=result.engine,
        versions=_versions(_PACKAGES + _RL_PACKAGES if spec.is_rl else _PACKAGES)
        | _version_of_contrib(spec.factory),
        rounds=result.rounds,
        regret=regret,
        metrics=curves,
        metric_identities={each.name: each.identity for each in run.metrics},
        revision=spec.revision,
        dataset={name: dataset_hash(name) for name in datasets},
        logged_regret=None if logged is None else optimal_reward - logged,
    )


@cache
def _versions(packages: tuple[str, ...]) -> dict[str, str]:
    return {"python": platform.python_version(), **{name: version(name) for name in packages}}


def _version_of_contrib(factory: Any) -> dict[str, str]:
    modules = [each.__module__ for each in getattr(factory, "__mro__", ())]
    used = any(module.startswith("sb3_contrib.") for module in modules)
    return {"sb3-contrib": version("sb3-contrib")} if used else {}
