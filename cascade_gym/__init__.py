"""Gymnasium environments for cascading bandits, and the tools to compare agents on them.

Importing the package registers `Cascade-Tabular-v0`, `Cascade-Linear-v0` and
`Cascade-MovieLens-v0`. Everything heavy loads on first use.
"""

from importlib import import_module as _import_module
from importlib.metadata import version as _version
from typing import TYPE_CHECKING, Any

from cascade_gym._envs import register as _register
from cascade_gym._envs.feedback import Feedback

if TYPE_CHECKING:
    from cascade_gym._engine.run import RunResult, run
    from cascade_gym._envs.base import CascadeEnv
    from cascade_gym._envs.linear import LinearEnv
    from cascade_gym._envs.movielens import MovieLensEnv
    from cascade_gym._envs.tabular import TabularEnv
    from cascade_gym._experiments.compare import compare
    from cascade_gym._teaching.beliefs import plot_beliefs
    from cascade_gym._teaching.check import AgentReport, check_agent

__version__ = _version("cascade-gym")
__all__ = [
    "AgentReport",
    "CascadeEnv",
    "Feedback",
    "LinearEnv",
    "MovieLensEnv",
    "RunResult",
    "TabularEnv",
    "check_agent",
    "compare",
    "plot_beliefs",
    "run",
]

_HOMES = {
    "AgentReport": "_teaching.check",
    "CascadeEnv": "_envs.base",
    "LinearEnv": "_envs.linear",
    "MovieLensEnv": "_envs.movielens",
    "RunResult": "_engine.run",
    "TabularEnv": "_envs.tabular",
    "check_agent": "_teaching.check",
    "compare": "_experiments.compare",
    "plot_beliefs": "_teaching.beliefs",
    "run": "_engine.run",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(_import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


_register()
