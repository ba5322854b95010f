"""Expands what a user asks `compare` for into runs."""

import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sized
from dataclasses import dataclass, replace
from itertools import islice, product
from math import prod
from typing import Any

from gymnasium.envs.registration import EnvSpec

from cascade_agents._compiler import Declares, declared, refuse_unannotated
from cascade_gym._base import checks, limits
from cascade_gym.envs._registration import default_agents
from cascade_gym.experiments._plan.agents import AgentSpec, agent_specs
from cascade_gym.experiments._plan.hashes import digest
from cascade_gym.experiments._plan.logs import with_logs_fitted
from cascade_gym.experiments._plan.metrics import metric_specs
from cascade_gym.experiments._plan.references import model_class, resolve_setting
from cascade_gym.experiments._plan.runs import (
    Run,
    Setting,
    Value,
    check_size,
    cross,
    env_class,
    env_defaults,
    env_spec,
)


@dataclass(frozen=True)
class Sweep:
    """`identity` is what a result folder must have in common with these runs to take them in."""

    runs: list[Run]
    identity: dict[str, Any]


def plan_sweep(
    env: str | type,
    agents: Any,
    settings: Mapping[str, Any],
    sweep: Mapping[str, Any],
    runs: int,
    seed: int,
    progress: bool,
    metrics: Any = None,
) -> Sweep:
    """Names in `settings` and `sweep` are the environment's, its users', an agent's, or
    "agent.parameter"."""
    runs, seed = checks.whole_number("runs", runs, 1), checks.whole_number("seed", seed, 0)
    spec = env_spec(env)
    if agents is None:
        agents = default_agents(env_class(spec))
    named = agent_specs(agents)
    if not isinstance(sweep, Mapping):
        raise ValueError("sweep must map names to lists of values, as in {'list_size': [4, 8]}.")
    for name in sweep.keys() & settings.keys():
        raise ValueError(f"{name} is both set and swept. Either set it or sweep it.")

    env_names = [*env_defaults(spec), "batch"]
    settings, sweep, of_users = _with_users_parameters(spec, settings, sweep)
    if "batch" in of_users and "batch" in (*settings, *sweep):
        raise ValueError(
            "batch is a parameter of your users' model, but compare uses that name for the number "
            "of rounds between an agent's updates. Rename the parameter in your click model or "
            "user model."
        )
    _warn_of_shared_names([name for name in of_users if name in (*settings, *sweep)], named)
    env_names += of_users
    measures = metric_specs(metrics, env_names)
    env_grid = {name: _listed(name, sweep[name]) for name in sweep if name in env_names}
    agent_grids: list[dict[str, list[Any]]] = [{} for _ in named]
    for name in (*settings, *sweep):
        if name not in env_names:
            values = _listed(name, sweep[name]) if name in sweep else [settings[name]]
            for position in _owners(name, named, env_names):
                parameter = name.rpartition(".")[2]
                if parameter in agent_grids[position]:
                    raise ValueError(
                        f"{parameter} is given twice for {named[position].label}. Give it once."
                    )
                agent_grids[position][parameter] = values
    check_size(_size(env_grid) * sum(map(_size, agent_grids)) * runs)

    fixed = Setting.of(
        spec, {name: settings[name] for name in settings if name in env_names}, env_grid
    )
    points = _points({name: _distinct(name, values) for name, values in env_grid.items()})
    variants = [
        variant
        for agent, grid in zip(named, agent_grids, strict=True)
        for variant in _variants(agent, grid)
    ]
    for label, count in Counter(variant.label for variant in variants).items():
        if count > 1:
            raise ValueError(
                f"The agent {label} appears twice. Name it only once, or give the two different "
                "labels."
            )
    played = with_logs_fitted(map(fixed.at, points), progress)
    identity = {"command": "compare", **fixed.identity, "seed": seed, "sweep": sorted(env_grid)}
    for setting in played:
        if setting.fitted:
            identity["fit_revision"] = setting.fitted.log.revision
    return Sweep(cross(played, variants, runs, seed, measures), identity)


def _with_users_parameters(
    spec: EnvSpec, settings: Mapping[str, Any], sweep: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, Any], list[str]]:
    """The settings and the sweep, and the parameters of a user's own `ClickModel` or `UserModel`.

    If one of those is given, "module:Class" stays a class, for the environment to build.
    """
    settings, sweep, names, defaults = dict(settings), dict(sweep), [], env_defaults(spec)
    for kind in sorted(defaults.keys() & {"click_model", "users"}):
        given = (
            _listed(kind, sweep[kind]) if kind in sweep else [settings.get(kind, defaults[kind])]
        )
        models = [model_class(kind, each) for each in given]
        resolved = (resolve_setting(kind, each) for each in models)
        classes = [each if isinstance(each, type) else type(each) for each in resolved]
        own = [name for cls in classes if issubclass(cls, Declares) for name in declared(cls)]
        names += [name for name in dict.fromkeys(own) if name not in defaults]
        needs_classes = not {*own}.isdisjoint([*settings, *sweep])
        if kind in sweep:
            sweep[kind] = models if needs_classes else given
        elif kind in settings and needs_classes:
            settings[kind] = models[0]
    return settings, sweep, names


def _warn_of_shared_names(names: list[str], agents: list[AgentSpec]) -> None:
    """A user's own agent is meant to be told. One of ours may have the name by chance."""
    for agent in (each for each in agents if each.factory is None):
        for name in sorted({*names} & {*agent.parameter_names()} - agent.parameters.keys()):
            warnings.warn(
                f"{name} is a parameter of both the users and {agent.name}, so both get the value "
                f"that you set. To give the agent another value, write {agent.name}({name}=...).",
                stacklevel=2,
            )


def _listed(name: str, values: Any) -> list[Any]:
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        raise ValueError(f"The sweep of {name} needs a list of values, not {values!r}.")
    if isinstance(values, Sized):
        check_size(len(values))
    values = list(islice(values, limits.MAX_SWEEP_RUNS + 1))
    if not values:
        raise ValueError(f"The sweep of {name} has no values. Give at least one.")
    return values


def _owners(name: str, agents: list[AgentSpec], env_names: list[str]) -> list[int]:
    """The positions of the agents that a setting which is not the environment's belongs to."""
    owner, _, parameter = name.rpartition(".")
    if parameter == "seed":
        raise ValueError(
            f"{name} is not a setting. Every run gets its seeds from the experiment, so use the "
            "options seed and runs instead."
        )
    if owner:
        aliases = [{each.name, each.name.rpartition(":")[2], each.label} for each in agents]
        found = [position for position, known in enumerate(aliases) if owner in known]
        if not found:
            raise checks.unknown("agent of this comparison", owner, [a.name for a in agents])
    else:
        offered = [each.parameter_names() for each in agents]
        found = [position for position, known in enumerate(offered) if parameter in known]
        if not found and name == "users":
            raise ValueError(
                'users= belongs to the environment "custom". Choose that environment with --env '
                "custom."
            )
        if not found:
            for agent in agents:
                refuse_unannotated(agent.factory, parameter)
            raise checks.unknown("parameter", name, [*env_names, *(p for o in offered for p in o)])
    # An agent's own brackets win over a setting for all agents of its name.
    free = [position for position in found if parameter not in agents[position].parameters]
    if not free:
        raise ValueError(f"{parameter} is given twice for {agents[found[0]].label}. Give it once.")
    return free


def _distinct(name: str, given: list[Any]) -> list[Value]:
    values = [Value.of(name, each) for each in given]
    alike = Counter(str(value.shown) for value in values if value.sources)
    values = [  # lambdas and closures share their names
        replace(each, shown=f"{each.shown} {digest(each.sources)[:6]}")
        if alike[str(each.shown)] > 1
        else each
        for each in values
    ]
    for text, count in Counter(str(value.shown) for value in values).items():
        if count > 1:
            raise ValueError(f"The sweep of {name} has {text} twice. Give each value once.")
    return values


def _size(grid: Mapping[str, list[Any]]) -> int:
    return prod(map(len, grid.values()))


def _points(grid: Mapping[str, list[Any]]) -> Iterator[dict[str, Any]]:
    return (dict(zip(grid, values, strict=True)) for values in product(*grid.values()))


def _variants(agent: AgentSpec, grid: Mapping[str, list[Any]]) -> Iterator[AgentSpec]:
    for point in _points(grid):
        variant = agent.with_parameters(point)
        if agent.title and point:
            variant = replace(variant, title=AgentSpec(agent.title, point).label)
        yield variant
