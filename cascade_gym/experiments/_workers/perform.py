"""Performs one planned run, in whichever process it was sent to, and tries runs out beforehand."""

import platform
import sys
import warnings
from collections.abc import Callable, Iterable
from contextlib import ExitStack, closing
from functools import cache, cached_property
from importlib.metadata import version
from itertools import chain
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from cascade_agents._core.driver import Driver
from cascade_gym.envs._unwrap import cascade_env
from cascade_gym.experiments._plan.agents import close_agent, make_agent
from cascade_gym.experiments._plan.runs import Run, Setting
from cascade_gym.experiments._plan.values import copied
from cascade_gym.experiments._store.failure import Failure
from cascade_gym.experiments._store.record import Record
from cascade_gym.experiments._workers.advice import advice
from cascade_gym.experiments._workers.inputs import check_inputs
from cascade_gym.experiments._workers.isolation import (
    Snapshot,
    borrowed_generators,
    scratch,
    seed_generators,
    variables_of,
)

_PACKAGES = ("cascade-gym", "gymnasium", "numba", "numpy", "scipy")
_RL_PACKAGES = ("stable-baselines3", "torch")


def one_thread() -> Any:
    """Limit BLAS to one thread: runs fill the cores, and sums then never depend on their number."""
    import scipy.linalg  # noqa: F401 (its own copy of BLAS must be loaded to be limited)

    return threadpool_limits(1)


def try_out(
    runs: Iterable[Run], unbuilt: Callable[[list[Run]], set[Run]]
) -> dict[Setting, tuple[int, int]]:
    """Build each environment and each agent on it once, so that mistakes show before any work.

    `unbuilt` picks the runs whose agents are not to be built in this process, as they might hang.
    Returns each setting's horizon and number of items.
    """
    firsts: dict[Setting, dict[str, Run]] = {}
    for run in runs:
        firsts.setdefault(run.setting, {}).setdefault(run.agent.label, run)
    unsafe = unbuilt([run for by_agent in firsts.values() for run in by_agent.values()])
    sizes, to_warn_of = dict.fromkeys(firsts, (1, 1)), []
    for setting, by_agent in firsts.items():
        safe = [run for run in by_agent.values() if run not in unsafe]
        first = next(iter(safe or by_agent.values()))
        surveys = {label: run.surveys() for label, run in by_agent.items()}
        for label, own in surveys.items():
            files = (each for survey in own for each in survey.input_files.items())
            setting.named_files[label] = dict(files)
        if setting.sources and not safe:  # the environment may be what hangs
            continue
        with (
            borrowed_generators(),
            scratch(variables_of(chain(*surveys.values()))),
            closing(_make_env(first)) as env,
        ):
            inner = cascade_env(env, "compare")
            sizes[setting] = (Driver.timing_of(env).horizon, inner.n_items)
            for run in safe:
                to_warn_of += _try_agent(run, env)
        _ = setting.dataset_hashes  # now that the environment has downloaded it
    for text in dict.fromkeys(to_warn_of):  # once for all settings
        warnings.warn(text, stacklevel=2)
    return sizes


def perform(run: Run, progress: Callable[[int], None] = lambda _: None) -> Record | Failure:
    try:
        with borrowed_generators():
            return _perform(run, progress)
    except (Exception, SystemExit) as error:
        return Failure.of(error)


class Performer:
    """Performs runs in the caller's process, where each could leave its mark on the next.

    Every result is that of a run on the user's variables as they were at first. A run that would
    read a changed variable is played on both, so that a log goes on and shows no replay. Once the
    two differ, the variables are set back instead.
    """

    def __init__(self, runs: list[Run]) -> None:
        self._examples = {tuple(run.sources): run for run in runs if run.sources}
        self._latest: dict[tuple[str, ...], tuple[Run, Record | Failure]] = {}
        self._shielded: set[Snapshot] = set()

    def __call__(self, run: Run, progress: Callable[[int], None]) -> Record | Failure:
        if not (parts := tuple(run.sources)):
            return perform(run, progress)
        snapshot = self._snapshots[parts]
        if run.replay or snapshot in self._shielded:
            with scratch(snapshot.variables, snapshot.values):
                return perform(run, progress)
        changed, outcome = snapshot.changed(), perform(run, progress)
        if changed:
            with scratch(snapshot.variables, snapshot.values):
                outcome = self._compared(perform(run), outcome, snapshot)
        self._latest[parts] = run, outcome
        return outcome

    def __enter__(self) -> "Performer":
        return self

    def __exit__(self, error: type | None, *_: object) -> None:
        """Sets back what would change a later experiment, or may after an interruption."""
        snapshots = vars(self).get("_snapshots", {})
        to_set_back = set(snapshots.values())
        try:
            for parts, (run, outcome) in () if error else self._latest.items():
                if snapshots[parts] not in self._shielded and snapshots[parts].changed():
                    with scratch(snapshots[parts].variables):
                        self._compared(outcome, perform(run), snapshots[parts])
            to_set_back = to_set_back if error else self._shielded
        finally:
            for snapshot in to_set_back:
                snapshot.set_back()

    @cached_property
    def _snapshots(self) -> dict[tuple[str, ...], Snapshot]:
        """All are taken before the first run, since one agent may change what another reads."""
        snapshots, taken = {}, dict[Any, Snapshot]()
        for parts, run in self._examples.items():
            variables = variables_of(run.surveys())
            key = frozenset((each.place, each.is_read) for each in variables)
            snapshots[parts] = taken[key] = taken.get(key) or Snapshot(variables)
        return snapshots

    def _compared(
        self, alone: Record | Failure, after: Record | Failure, snapshot: Snapshot
    ) -> Record | Failure:
        if not (isinstance(alone, Record) and isinstance(after, Record) and alone.agrees(after)):
            self._shielded.add(snapshot)
        return alone


def _make_env(run: Run) -> Any:
    seed_generators(run.seeds.instance, run.salt)
    return run.setting.make(run.seeds.instance)


def _try_agent(run: Run, env: Any) -> list[str]:
    """Raises for a mistake, and returns what to warn of."""
    from cascade_gym._engine.run import check_batch

    try:
        agent = make_agent(run.informed_agent, env, run.seeds.agent)
    except (ValueError, TypeError) as error:
        named = run.agent.name in str(error)
        raise ValueError(str(error) if named else f"{run.agent.label}: {error}") from error
    except (Exception, SystemExit):
        if run.agent.factory is None:
            raise
        return []  # a fault in the user's code, which its runs will report with a traceback
    close_agent(agent)
    check_batch(agent, run.setting.batch)
    if not all(callable(getattr(agent, method, None)) for method in ("act", "update")):
        raise ValueError(
            f"{run.agent.label} is not an agent. Give it the methods act() and update(ranking, "
            "observation)."
        )
    return list(advice(run, env.unwrapped, agent))


def _perform(run: Run, progress: Callable[[int], None]) -> Record:
    from cascade_gym._engine.run import run_until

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
        check_inputs(run)
        horizon = Driver.timing_of(env).horizon
        cut_short = run.replay is not None and run.replay < horizon
        final = [each for each in run.metrics if each.is_final and not cut_short]
        result = run_until(
            run.replay or sys.maxsize,
            env,
            agent,
            seeds.users,
            progress=progress,
            batch=setting.batch,
            metrics={each.name: copied(each.function) for each in run.metrics if not each.is_final},
            final_metrics={each.name: copied(each.function) for each in final},
        )
    inner = cascade_env(env, "compare")
    optimal_reward = float(getattr(inner, "optimal_reward", np.nan))
    curves = dict(result.metrics)
    regret = curves.pop("regret", np.full(len(result.rounds), np.nan))
    hashes = setting.dataset_hashes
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
        horizon=horizon,
        optimal_reward=optimal_reward,
        reward=np.nan if cut_short else result.reward,
        seconds=float(result.seconds),
        engine=result.engine,
        versions=_versions(_PACKAGES + _RL_PACKAGES if spec.is_rl else _PACKAGES)
        | _version_of_contrib(spec.factory),
        rounds=result.rounds,
        regret=regret,
        metrics=curves,
        metric_identities={each.name: each.identity for each in run.metrics},
        revision=spec.revision,
        dataset={setting.dataset: hashes.ratings} if setting.dataset and hashes else {},
        logged_regret=None if logged is None else optimal_reward - logged,
        final_metrics=result.final_metrics,
    )


@cache
def _versions(packages: tuple[str, ...]) -> dict[str, str]:
    return {"python": platform.python_version(), **{name: version(name) for name in packages}}


def _version_of_contrib(factory: Any) -> dict[str, str]:
    modules = [each.__module__ for each in getattr(factory, "__mro__", ())]
    used = any(module.startswith("sb3_contrib.") for module in modules)
    return {"sb3-contrib": version("sb3-contrib")} if used else {}
