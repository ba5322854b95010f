"""Gathers all that an object's methods reach, as numba can compile it.

Numba freezes a function's globals when it first compiles it, and calls only compiled helpers. So
each function is copied, with its helpers copied in turn, and whatever was read on the way is
remembered: equal keys mean equal machine code, and `changed` tells when the copies are out of date.
"""

import dis
import enum
import inspect
import math
import random
from collections.abc import Callable
from functools import lru_cache, partial
from numbers import Number
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted

from cascade_agents._compiler.jit import KERNELS, kernel
from cascade_agents._compiler.ownership import is_ours, is_users
from cascade_agents._compiler.strict import guards
from cascade_agents._compiler.strict.lines import Line
from cascade_agents._compiler.strict.refusals import Refusal

_MISSING = object()
_WITH_TRY = (
    "compiled code would not catch the same errors as Python does",
    "Test with `if` instead of `try`",
)
# Numba takes these instructions, but does not do what they say.
_REFUSED = {
    "PUSH_EXC_INFO": _WITH_TRY,
    "DELETE_FAST": ("compiled code ignores `del`", "Leave it out"),
}
_GLOBAL_GENERATOR = (
    "the code draws from a global generator, which compiled code would not seed",
    "Use self.rng, or the method's argument rng or draws. For a random index, derive from "
    "CountSampler",
)


class Source:
    """What the `methods` of `owner` reach, with numba's `options` for each function.

    Attributes:
        fields: The numbers and arrays that they read from `self`.
        assigned: The attributes that they set, each with a line that does.
        attributes: All that they may use of `self`, each with a line that does.
        methods, properties, constants: What else they use of `self`, by name.
        loops: Whether any of them loops, or calls a kernel that may.
        key: Equal for two sources only if their code and constants are.
        obstacle: What must not be compiled even though numba could, or None.
    """

    def __init__(self, owner: Any, methods: list[str], options: dict[str, Any]) -> None:
        self.fields: dict[str, Any] = {}
        self.assigned: dict[str, Line] = {}
        self.attributes: dict[str, Line] = {}
        self.methods: dict[str, Any] = {}
        self.properties: dict[str, Any] = {}
        self.constants: dict[str, Any] = {}
        self.loops = False
        self.key: list[Any] = []
        self.obstacle: Refusal | None = None
        self._owner, self.options = owner, options
        self._watched: list[tuple[Callable[[], Any], Any]] = []
        self._contents: list[tuple[Any, Any]] = []
        self._copies: dict[Any, Any] = {}
        self._followed = set(methods)
        for name in methods:
            self._add_method(name)
        self._refuse_shared_arrays()

    def changed(self) -> bool:
        return any(read() is not seen for read, seen in self._watched) or any(
            _content(value) != seen for value, seen in self._contents
        )

    def _refuse_shared_arrays(self) -> None:
        """A global array is compiled as a copy, which would miss what is written through `self`."""
        frozen = [value for value, _ in self._contents if isinstance(value, np.ndarray)]
        for name, field in self.fields.items():
            if isinstance(field, np.ndarray) and any(np.may_share_memory(field, x) for x in frozen):
                cause = (
                    f"self.{name} is also read as a global, and compiled code would not see the "
                    "global change"
                )
                self.obstacle = Refusal(cause, "Read it only through self", self.attributes[name])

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
            self.obstacle = Refusal(f"{name} is not a plain method", "Write it with def and self")

    def _add_attribute(self, name: str, line: Line) -> None:
        """`name` follows a dot somewhere, so it may be wanted of `self`."""
        if name in self._followed:
            return
        self._followed.add(name)
        member = inspect.getattr_static(self._owner, name, _MISSING)
        if member is _MISSING or is_ours(getattr(member, "fget", member)):
            return
        self.key.append(name)
        self.attributes[name] = line
        if name not in vars(self._owner):
            self._watch(getattr, type(self._owner), name)
        if isinstance(member, property):
            self.properties[name] = self._value(name, member.fget, set())
        elif isinstance(member, staticmethod):
            self.constants[name] = self._value(name, member.__func__, set())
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
            value = self._watch(getattr, self._owner, name)
            self.constants[name] = self._value(f"self.{name}", value, set())

    def _function(self, function: FunctionType) -> Any:
        if function in self._copies:
            self.key.append(list(self._copies).index(function))
            return self._copies[function]
        code, namespace = function.__code__, {"__name__": function.__module__}
        cells = tuple(CellType() for _ in code.co_freevars)
        twin = FunctionType(code, namespace, function.__name__, function.__defaults__, cells)
        self._copies[function] = dispatcher = numba.njit(**self.options)(twin)
        self.key += [code, _content(self._watch(getattr, function, "__defaults__"))]
        self._watch(getattr, function, "__code__")  # IPython's autoreload swaps it

        instructions = _instructions(code)
        dotted = {each.argval for each in instructions if each.opname.endswith(("_ATTR", "METHOD"))}
        closure = function.__closure__ or ()
        for name, cell, original in zip(code.co_freevars, cells, closure, strict=True):
            cell.cell_contents = self._value(
                name, self._watch(lambda cell, _: _cell_contents(cell), original), dotted
            )
        of_global = None
        for each in instructions:
            name, line = each.argval, _line_of(each, code)
            self.loops |= "JUMP_BACKWARD" in each.opname
            value = getattr(of_global, name, None) if name == "random" else None
            if each.opname == "LOAD_GLOBAL":
                value = function.__globals__.get(name, _MISSING)
                if name not in namespace:
                    self._watch(function.__globals__.get, name)
                    if value is not _MISSING:
                        namespace[name] = self._value(name, value, dotted)
            elif each.opname.endswith(("_ATTR", "METHOD")) and of_global is None:
                self._add_attribute(name, line)
                if each.opname == "STORE_ATTR":
                    self.assigned.setdefault(name, line)
            if each.opname in _REFUSED:
                self.obstacle = self.obstacle or Refusal(*_REFUSED[each.opname], line)
            elif each.opname == "STORE_DEREF" and name in code.co_freevars:
                self.obstacle = Refusal(
                    f"compiled code would not change {name}", "Keep it on self", line
                )
            elif _is_global_generator(value):
                self.obstacle = Refusal(*_GLOBAL_GENERATOR, line)
            of_global = value if each.opname == "LOAD_GLOBAL" else None
        return dispatcher

    def _value(self, label: str, value: Any, dotted: set[str]) -> Any:
        """What stands for a global. `dotted` holds the attributes that may be asked of it."""
        value = value.py_func if is_jitted(value) and self._is_users(value.py_func) else value
        if inspect.isfunction(value) and value in KERNELS:
            self.loops = True
        elif inspect.isfunction(value) and (self._is_users(value) or _is_our_formula(value)):
            return self._function(value)
        elif self._is_namespace(value):
            stand_in = ModuleType(value.__name__)
            vars(stand_in)["__call__"] = None  # so that numba names the line that calls a class
            for name in sorted(dotted):
                if (member := self._watch(getattr, value, name)) is not _MISSING:
                    self.key.append(name)
                    setattr(stand_in, name, self._value(name, member, dotted - {name}))
            return stand_in
        elif value is math.log and self.options["error_model"] == "python":
            value = _log
        elif isinstance(value, np.ndarray) and not _is_data(value):
            cause = (
                f"{label} is a {type(value).__name__} of {value.dtype}, with which compiled code "
                "does not work as NumPy does"
            )
            self.obstacle = Refusal(cause, "Use a plain array of numbers")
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


@lru_cache(maxsize=256)  # each reset and each copy of a user's model reads its code again
def _instructions(code: CodeType) -> tuple[dis.Instruction, ...]:
    """Those of lambdas, comprehensions and inner functions too."""
    found = [each for each in dis.get_instructions(code) if each.opname != "EXTENDED_ARG"]
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            found += _instructions(constant)
    return tuple(found)


def _is_our_formula(function: FunctionType) -> bool:
    """Our other functions are left as they are, so that a refusal names the user's own line."""
    code = function.__code__
    if not is_ours(function) or code.co_flags & inspect.CO_VARKEYWORDS:
        return False
    return not any(each.opname in _REFUSED for each in _instructions(code))


def _line_of(instruction: dis.Instruction, code: CodeType) -> Line:
    number = instruction.positions and instruction.positions.lineno
    if not number:  # one that Python adds has none, so take the last before it
        earlier = (
            line for start, _, line in code.co_lines() if line and start <= instruction.offset
        )
        number = [code.co_firstlineno, *earlier][-1]
    return Line(code.co_filename, number)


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
        return type(value) in (np.ndarray, np.memmap) and value.dtype.kind in "biuf"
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
        return value.dtype, value.shape, value.tobytes()
    if isinstance(value, list | tuple):
        return getattr(value, "_fields", None), *map(_content, value)
    if value is None or isinstance(value, Number | str | np.generic):
        return type(value), repr(value)
    return _Identity(value)


@kernel
def _log(x: float, base: float | None = None) -> float:
    """Numba's takes no base."""
    guards.has_logarithm(x)
    if base is None:
        return math.log(x)
    guards.has_logarithm(base)
    if base == 1:
        raise ZeroDivisionError("float division by zero")
    return math.log(x) / math.log(base)
