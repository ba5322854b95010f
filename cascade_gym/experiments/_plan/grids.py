"""Combines the values of a sweep, as a product or as a list of settings."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sized
from dataclasses import replace
from itertools import islice, product
from math import prod
from typing import Any

from cascade_gym._base import limits
from cascade_gym.experiments._plan.agents import AgentSpec
from cascade_gym.experiments._plan.hashes import digest
from cascade_gym.experiments._plan.runs import (
    Value,
    check_size,
)

_Grid = dict[str, list[Any]]
_Cell = tuple[dict[str, Value], list[AgentSpec]]  # swept values, and the agents that play them


def by_name(sweep: Any) -> Mapping[str, Any]:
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


def listed(name: str, values: Any) -> list[Any]:
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        raise ValueError(f"The sweep of {name} needs a list of values, not {values!r}.")
    if isinstance(values, Sized):
        check_size(len(values))
    values = list(islice(values, limits.MAX_SWEEP_RUNS + 1))
    if not values:
        raise ValueError(f"The sweep of {name} has no values. Give at least one.")
    return values


def cells_of_product(grids: list[_Grid], agents: list[AgentSpec]) -> list[_Cell]:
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


def cells_of_list(grids: list[_Grid], agents: list[AgentSpec], rows: int) -> list[_Cell]:
    """Settings that differ only in an agent's parameter share a cell, and its other agents."""
    cells: dict[tuple[Any, ...], _Cell] = {}
    known: dict[str, AgentSpec] = {}
    for row in range(rows):
        # What is set, not swept, has one value for all rows.
        chosen = [{name: [x[row % len(x)]] for name, x in grid.items()} for grid in grids]
        ((point, variants),) = cells_of_product(chosen, agents)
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


def values_of(name: str, given: list[Any]) -> list[Value]:
    values = [Value.of(name, each) for each in given]
    codes = {(str(each.shown), digest(each.sources)) for each in values if each.sources}
    alike = Counter(text for text, _ in codes)
    return [  # lambdas and closures share their names
        replace(each, shown=f"{each.shown} {digest(each.sources)[:6]}")
        if alike[str(each.shown)] > 1
        else each
        for each in values
    ]


def size_of(grid: _Grid) -> int:
    return prod(map(len, grid.values()))


def _points(grid: _Grid) -> Iterator[dict[str, Any]]:
    return (dict(zip(grid, values, strict=True)) for values in product(*grid.values()))


def _variants(agent: AgentSpec, grid: _Grid) -> Iterator[AgentSpec]:
    for point in _points(grid):
        variant = agent.with_parameters(point)
        if agent.title and point:
            variant = replace(variant, title=AgentSpec(agent.title, point).label)
        yield variant
