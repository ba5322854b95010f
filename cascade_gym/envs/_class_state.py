"""The arrays, lists and dicts in the body of a user's class: which of them each copy can own."""

import dis
import inspect
from collections.abc import Hashable, Iterator
from types import CodeType
from typing import Any

import numpy as np


def class_state(cls: type) -> tuple[dict[str, Any], dict[str, Any]]:
    """Those that its methods reach only through `self`, and the rest, which must stay shared."""
    members: dict[str, Any] = {}
    for each in reversed(cls.__mro__):
        members |= vars(each)
    state = {k: v for k, v in members.items() if not k.startswith("__") and _can_change(v)}
    names, values = set[str](), []
    for member in (x for each in cls.__mro__ for x in vars(each).values()) if state else ():
        function = getattr(member, "fget", None) or getattr(member, "__func__", member)
        if inspect.isfunction(function):
            used = set(_names_apart_from_self(function.__code__))
            names |= used
            values += [*map(function.__globals__.get, used), *(function.__defaults__ or ())]
    shared = {k: v for k, v in state.items() if k in names or any(v is x for x in values)}
    return {k: v for k, v in state.items() if k not in shared}, shared


def _can_change(value: Any) -> bool:
    if isinstance(value, tuple):
        return any(map(_can_change, value))
    return not isinstance(value, Hashable) or isinstance(value, np.random.Generator)


def _names_apart_from_self(code: CodeType) -> Iterator[str]:
    """The globals that it uses, and the attributes of anything other than `self`."""
    of_self = False
    for step in dis.get_instructions(code):
        if isinstance(step.argval, CodeType):
            yield from _names_apart_from_self(step.argval)
        elif step.opcode in dis.hasname and not (of_self and "GLOBAL" not in step.opname):
            yield step.argval
        if step.opname not in ("COPY", "SWAP", "EXTENDED_ARG"):
            # In `self.seen += 1`, the store follows the sum. The load has told whose it is.
            of_self = step.argrepr.rpartition(" ")[2] == "self" or step.argrepr.endswith("=")
