"""Expands what a user asks `compare` for into runs."""

import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sized
from dataclasses import dataclass, replace
from inspect import Parameter
from itertools import islice, product
from math import prod
from typing import Any

from gymnasium.envs.registration import EnvSpec

from cascade_agents._compiler import Declares, declared, refuse_unannotated
from cascade_gym._base import checks, limits
from cascade_gym.envs._instance_functions import own_parameters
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

_Grid = dict[str, list[Any]]
_Cell = tuple[dict[str, Value], list[AgentSpec]]  # swept values, and the agents that play them


@dataclass(frozen=True)
class Sweep:
    """`identity` is what a result folder must have in common with these runs to take them in."""

    runs: list[Run]
    identity: dict[str, Any]


def plan_sweep(
    env: str | type,
    agents: Any,
    settings: Mapping[str, Any],
    sweep: Any,
    runs: int,
    seed: int,
    progress: bool,
    metrics: Any = None,
    final_metrics: Any = None,
) -> Sweep:
    """Names in `settings` and `sweep` are the environment's, its users', an agent's, or
    "agent.parameter"."""
    runs, seed = checks.whole_number("runs", runs, 1), checks.whole_number("seed", seed, 0)
    spec = env_spec(env)
    if agents is None:
        agents = default_agents(env_class(spec))
    named = agent_specs(agents)
    rows = len(sweep) if isinstance(sweep, list | tuple) else None
    sweep = _by_name(sweep)
    for name in sweep.keys() & settings.keys():
        raise ValueError(f"{name} is both set and swept. Either set it or sweep it.")

    env_names = [*env_defaults(spec), "batch"]
    settings, sweep, of_users = _with_users_parameters(spec, settings, sweep)
    if "instance" in env_names:
        sweep |= {"instance": _listed("instance", sweep["instance"])} if "instance" in sweep else {}
        instances = sweep.get("instance", [settings.get("instance", spec.kwargs.get("instance"))])
        of_users += _of_instances(instances, env_names, [*settings, *sweep], named)
    if "batch" in of_users and "batch" in (*settings, *sweep):
        raise ValueError(
            "batch is a parameter of your users' model, but compare uses that name for the number "
            "of rounds between an agent's updates. Rename the parameter in your click model or "
            "user model."
        )
    _warn_of_shared_names([name for name in of_users if name in (*settings, *sweep)], named)
    env_names += of_users
    measures = metric_specs(metrics, final_metrics, env_names)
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
    size = rows * len(named) if rows else _size(env_grid) * sum(map(_size, agent_grids))
    check_size(size * runs)

    fixed = Setting.of(
        spec, {name: settings[name] for name in settings if name in env_names}, env_grid
    )
    grids = [{name: _values(name, given) for name, given in env_grid.items()}, *agent_grids]
    cells = _cells_of_list(grids, named, rows) if rows else _cells_of_product(grids, named)
    played = with_logs_fitted((fixed.at(point) for point, _ in cells), progress)
    identity = {"command": "compare", **fixed.identity, "seed": seed, "sweep": sorted(env_grid)}
    planned = []
    for setting, (_, variants) in zip(played, cells, strict=True):
        planned += cross([setting], variants, runs, seed, measures)
        if setting.fitted:
            identity["fit_revision"] = setting.fitted.log.revision
    return Sweep(planned, identity)


def _by_name(sweep: Any) -> Mapping[str, Any]:
    """Each swept name with its values. Of a list, they are one for each of its settings."""
    if isinstance(sweep, list | tuple) and sweep and all(isinstance(x, Mapping) for x in sweep):
        for number, setting in enumerate(sweep, 1):
            if setting.keys() != sweep[0].keys():
                raise ValueError(
                    f"Setting {number} of the sweep has the keys {list(setting)}, but the first "
                    f"has {list(sweep[0])}. Give every setting the same keys."
                )
        sweep = {name: [setting[name] for setting in sweep] for name in sweep[0]}
    if not isinstance(sweep, Mapping) or not all(isinstance(name, str) for name in sweep):
        raise ValueError(
            "sweep must map names to lists of values, as in {'list_size': [4, 8]}. To change "
            "several values together, give a list of settings, as in [{'horizon': 100, 'gap': "
            "0.1}, {'horizon': 400, 'gap': 0.05}]."
        )
    return sweep


def _cells_of_product(grids: list[_Grid], agents: list[AgentSpec]) -> list[_Cell]:
    """`grids` are the environment's, and then each agent's."""
    for name, values in grids[0].items():
        for text, count in Counter(str(value.shown) for value in values).items():
            if count > 1:
                raise ValueError(f"The sweep of {name} has {text} twice. Give each value once.")
    pairs = zip(agents, grids[1:], strict=True)
    variants = [variant for agent, grid in pairs for variant in _variants(agent, grid)]
    for label, count in Counter(variant.label for variant in variants).items():
        if count > 1:
            raise ValueError(
                f"The agent {label} appears twice. Name it only once, or give the two different "
                "labels."
            )
    return [(point, variants) for point in _points(grids[0])]


def _cells_of_list(grids: list[_Grid], agents: list[AgentSpec], rows: int) -> list[_Cell]:
    """Settings that differ only in an agent's parameter share a cell, and its other agents."""
    cells: dict[tuple[Any, ...], _Cell] = {}
    known: dict[str, AgentSpec] = {}
    for row in range(rows):
        # What is set, not swept, has one value for all rows.
        chosen = [{name: [x[row % len(x)]] for name, x in grid.items()} for grid in grids]
        ((point, variants),) = _cells_of_product(chosen, agents)
        for each in variants:
            first = known.setdefault(each.label, each)
            if (first.identity, first.sources) != (each.identity, each.sources):
                raise ValueError(
                    f"Two different agents of the sweep are both labelled {each.label}. Give their "
                    "functions different names."
                )
        _, held = cells.setdefault(tuple(each.shown for each in point.values()), (point, []))
        labels = {each.label for each in held}
        if not (new := [known[each.label] for each in variants if each.label not in labels]):
            raise ValueError(
                f"Setting {row + 1} of the sweep repeats an earlier one. Give each setting once."
            )
        held += new
    return list(cells.values())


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


def _of_instances(
    instances: list[Any], taken: list[str], given: list[str], agents: list[AgentSpec]
) -> list[str]:
    """The parameters of instance functions, but for optional ones that an agent takes too."""
    names = []
    for instance in instances:
        for name, default in own_parameters(resolve_setting("instance", instance)).items():
            if name in (*taken, *names):
                continue
            rivals = [x for x in agents if name in {*x.parameter_names()} - x.parameters.keys()]
            if default is Parameter.empty or not rivals:
                names.append(name)
            elif name in given:
                warnings.warn(
                    f"{name} is a parameter of both the instance function and {rivals[0].name}, "
                    "and only the agent gets the value. To set the function's, rename it.",
                    stacklevel=2,
                )
    return names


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


def _values(name: str, given: list[Any]) -> list[Value]:
    values = [Value.of(name, each) for each in given]
    codes = {(str(each.shown), digest(each.sources)) for each in values if each.sources}
    alike = Counter(text for text, _ in codes)
    return [  # lambdas and closures share their names
        replace(each, shown=f"{each.shown} {digest(each.sources)[:6]}")
        if alike[str(each.shown)] > 1
        else each
        for each in values
    ]


def _size(grid: _Grid) -> int:
    return prod(map(len, grid.values()))


def _points(grid: _Grid) -> Iterator[dict[str, Any]]:
    return (dict(zip(grid, values, strict=True)) for values in product(*grid.values()))


def _variants(agent: AgentSpec, grid: _Grid) -> Iterator[AgentSpec]:
    for point in _points(grid):
        variant = agent.with_parameters(point)
        if agent.title and point:
            variant = replace(variant, title=AgentSpec(agent.title, point).label)
        yield variant
