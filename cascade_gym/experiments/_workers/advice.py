"""Warnings for an agent that knows another problem than those which its runs will draw."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from cascade_gym.envs._unwrap import how_to_keep_order, varies_by_seed
from cascade_gym.experiments._plan.runs import Run
from cascade_gym.rl import TrainedAgent


def advice(run: Run, env: Any, agent: Any) -> Iterator[str]:
    """`env` is unwrapped, and `agent` was built for it."""
    spec, is_chosen = run.agent, "instance_seed" in run.setting.values
    if isinstance(agent, TrainedAgent) and varies_by_seed(env) and not is_chosen:
        yield (
            f"Each run draws another problem, so {spec.label} is scored on problems that it was "
            "not trained on. Set instance_seed to that of its training, which is 0 by default. If "
            "it was trained on many problems, set resample=True."
        )
    bound = spec.factory.keywords if isinstance(spec.factory, partial) else {}
    given = bound | run.informed_agent.parameters
    per_item = [name for name, value in given.items() if _is_per_item(name, value, env, agent)]
    if per_item and (env.resample or not is_chosen) and (argument := how_to_keep_order(env)):
        yield (
            f"{spec.label} is given a value for each item as {' and '.join(per_item)}, but every "
            f"run shuffles the items, so the values land on other items. Pass {argument} to keep "
            "the items' order."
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
