"""The table of the built-in environments, and their registration with Gymnasium."""

import multiprocessing
import pkgutil
from typing import NamedTuple

import gymnasium as gym


class Environment(NamedTuple):
    id: str
    cls: str  # as "module:Class"
    default_agents: tuple[str, ...]  # for `compare`
    instance: str | None = None  # which the ID gives to the class


TABULAR_AGENTS = ("ucb1", "ucb-v", "kl-ucb")
LINEAR_AGENTS = ("lin-ucb", "woful")
_CONTEXT_AGENTS = ("c3-ucb", *LINEAR_AGENTS, "kl-ucb")  # the last is blind, as a baseline
_SESSION_AGENTS = ("psrl", "slate-q", "ts", "random")
_TASK = "cascade_gym.envs.task:SessionTask"

# By the short name that `--env` takes.
ENVIRONMENTS = {
    "tabular": Environment("Cascade-Tabular-v0", "cascade_gym:TabularEnv", TABULAR_AGENTS),
    "linear": Environment("Cascade-Linear-v0", "cascade_gym:LinearEnv", LINEAR_AGENTS),
    "movielens": Environment("Cascade-MovieLens-v0", "cascade_gym:MovieLensEnv", LINEAR_AGENTS),
    "contextual": Environment(
        "Cascade-Contextual-v0", "cascade_gym:ContextualEnv", _CONTEXT_AGENTS
    ),
    "personal": Environment("Cascade-Personal-v0", "cascade_gym:PersonalEnv", _CONTEXT_AGENTS),
    "session": Environment("Cascade-Session-v0", "cascade_gym:SessionEnv", _SESSION_AGENTS),
    "trust": Environment("Cascade-Trust-v0", _TASK, _SESSION_AGENTS),
    "boredom": Environment("Cascade-Boredom-v0", _TASK, _SESSION_AGENTS, "boredom"),
    "churn": Environment("Cascade-Churn-v0", _TASK, _SESSION_AGENTS, "churn"),
    "discovery": Environment("Cascade-Discovery-v0", _TASK, _SESSION_AGENTS, "discovery"),
    "diverse": Environment("Cascade-Diverse-v0", "cascade_gym:DiverseEnv", ("lsb", "kl-ucb")),
    "custom": Environment("Cascade-Custom-v0", "cascade_gym:CustomEnv", TABULAR_AGENTS),
}
IDS = {name: each.id for name, each in ENVIRONMENTS.items()}


def default_agents(env: type) -> tuple[str, ...]:
    """Those of the nearest built-in class."""
    by_name = {each.cls.partition(":")[2]: each for each in ENVIRONMENTS.values()}
    for cls in env.__mro__:
        if cls.__module__.startswith("cascade_gym.") and cls.__name__ in by_name:
            return by_name[cls.__name__].default_agents
    return TABULAR_AGENTS


def register() -> None:
    for name, (id_, cls, _, instance) in ENVIRONMENTS.items():
        vector, arguments = f"cascade_gym.envs.vector:{name}", {"instance": instance}
        gym.register(id_, cls, vector_entry_point=vector, kwargs=arguments if instance else {})
    # Each new process inherits this dict, pickled unless it is forked.
    multiprocessing.current_process()._config[__name__] = _IMPORT_ON_ARRIVAL  # type: ignore[attr-defined]


class _ImportOnArrival:
    """Unpickling it imports this package, so that workers such as SubprocVecEnv's know the IDs.

    They import the main script, but a notebook has none. Preloading the package in the fork server
    would not do: all its workers would share one state of `np.random`.
    """

    def __reduce__(self) -> tuple[object, ...]:
        return pkgutil.resolve_name, (f"{__name__}:_IMPORT_ON_ARRIVAL",)


_IMPORT_ON_ARRIVAL = _ImportOnArrival()
