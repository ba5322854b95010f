"""The parameters that a user's instance function has besides `rng`, `n_items` and `list_size`."""

import inspect
import warnings
from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np

from cascade_gym.click_models._registry import parameter_names


def own_parameters(instance: Any) -> dict[str, Any]:
    """Those that it names after its first three, with their defaults, unless they are bound."""
    filled = {*_first_three(instance), *_bound(instance)}
    by_name = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
    named = (each for each in _parameters(instance) if each.kind in by_name)
    return {each.name: each.default for each in named if each.name not in filled}


def take_parameters(
    instance: Any, common: dict[str, Any], ours: Iterable[str], **named: Any
) -> Any:
    """Returns `instance` with the values of its own parameters, which are removed from `common`.

    `ours` are the environment's arguments, and `named` holds those that are not in `common`.
    """
    if "horizon" in _first_three(instance):
        warnings.warn(
            "An instance function's first three parameters get rng, n_items and list_size, so the "
            "one named horizon does not get the horizon. Put it after those three.",
            stacklevel=3,
        )
    reserved = {*ours, *parameter_names(common.get("click_model"))}
    for name in sorted(_bound(instance) & common.keys() - reserved):
        raise ValueError(f"{name} is given twice: instance= has a value for it too. Give it once.")
    values, given = {}, common | {name: each for name, each in named.items() if each is not None}
    for name, default in own_parameters(instance).items():
        is_required = default is inspect.Parameter.empty
        if name not in reserved:
            if name in common:
                values[name] = common.pop(name)
            elif is_required:
                raise ValueError(f"The instance function needs a value for {name}. Set {name}=.")
        elif name != "horizon" and (
            is_required or not np.array_equal(given.get(name, default), default)
        ):
            raise ValueError(
                f"{name} is a parameter of both the instance function and the environment or its "
                "click model. Rename the function's parameter."
            )
    return partial(instance, **values) if values else instance


def _parameters(instance: Any) -> list[inspect.Parameter]:
    return list(inspect.signature(instance).parameters.values()) if callable(instance) else []


def _first_three(instance: Any) -> list[str]:
    return [each.name for each in _parameters(instance)[:3] if each.kind < each.VAR_POSITIONAL]


def _bound(function: Any) -> set[str]:
    return {*function.keywords, *_bound(function.func)} if isinstance(function, partial) else set()
