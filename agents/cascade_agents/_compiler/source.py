"""Gathers all that an object's methods reach, as numba can compile it.

Numba freezes a function's globals when it first compiles it, and calls only compiled helpers. So
each function is copied, with its helpers copied in turn, and whatever was read on the way is
remembered: equal keys mean equal machine code, and `changed` tells when the copies are out of date.
"""

import dis
import enum
import hashlib
import inspect
import math
import random
from collections.abc import Callable, Iterator
from functools import partial
from numbers import Number
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted, register_jitable

from cascade_agents._compiler.jit import KERNELS
from cascade_agents._compiler.ownership import is_ours, is_users

_MISSING = object()
# What reaches into an array without the bounds check that numba gives to indexing.
_UNCHECKED = ("flat", "at", "ctypes", "as_strided", "put_along_axis", "take_along_axis")


class Uncompilable(Exception):
    """The arguments are the reason, and perhaps the file and the line."""


class Source:
    """What the `methods` of `owner` reach, with numba's `options` for each function.

    Attributes:
        fields: The numbers and arrays that they read from `self`.
        assigned: The names of the attributes that they set.
        methods, properties, constants: What else they use of `self`, by name.
        files: Where their code is.
        loops: Whether any of them loops, or calls a kernel that may.
        key: Equal for two sources only if their code and constants are.
        obstacle: What must not be compiled even though numba could, or None.
    """

    def __init__(self, owner: Any, methods: list[str], options: dict[str, Any]) -> None:
        self.fields: dict[str, Any] = {}
        self.assigned: set[str] = set()
        self.methods: dict[str, Any] = {}
        self.properties: dict[str, Any] = {}
        self.constants: dict[str, Any] = {}
        self.files: set[str] = set()
        self.loops = False
        self.key: list[Any] = []
        self.obstacle: Uncompilable | None = None
        self._owner, self.options = owner, options
        self._watched: list[tuple[Callable[[], Any], Any]] = []
        self._contents: list[tuple[Any, Any]] = []
        self._copies: dict[Any, Any] = {}
        self._attributes = set(methods)
        for name in methods:
            self._add_method(name)

    def changed(self) -> bool:
        return any(read() is not seen for read, seen in self._watched) or any(
            _content(value) != seen for value, seen in self._contents
        )

    def _watch(self, read: Callable[..., Any], *arguments: Any) -> Any:
        value = read(*arguments, _MISSING)
        self._watched.append((partial(read, *arguments, _MISSING), value))
        return value

    def _add_method(self, name: str) -> None:
        member = inspect.getattr_static(type(self._owner), name)
        self.key.append(name)
        if inspect.isfunction(member):
            self.methods[name] = self._function(self._watch(getattr, type(self._owner), name))
        else:
            self.obstacle = Uncompilable(f"{name} is not a plain method")

    def _add_attribute(self, name: str) -> None:
        """`name` follows a dot somewhere, so it may be wanted of `self`."""
        if name in self._attributes:
            return
        self._attributes.add(name)
        member = inspect.getattr_static(self._owner, name, _MISSING)
        if member is _MISSING or is_ours(getattr(member, "fget", member)):
            return
        self.key.append(name)
        if isinstance(member, property):
            self.properties[name] = self._value(member.fget, set())
        elif isinstance(member, staticmethod):
            self.constants[name] = self._value(member.__func__, set())
        elif inspect.isfunction(member) and name not in vars(self._owner):
            self._add_method(name)
        elif hasattr(member, "__set__") and name not in vars(
            self._owner
        ):  # a view that we make of our own state
            self.fields[name] = getattr(self._owner, name)
        elif _is_data(_as_tuple(value := getattr(self._owner, name))):
            self.fields[name] = _as_tuple(value)
            if isinstance(value, list):
                self._contents.append((value, _content(value)))
        else:
            self.constants[name] = self._value(self._watch(getattr, self._owner, name), set())

    def _function(self, function: FunctionType) -> Any:
        if function in self._copies:
            self.key.append(list(self._copies).index(function))
            return self._copies[function]
        code, namespace = function.__code__, {"__name__": function.__module__}
        cells = tuple(CellType() for _ in code.co_freevars)
        twin = FunctionType(code, namespace, function.__name__, function.__defaults__, cells)
        self._copies[function] = dispatcher = numba.njit(**self.options)(twin)
        self.files.add(code.co_filename)
        self.key += [code, _content(self._watch(getattr, function, "__defaults__"))]
        self._watch(getattr, function, "__code__")  # IPython's autoreload swaps it

        instructions = list(_instructions(code))
        dotted = {each.argval for each in instructions if each.opname.endswith(("_ATTR", "METHOD"))}
        for cell, original in zip(cells, function.__closure__ or (), strict=True):
            cell.cell_contents = self._value(
                self._watch(lambda cell, _: _cell_contents(cell), original), dotted
            )
        of_global = None
        for each in instructions:
            name, line = each.argval, each.positions.lineno if each.positions else None
            self.loops |= "JUMP_BACKWARD" in each.opname
            value = getattr(of_global, name, None) if name == "random" else None
            if each.opname == "LOAD_GLOBAL":
                value = function.__globals__.get(name, _MISSING)
                if name not in namespace:
                    self._watch(function.__globals__.get, name)
                    if value is not _MISSING:
                        namespace[name] = self._value(value, dotted)
            elif each.opname.endswith(("_ATTR", "METHOD")) and of_global is None:
                self._add_attribute(name)
                if each.opname == "STORE_ATTR":
                    self.assigned.add(name)
            if each.opname.endswith(("_ATTR", "METHOD")) and name in _UNCHECKED:
                reason = f"it would not check the indices of {name}"
                self.obstacle = Uncompilable(reason, code.co_filename, line)
            if _is_global_generator(value):
                reason = "it draws from a global generator, which compiled code would not seed"
                self.obstacle = Uncompilable(reason, code.co_filename, line)
            of_global = value if each.opname == "LOAD_GLOBAL" else None
        return dispatcher

    def _value(self, value: Any, dotted: set[str]) -> Any:
        """What stands for a global. `dotted` holds the attributes that may be asked of it."""
        value = value.py_func if is_jitted(value) and self._is_users(value.py_func) else value
        if inspect.isfunction(value) and value in KERNELS:
            self.loops = True
        elif inspect.isfunction(value) and (self._is_users(value) or is_ours(value)):
            return self._function(value)
        elif self._is_namespace(value):
            stand_in = ModuleType(value.__name__)
            vars(stand_in)["__call__"] = None  # so that numba names the line that calls a class
            for name in sorted(dotted):
                if (member := self._watch(getattr, value, name)) is not _MISSING:
                    self.key.append(name)
                    setattr(stand_in, name, self._value(member, dotted - {name}))
            return stand_in
        elif self.options["error_model"] == "python" and id(value) in _STRICT_MATH:
            value = _STRICT_MATH[id(value)]
        if isinstance(value, list | np.ndarray):
            self._contents.append((value, _content(value)))
        self.key.append(_content(value))
        return value.copy() if isinstance(value, np.ndarray) else _as_tuple(value)

    def _is_namespace(self, value: Any) -> bool:
        if isinstance(value, type):
            return value.__module__ not in ("builtins", "numpy") and not issubclass(
                value, enum.Enum | tuple | BaseException
            )
        return isinstance(value, ModuleType) and (
            value is math or value.__name__.startswith("cascade_") or self._is_users(value)
        )

    def _is_users(self, thing: Any) -> bool:
        """Whether a function or a module is no library's, or comes with the owner's class."""
        names = getattr(thing, "__globals__", vars(thing))
        module, file = names.get("__name__") or "__main__", names.get("__file__")
        if inspect.isfunction(thing) and not file:  # one that was sent to a worker, perhaps
            return True
        package = type(self._owner).__module__.partition(".")[0]
        return module.partition(".")[0] == package or is_users(module, file)


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    """Those of lambdas, comprehensions and inner functions too."""
    yield from (each for each in dis.get_instructions(code) if each.opname != "EXTENDED_ARG")
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _cell_contents(cell: CellType) -> Any:
    return _MISSING if cell == CellType() else cell.cell_contents


def _is_global_generator(value: Any) -> bool:
    bound_to = getattr(value, "__self__", None) if callable(value) else None
    return (
        value is random
        or value is np.random
        or isinstance(bound_to, random.Random | np.random.RandomState)
    )


def _as_tuple(value: Any) -> Any:
    """Numbers in a list as numba can index them: in a tuple, and all of one type."""
    if type(value) not in (list, tuple) or not all(type(x) in (int, float) for x in value):
        return value
    return tuple(map(float, value) if float in map(type, value) else value)


def _is_data(value: Any) -> bool:
    if isinstance(value, tuple):
        return bool(value) and all(map(_is_data, value))
    if isinstance(value, np.ndarray):
        return value.dtype.kind in "biuf"
    return isinstance(value, int | float | np.number | np.bool_ | np.random.Generator)


class _Identity:
    """Equal only for the very same object, which it keeps alive."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Identity) and other.value is self.value

    def __hash__(self) -> int:
        return id(self.value)


def _content(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, hashlib.sha256(value.tobytes()).digest()
    if isinstance(value, list | tuple):
        return getattr(value, "_fields", None), *map(_content, value)
    if value is None or isinstance(value, Number | str | np.generic):
        return type(value), repr(value)
    return _Identity(value)


# Numba's versions give NaN or −∞ where Python's raise, and min() or max() could then hide it.
@register_jitable(forceinline=True)
def _sqrt(x: float) -> float:
    if x < 0:
        raise ValueError("math domain error: the square root of a negative number")
    return math.sqrt(x)


@register_jitable(forceinline=True)
def _log(x: float, base: float | None = None) -> float:
    if x <= 0:
        raise ValueError("math domain error: the logarithm of a number that is not above 0")
    return math.log(x) if base is None else math.log(x) / math.log(base)


_STRICT_MATH = {id(math.sqrt): _sqrt, id(math.log): _log}
