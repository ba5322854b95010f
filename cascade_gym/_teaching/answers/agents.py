"""Builds a student's agent, whatever its constructor looks like, and checks it."""

import inspect
from collections.abc import Collection
from typing import Any

import numpy as np

import cascade_agents
from cascade_agents._core.driver import Driver
from cascade_gym._teaching.answers.values import require
from cascade_gym._teaching.check import check_agent
from cascade_gym._teaching.trials import is_needed
from cascade_gym.envs.tabular import TabularEnv


def blank_env(n_items: int, list_size: int) -> TabularEnv:
    """An environment that only tells an agent its sizes."""
    return TabularEnv(attraction=np.zeros(n_items), list_size=list_size)


def new_agent(agent_class: Any, env: Any, seed: int = 0, **parameters: Any) -> Any:
    """Arguments are passed by name. Those with other names get n_items, list_size and seed."""
    require(callable(agent_class), "agent_class should be the class itself, without brackets.")
    is_built_in = str(getattr(agent_class, "__module__", "")).startswith("cascade_agents.")
    require(not is_built_in, "agent_class is a built-in agent. Write a class of your own.")

    declared = inspect.signature(agent_class).parameters
    kinds = {each.kind for each in declared.values()}
    takes_any_keyword = inspect.Parameter.VAR_KEYWORD in kinds
    for name in parameters:
        require(takes_any_keyword or name in declared, f"Your agent needs an argument {name}.")

    usual = {"n_items": env.n_items, "list_size": env.list_size, "seed": seed}
    unnamed = [value for name, value in usual.items() if name not in declared]
    if inspect.Parameter.VAR_POSITIONAL in kinds and not takes_any_keyword:
        named = {name: value for name, value in usual.items() if name in declared}
        return agent_class(*unnamed, **named, **parameters)
    if "env" in declared:
        parameters = parameters | {"env": env}
        return agent_class(**parameters, **({"seed": seed} if "seed" in declared else {}))
    known = {*usual, *Driver.FROM_ENV, *parameters}
    renamed = [name for name, each in declared.items() if name not in known and is_needed(each)]
    return cascade_agents.build(
        agent_class, env, seed, **parameters, **dict(zip(renamed, unnamed, strict=False))
    )


def require_sound(agent_class: Any, allowed: Collection[str] = (), **parameters: Any) -> None:
    """`check_agent` must find no fault but those in `allowed`."""

    def build(env: Any, seed: int) -> Any:
        return new_agent(agent_class, env, seed, **parameters)

    for fault, explanation in check_agent(build, quiet=True).faults.items():
        require(fault in allowed, explanation)
