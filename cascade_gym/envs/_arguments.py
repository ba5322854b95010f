"""Which arguments an environment takes, and which of them are fixed once it is made."""

import inspect
import warnings
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

from cascade_gym._base import checks
from cascade_gym.click_models._registry import parameter_names
from cascade_gym.envs._overrides import is_built_in


@lru_cache(maxsize=64)
def defaults(classes: tuple[type, ...], not_taken: tuple[str, ...]) -> dict[str, Any]:
    """Those of the constructors of `classes`, and of the built-in click models."""
    found: dict[str, Any] = {}
    for owner in classes:
        for each in inspect.signature(owner).parameters.values():
            if each.default is not each.empty:
                found.setdefault(each.name, each.default)
    found |= {name: None for name in parameter_names() if name not in found}
    left_out = {*not_taken, *(parameter_names() if "click_model" in not_taken else ())}
    return {name: default for name, default in found.items() if name not in left_out}


def refuse_unknown(env: Any, arguments: dict[str, Any], click_model: Any = None) -> None:
    """The click model's parameters are known too, whether or not it is among `arguments`."""
    known = [*env.parameters(), *env._instance_parameters]
    if "click_model" in known:
        known += parameter_names(arguments.get("click_model", click_model))
    for name in sorted(arguments.keys() - set(known)):
        raise unknown_argument(env, name, known)


class UnknownArgument(TypeError, ValueError):
    """TorchRL needs Python's own kind of error and its words. Our other errors are ValueErrors."""

    def __init__(self, message: str) -> None:
        # gym.make raises it anew with every argument appended, and those may be large tables.
        super().__init__(message.partition(" was raised from the environment creator")[0])


def unknown_argument(env: Any, name: str, known: list[str]) -> UnknownArgument:
    advice = str(checks.unknown("environment parameter", name, known))
    if name == "autoreset_mode":
        advice = "Give it to a sync or async vector as vector_kwargs={'autoreset_mode': ...}."
    return UnknownArgument(
        f"{type(env).__name__} got an unexpected keyword argument {name!r}. {advice}"
    )


def warn_of_options(names: Iterable[str]) -> None:
    warnings.warn(
        f"reset ignores the options {sorted(map(str, names))}. To change a setting such as "
        "instance_seed, assign it to env.unwrapped before the reset, or make a new environment.",
        stacklevel=3,
    )


def is_argument(env: Any, name: str) -> bool:
    if name in env._instance_parameters and not hasattr(env, name):  # gym.make assigns `spec`
        return True
    return name in env.parameters() or name in env._simulation.users.parameters


def is_fixed(env: Any, name: str) -> bool:
    if isinstance(member := getattr(type(env), name, None), property):
        return member.fset is None
    # A user's subclass may keep an attribute of its own under an argument's name.
    return is_built_in(env) and is_argument(env, name)


def fixed(name: str) -> AttributeError:
    return AttributeError(
        f"{name} is fixed once the environment is made, so a new value would have no effect. Make "
        "a new environment."
    )
