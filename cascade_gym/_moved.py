"""Module paths that stored `EnvSpec` JSON names, and where their content lives now."""

import sys
from functools import partial
from pkgutil import resolve_name
from types import ModuleType
from typing import Any

_MOVED = {
    "_envs": "envs",
    "_envs.vector": "envs.vector",
    "fitting.entry": "envs",
    "wrappers._observe_statistics": "wrappers.observe_statistics",
    "wrappers._rank_by_scores": "wrappers.rank_by_scores",
    "wrappers._record_regret": "wrappers.record_regret",
}
_RENAMED = {"envs:tabular": "envs:TabularEnv", "envs:tabular_vector": "envs.vector:tabular"}


def keep_old_paths() -> None:
    for old, new in _MOVED.items():
        alias = sys.modules[f"cascade_gym.{old}"] = ModuleType(f"cascade_gym.{old}")
        vars(alias)["__getattr__"] = partial(_forward, new)


def _forward(module: str, name: str) -> Any:
    if name.startswith("_"):  # tools that look through all modules must not load these
        raise AttributeError(name)
    path = f"{module}:{name}"
    return resolve_name(f"cascade_gym.{_RENAMED.get(path, path)}")
