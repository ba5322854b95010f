"""Names an agent and its parameters, and builds it: built-in, RL or a user's own."""

import inspect
import os
import re
import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from importlib import import_module, invalidate_caches
from types import ModuleType
from typing import Any

import cascade_agents
from cascade_gym import _checks, rl
from cascade_gym._experiments.fingerprint import (
    callable_name,
    code_digest,
    fingerprint,
    shown,
)
from cascade_gym._experiments.values import parse_settings, split_commas

_CALL = re.compile(r"([^()]+)\((.*)\)", re.DOTALL)


@dataclass(frozen=True)
class AgentSpec:
    """How to build one agent.

    Attributes:
        name: A built-in or RL agent's name, or the name of `factory`.
        parameters: What to pass besides the environment's sizes and the seed.
        factory: A user's class or function.
        title: The user's own label, if any.
    """

    name: str
    parameters: dict[str, Any] = field(default_factory=dict)
    factory: Callable[..., Any] | None = None
    title: str | None = None

    @cached_property
    def identity(self) -> dict[str, Any]:
        """All that decides how the agent plays, as JSON data."""
        parameters = {name: fingerprint(name, value) for name, value in self.parameters.items()}
        identity = {"name": self.name, "parameters": parameters}
        if self.factory is not None:
            identity["code"] = code_digest(self.factory)
        return identity

    @cached_property
    def columns(self) -> dict[str, Any]:
        """The parameters as cells of a table."""
        identities = self.identity["parameters"]
        return {name: shown(self.parameters[name], identities[name]) for name in sorted(identities)}

    @cached_property
    def label(self) -> str:
        listed = ", ".join(f"{name}={value}" for name, value in self.columns.items())
        return self.title or (f"{self.name}({listed})" if listed else self.name)

    @property
    def is_built_in(self) -> bool:
        return self.factory is None and self.name not in rl.NAMES

    def parameter_names(self) -> list[str]:
        """The parameters that the agent is known to take. RL agents and **kwargs take more."""
        if self.is_built_in:
            return list(cascade_agents.get(self.name).parameters())
        if self.factory is None:
            return list(rl.parameters(self.name))
        return [
            each.name
            for each in inspect.signature(self.factory).parameters.values()
            if each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)
            and each.name not in ("env", "seed")
        ]

    def with_parameters(self, parameters: Mapping[str, Any]) -> "AgentSpec":
        return replace(self, parameters={**self.parameters, **parameters})


def agent_spec(given: Any) -> AgentSpec:
    """From "name", "module:Class", either with "(key=value, ...)", a class, or (agent, dict)."""
    if isinstance(given, AgentSpec):
        return given
    if isinstance(given, tuple | list) and len(given) == 2 and isinstance(given[1], Mapping):
        return agent_spec(given[0]).with_parameters(given[1])
    if isinstance(given, str):
        return _from_text(given.strip())
    if callable(given):
        if getattr(given, "__module__", "").startswith("cascade_agents."):
            for name in cascade_agents.names():
                if cascade_agents.get(name) is given:
                    return AgentSpec(name)
        return AgentSpec(callable_name(given), factory=given)
    raise ValueError(
        f"An agent is a name, a class, or a pair of either and a dict of parameters, not this "
        f"{type(given).__name__}. Every run builds a fresh agent, so pass the class, not an object."
    )


def agent_specs(given: Any) -> list[AgentSpec]:
    """From names joined by commas, a list of agents, or a dict from labels to agents."""
    if isinstance(given, Mapping):
        specs = [replace(agent_spec(each), title=str(title)) for title, each in given.items()]
    elif isinstance(given, str):
        specs = [agent_spec(each) for each in split_commas(given)]
    elif isinstance(given, Iterable) and not (
        isinstance(given, tuple) and len(given) == 2 and isinstance(given[1], Mapping)
    ):
        specs = [agent_spec(each) for each in given]
    else:
        specs = [agent_spec(given)]
    if not specs:
        raise ValueError("No agent is named. Name at least one, such as kl-ucb.")
    return specs


def make_agent(spec: Any, env: Any, seed: int = 0) -> Any:
    """Build the agent that `spec` names; see `agent_spec`. Call its `close()`, if it has one."""
    spec = agent_spec(spec)
    if spec.factory is not None:
        return cascade_agents.build(spec.factory, env, seed=seed, **spec.parameters)
    make: Any = cascade_agents.make if spec.is_built_in else rl.make
    return make(spec.name, env, seed=seed, **spec.parameters)


def close_agent(agent: Any) -> None:
    if hasattr(agent, "close"):
        agent.close()


def import_users_module(name: str) -> ModuleType:
    """Import from the current folder too, which an installed command does not search."""
    if os.getcwd() not in sys.path:
        sys.path.insert(0, os.getcwd())
    invalidate_caches()
    try:
        return import_module(name)
    except Exception as error:
        missing = isinstance(error, ModuleNotFoundError) and f"{name}.".startswith(f"{error.name}.")
        fix = f"Put {name.replace('.', '/')}.py in the current folder, or install it."
        cause = fix if missing else f"{type(error).__name__}: {error}"
        raise ImportError(f"Cannot import the module {name!r}. {cause}") from error


def _from_text(text: str) -> AgentSpec:
    call = _CALL.fullmatch(text)
    name = call[1].strip() if call else text
    if "(" in name or "=" in name:
        raise ValueError(
            f"Cannot read the agent {text!r}. Put its parameters in brackets, and quote them for "
            "the shell: 'woful(variant=basic)'."
        )
    parameters = parse_settings(split_commas(call[2])) if call else {}
    if "seed" in parameters:
        raise ValueError(f"{name} gets its seed from the run. Use the experiment's seed instead.")
    if ":" not in name:
        _checks.choice("agent", name, [*cascade_agents.names(), *rl.NAMES])
        return AgentSpec(name, parameters)
    module_name, _, attribute = name.rpartition(":")
    module = import_users_module(
        module_name.removesuffix(".py").removeprefix("./").replace("/", ".")
    )
    factory = getattr(module, attribute, None)
    if not callable(factory):
        offered = [key for key, each in vars(module).items() if callable(each) and key[0] != "_"]
        raise _checks.unknown("agent", name, [f"{module_name}:{each}" for each in offered])
    return AgentSpec(name, parameters, factory)
