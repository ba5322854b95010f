"""Warns of an agent's parameters that may not mean what the user takes them to."""

import warnings
from collections.abc import Mapping
from functools import partial
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from cascade_gym.envs._instance_functions import own_parameters
from cascade_gym.envs._unwrap import how_to_keep_order
from cascade_gym.experiments._plan.agents import AgentSpec
from cascade_gym.experiments._plan.runs import Run

# An agent is tried on every setting of a sweep. Its entries last as long as its experiment.
_WARNED: WeakValueDictionary[tuple[int, str], AgentSpec] = WeakValueDictionary()


def warn_of_parameters(run: Run, env: Any, agent: Any) -> None:
    """`env` is unwrapped, and `agent` was built for it."""
    spec, settings = run.agent, run.setting.values
    bound = spec.factory.keywords if isinstance(spec.factory, partial) else {}
    given = bound | run.informed_agent.parameters
    per_item = [name for name, value in given.items() if _is_per_item(name, value, env, agent)]
    is_fixed = "instance_seed" in settings and not env.resample
    if per_item and not is_fixed and (argument := how_to_keep_order(env)):
        _warn_once(
            spec,
            f"{spec.label} is given a value for each item as {' and '.join(per_item)}, but every "
            f"run shuffles the items, so the values land on other items. Pass {argument} to keep "
            "the items' order.",
        )
    if spec.factory and "instance" in settings:  # the plan warns of a built-in agent
        shared = run.informed_agent.parameters.keys() - spec.parameters.keys()
        for name in sorted(shared & own_parameters(settings["instance"].given).keys()):
            _warn_once(
                spec,
                f"{name} is a parameter of both the instance function and {spec.name}, so both get "
                "the value that you set. If it is meant for one, rename it in the other.",
            )


def _is_per_item(name: str, value: Any, env: Any, agent: Any) -> bool:
    other_sizes = (env.list_size, *np.shape(env.features)[1:])  # of positions, and of features
    if env.n_items in other_sizes and name not in getattr(agent, "per_item", ()):
        return False
    try:
        rows = np.asarray(list(value.values()) if isinstance(value, Mapping) else value, float)
    except Exception:  # a parameter may be any object
        return False
    return rows.shape[:1] == (env.n_items,) and bool((rows != rows[0]).any())


def _warn_once(spec: AgentSpec, message: str) -> None:
    if (id(spec), message) not in _WARNED:
        _WARNED[id(spec), message] = spec
        warnings.warn(message, stacklevel=3)
