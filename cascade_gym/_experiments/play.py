"""Plays one planned run, in whichever process it was sent to, and tries runs out beforehand."""

import platform
import traceback
import warnings
from collections.abc import Callable, Iterable
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from typing import Any

from threadpoolctl import threadpool_limits

from cascade_gym import rl
from cascade_gym._envs.unwrap import cascade_env
from cascade_gym._experiments.agents import close_agent, make_agent
from cascade_gym._experiments.plan import Run, Setting
from cascade_gym._experiments.record import Record

_PACKAGES = ("cascade-gym", "gymnasium", "numba", "numpy", "scipy")
_RL_PACKAGES = ("stable-baselines3", "torch")


@dataclass(frozen=True)
class Failure:
    """Why a run gave no result: in one line, and in full."""

    cause: str
    details: str = ""

    @classmethod
    def of(cls, error: BaseException) -> "Failure":
        trace = traceback.TracebackException.from_exception(error, lookup_lines=False)
        for at, (frame, line) in enumerate(traceback.walk_tb(error.__traceback__)):
            # Code that was sent to a worker has lost its file's name, but its globals have not.
            if frame.f_code.co_filename.startswith("<") and "__file__" in frame.f_globals:
                file, name = frame.f_globals["__file__"], frame.f_code.co_name
                trace.stack[at] = traceback.FrameSummary(file, line, name)
        return cls(f"{type(error).__name__}: {error}", "".join(trace.format()))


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
        seeds = next(iter(by_agent.values())).seeds
        with closing(setting.make(seeds.instance)) as env:
            inner = cascade_env(env, "compare")
            sizes[setting] = (inner.horizon, inner.n_items)
            for run in by_agent.values():
                _try_agent(run, env)
    return sizes


def play(run: Run, progress: Callable[[int], None]) -> Record | Failure:
    try:
        return _play(run, progress)
    except (Exception, SystemExit) as error:
        return Failure.of(error)


def _try_agent(run: Run, env: Any) -> None:
    try:
        agent = make_agent(run.agent, env, run.seeds.agent)
    except (ValueError, TypeError) as error:
        named = run.agent.name in str(error)
        raise ValueError(str(error) if named else f"{run.agent.label}: {error}") from error
    except Exception:
        if run.agent.factory is None:
            raise
        return  # a fault in the user's code, which its runs will report with a traceback
    close_agent(agent)
    if not all(callable(getattr(agent, method, None)) for method in ("act", "update")):
        raise ValueError(
            f"{run.agent.label} is not an agent. Give it act() and update(ranking, observation)."
        )


def _play(run: Run, progress: Callable[[int], None]) -> Record:
    from cascade_gym._engine.run import run as run_episode

    setting, spec, seeds = run.setting, run.agent, run.seeds
    with ExitStack() as cleanup:
        with warnings.catch_warnings(action="ignore"):  # try_out has shown them once
            env = cleanup.enter_context(closing(setting.make(seeds.instance)))
        env.reset(seed=seeds.users)  # with resample=True, this draws what the agent must see
        agent = make_agent(spec, env, seeds.agent)
        cleanup.callback(close_agent, agent)
        result = run_episode(env, agent, seed=seeds.users, progress=progress)
    inner = cascade_env(env, "compare")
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
        optimal_reward=float(inner.optimal_reward),
        reward=float(result.reward),
        seconds=float(result.seconds),
        engine=result.engine,
        versions=_versions(_PACKAGES + _RL_PACKAGES if spec.name in rl.NAMES else _PACKAGES),
        rounds=result.rounds,
        regret=result.regret,
    )


@cache
def _versions(packages: tuple[str, ...]) -> dict[str, str]:
    return {"python": platform.python_version(), **{name: version(name) for name in packages}}
