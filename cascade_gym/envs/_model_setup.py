"""Builds and prepares a `UserModel`, and refuses the mistakes that would pass in silence."""

import copy
import dis
import inspect
import warnings
from itertools import pairwise
from math import prod
from typing import Any

import numpy as np

from cascade_agents._compiler import declared
from cascade_gym._base import checks, limits
from cascade_gym.envs._given import given_problem
from cascade_gym.envs._model_users import ModelProblem, call_in_python, overrides
from cascade_gym.envs.user_model import UserModel

_EXAMPLE = "Derive a class from cascade_gym.UserModel, and write its visit(self, ranking, clicks)."


def class_of(users: Any) -> type[UserModel]:
    cls = users if isinstance(users, type) else type(users)
    if users is None:
        raise ValueError(f"Cascade-Custom-v0 needs users=. {_EXAMPLE}")
    if hasattr(cls, "simulate") and not issubclass(cls, UserModel):
        raise ValueError(
            f"{cls.__name__} is a click model. Give it to Cascade-Tabular-v0, as click_model=."
        )
    if not issubclass(cls, UserModel):
        raise ValueError(f"users= must be a UserModel or its class, not {users!r}. {_EXAMPLE}")
    if cls.visit is UserModel.visit:
        raise ValueError(
            f"{cls.__name__} has no visit method, which is needed from round 1 on. Write "
            "visit(self, ranking, clicks)."
        )
    for name in ("n_items", "list_size", "horizon", "rng"):
        if hasattr(cls, name):
            fix = "Draw from self.rng" if name == "rng" else f"Give {name}= to the environment"
            raise ValueError(
                f"{cls.__name__} sets {name}, which the environment would overwrite. {fix}."
            )
    _refuse_new_array(cls, "visit", 2)
    _refuse_new_array(cls, "arrive", 1)
    return cls


def built(users: Any, parameters: dict[str, Any]) -> UserModel:
    cls = class_of(users)
    if users is cls:
        return cls(**parameters)
    for name in parameters:
        raise ValueError(
            f"The users are already built, so the environment cannot set {name}. Give {name} to "
            f"{cls.__name__}() instead."
        )
    return copy.deepcopy(users)


def prepared(
    unprepared: UserModel, sizes: dict[str, int], rng: np.random.Generator
) -> ModelProblem:
    """`sizes` are `n_items`, `list_size` and `horizon`."""
    model, name = copy.deepcopy(unprepared), type(unprepared).__name__
    vars(model).update(sizes, rng=rng, _round_now=np.ones(1, np.int64))
    try:
        inspect.signature(model.prepare).bind(rng)
    except TypeError:
        raise ValueError(
            f"{name}.prepare is called with a random generator. Write it as prepare(self, rng)."
        ) from None
    call_in_python(model, "prepare", rng)
    for size, value in sizes.items():
        if getattr(model, size) != value:
            raise ValueError(f"{name}.prepare sets {size}. Give it to the environment instead.")
    vars(model)["context_shape"] = _checked_shape(model)
    features = _checked_features(model)
    return ModelProblem(np.full(model.n_items, np.nan), features, model=model)


def parameter_names(users: Any) -> list[str]:
    cls = users if isinstance(users, type) else type(users)
    return list(declared(cls)) if issubclass(cls, UserModel) else []


def _checked_shape(model: UserModel) -> tuple[int, ...] | None:
    name, given = type(model).__name__, model.context_shape
    if given is None:
        if _uses_argument(type(model).arrive, 1):
            warnings.warn(
                f"{name}.arrive uses its context, but the context is empty, so agents see no "
                "context. Set self.context_shape in prepare.",
                stacklevel=2,
            )
        return None
    if not overrides(model, "arrive"):
        raise ValueError(
            f"{name} has a context_shape, but no arrive method to write the context of round 1. "
            "Write arrive(self, context)."
        )
    sizes = given if isinstance(given, tuple | list) else [given]
    shape = tuple(checks.whole_number(f"{name}.context_shape", size, 1) for size in sizes)
    checks.whole_number(f"the length of {name}.context_shape", len(shape), 1, 2)
    checks.whole_number(f"the size of {name}'s context", prod(shape), 1, limits.MAX_FEATURE_VALUES)
    return shape


def _checked_features(model: UserModel) -> Any:
    if model.features is None:
        return None
    if np.ndim(model.features) != 2 or len(model.features) != model.n_items:
        raise ValueError(
            f"{type(model).__name__}.features has shape {np.shape(model.features)}. Give a row for "
            f"each of the n_items={model.n_items} items."
        )
    return given_problem(np.zeros(model.n_items), model.features).features


def _uses_argument(method: Any, place: int) -> bool:
    code = getattr(method, "__code__", None)
    if code is None or code.co_argcount <= place:
        return False
    loads = (each for each in dis.get_instructions(code) if "LOAD_FAST" in each.opname)
    return any(code.co_varnames[place] in each.argrepr.split(", ") for each in loads)


def _refuse_new_array(cls: type, method: str, place: int) -> None:
    """`clicks = ...` makes a new array, so the environment would see no click."""
    code = getattr(getattr(cls, method), "__code__", None)
    if code is None or code.co_argcount <= place:
        return
    name, writes_in_place = code.co_varnames[place], False
    for before, each in pairwise(dis.get_instructions(code)):
        names = each.argval if isinstance(each.argval, tuple) else (each.argval,)
        is_store = each.opname.startswith(("STORE_FAST", "STORE_DEREF")) and names[0] == name
        if is_store and not before.argrepr.endswith("=") and not writes_in_place:
            raise ValueError(
                f"{cls.__name__}.{method} makes a new array called {name}, so what it writes from "
                f"round 1 on would be lost. Write into the array that is passed in: {name}[:] = "
                "..."
            )
        writes_in_place |= each.opname.startswith(("LOAD_FAST", "LOAD_DEREF")) and name in names
