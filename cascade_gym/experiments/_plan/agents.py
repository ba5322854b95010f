"""Names an agent and its parameters, and builds it: built-in, RL or a user's own."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import cascade_agents
from cascade_gym import rl
from cascade_gym._base import checks
from cascade_gym.experiments._plan.fingerprint import callable_name, fingerprint, is_data, shown
from cascade_gym.experiments._plan.references import find, is_agent
from cascade_gym.experiments._plan.sources import Survey, package_of
from cascade_gym.experiments._plan.values import copied, parse_call, split_commas
from cascade_gym.rl._algorithms import is_algorithm, is_from_library
from cascade_gym.rl._settings import parameter_names as rl_parameter_names


@dataclass(frozen=True)
class AgentSpec:
    """How to build one agent.

    Attributes:
        name: A built-in or RL agent's name, or the name of `factory`.
        parameters: What to pass besides the environment's sizes and the seed.
        factory: A user's class or function, or an algorithm class of stable-baselines3.
        title: The user's own label, if any.
        error: Why the agent that `name` stands for cannot be imported. `factory` then stands in.
    """

    name: str
    parameters: dict[str, Any] = field(default_factory=dict)
    factory: Callable[..., Any] | None = None
    title: str | None = None
    error: Exception | None = None

    @cached_property
    def identity(self) -> dict[str, Any]:
        """The agent's name and parameters, as JSON data."""
        parameters = {name: fingerprint(name, value) for name, value in self.parameters.items()}
        return {"name": self.name, "parameters": parameters}

    def survey(self) -> Survey:
        if not self.is_users:
            rule = cascade_agents.get(self.name) if self.is_built_in else rl.OnlineAgent
            given = {name: each for name, each in self.parameters.items() if not is_data(each)}
            return Survey({self.name: rule, **given})
        given = {  # text may name a file that the agent opens
            name: each for name, each in self.parameters.items() if not hasattr(each, "__array__")
        }
        given |= {"rl": rl.OnlineAgent} if self.is_rl else {}
        return Survey({self.name: self.factory, **given}, package_of(self.factory))

    @cached_property
    def sources(self) -> dict[str, Any]:
        """Hashes of the user's own code and of what it reads, if there is any."""
        return self.survey().hashes

    @cached_property
    def revision(self) -> int:
        """The rule's revision. It rises with that of each class which the rule is built on."""
        classes = self.survey().our_classes | set(getattr(self.factory, "__mro__", ()))
        revisions = [vars(each).get("revision") for each in classes]
        return 1 + sum(each - 1 for each in revisions if isinstance(each, int))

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

    @property
    def is_rl(self) -> bool:
        return self.name in rl.NAMES if self.factory is None else is_algorithm(self.factory)

    @property
    def is_users(self) -> bool:
        """Whether it is a user's own code."""
        return self.factory is not None and not (self.is_rl and is_from_library(self.factory))

    def parameter_names(self) -> list[str]:
        """The parameters that the agent is known to take. RL agents and **kwargs take more."""
        if self.is_built_in:
            return list(cascade_agents.get(self.name).parameters())
        if self.factory is None or self.is_rl:
            return rl_parameter_names(self.factory or self.name)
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
        "An agent must be a name, a class, or a pair of a name or class and a dict of parameters, "
        f"not this {type(given).__name__}. Every run builds a fresh agent, so pass the class, not "
        "an object."
    )


def agent_specs(given: Any, *, may_fail_alone: bool = False) -> list[AgentSpec]:
    """From names joined by commas, a list of agents, or a dict from labels to agents.

    With `may_fail_alone`, an agent that cannot be imported raises only if none of them can be.
    """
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
    errors = [spec.error for spec in specs if spec.error]
    if errors and (len(errors) == len(specs) or not may_fail_alone):
        raise errors[0]
    return specs


def make_agent(spec: Any, env: Any, seed: int = 0) -> Any:
    """Build the agent that `spec` names; see `agent_spec`. Call its `close()`, if it has one."""
    (spec,) = agent_specs([spec])
    parameters = {name: copied(value) for name, value in spec.parameters.items()}
    if spec.is_rl:
        return rl.make(spec.factory or spec.name, env, seed=seed, **parameters)
    if spec.factory is not None:
        return cascade_agents.build(copied(spec.factory), env, seed=seed, **parameters)
    return cascade_agents.make(spec.name, env, seed=seed, **parameters)


def close_agent(agent: Any) -> None:
    if hasattr(agent, "close"):
        agent.close()


def _from_text(text: str) -> AgentSpec:
    name, parameters = parse_call("agent", text, "woful(variant=basic)")
    if "seed" in parameters:
        raise ValueError(f"{name} gets its seed from the run. Use the experiment's seed instead.")
    if ":" not in name:
        if name not in (known := [*cascade_agents.names(), *rl.NAMES]):
            raise ValueError(
                f"{checks.unknown('agent', name, known)} Name any other agent as module:Class, "
                "such as sb3_contrib:MaskablePPO."
            )
        return AgentSpec(name, parameters)
    try:
        return AgentSpec(name, parameters, find("agent", name, is_agent))
    except (ImportError, ValueError) as error:
        return AgentSpec(name, parameters, factory=object, error=error)
