"""Compiles rules with numba, and keeps the machine code on disk.

A rule is a NamedTuple of arrays with methods. `@compiled` makes those methods callable from machine
code, where each call is resolved statically. `entry` compiles a function for one kind of rule, to
be called from Python.
"""

import hashlib
import inspect
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.types.containers import NamedTuple as NamedTupleType
from numba.extending import models, overload_method, register_jitable, register_model, typeof_impl
from numpy.typing import NDArray

from cascade_agents._compiler.parts import PartCompiler

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
F = TypeVar("F", bound=Callable[..., Any])
C = TypeVar("C", bound=type)

# Our compiled code never allocates, so it needs no reference counting, which would cost more than
# a round does. Nor is there any fast-math: results do not depend on the processor's vector width.
OPTIONS = {"_nrt": False, "error_model": "numpy"}
_PART = OPTIONS | {"no_cfunc_wrapper": True, "pipeline_class": PartCompiler}
DISABLED = bool(numba.config.DISABLE_JIT)
# In the name of a type, keeps what is compiled for it out of the cache, so it cannot go stale.
NEVER_ON_DISK = "<yours>"

KERNELS: set[Callable[..., Any]] = set()
_method_names: set[str] = set()
_entries: dict[tuple[Any, ...], Any] = {}


class _RuleType(NamedTupleType):
    """A type of our own, so that our methods do not appear on other programs' named tuples."""

    def __init__(self, members: tuple[Any, ...], cls: type) -> None:
        super().__init__(members, cls)
        self.name: str = f"{cls.__module__}.{self.name}"


register_model(_RuleType)(models.TupleModel)


def kernel(function: F) -> F:
    """Make a function callable from compiled code. Called from Python, it stays plain Python."""
    KERNELS.add(function)
    return register_jitable(**_PART)(function)


def allocating_kernel(function: F) -> F:
    """A kernel that may make arrays, and so counts references."""
    return register_jitable(_nrt=True)(function)


def compiled(cls: C) -> C:
    """Make a NamedTuple's methods callable from compiled code.

    Across all compiled classes, methods of one name take the same number of arguments, and no
    method has the name of a field.
    """
    typeof_impl.register(
        cls, lambda rule, context: _RuleType(tuple(typeof_impl(x, context) for x in rule), cls)
    )
    for name, member in vars(cls).items():
        if inspect.isfunction(member) and not name.startswith("_") and name not in _method_names:
            _method_names.add(name)
            _register_method(name, inspect.signature(member))
    return cls


def _register_method(name: str, signature: inspect.Signature) -> None:
    # Inlined, or each call would copy every array descriptor of the rule.
    options = _PART | {"forceinline": True}

    def find(self: Any, *_arguments: Any, **_keywords: Any) -> Any:
        return getattr(self.instance_class, name, None)

    find.__signature__ = signature  # type: ignore[attr-defined]
    overload_method(_RuleType, name, jit_options=options, strict=False)(find)


def entry(
    function: Callable[..., Any],
    *examples: Any,
    sources: tuple[Path, ...] = (),
    allocates: bool = False,
) -> Any:
    """`function` in machine code, for arguments of exactly the types of `examples`.

    The result does not check its arguments' types, which is what makes it cheap to call.
    `sources` are the files outside this package that hold code which `function` calls.
    """
    if DISABLED:
        return np.errstate(all="ignore")(function)  # machine code overflows in silence
    return compilation(function, *examples, sources=sources, allocates=allocates).entry_point


def compilation(
    function: Callable[..., Any],
    *examples: Any,
    sources: tuple[Path, ...] = (),
    allocates: bool = False,
) -> Any:
    """Numba's record of what `entry` compiles."""
    signature = tuple(numba.typeof(example) for example in examples)
    if (function, signature) not in _entries:
        # Numba names its cache file after the function, and misses edits to callees in other files.
        # A name per signature also keeps parallel processes from writing to one index file.
        tag = hashlib.sha256(f"{signature}{_digest(sources)}".encode()).hexdigest()[:16]
        twin = FunctionType(function.__code__, function.__globals__)
        twin.__qualname__ = f"{function.__name__}_{tag}"
        dispatcher = numba.njit(**OPTIONS | {"_nrt": allocates})(twin)
        if NEVER_ON_DISK not in str(signature):
            with suppress(RuntimeError):  # nowhere to write the cache
                dispatcher._cache = _ForgivingCache(twin)
        dispatcher.compile(signature)
        _entries.setdefault((function, signature), dispatcher)
    return _entries[function, signature].overloads[signature]


class _ForgivingCache(FunctionCache):
    """A damaged file counts as missing, and a failed write as no cache."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            super().save_overload(signature, compiled)


@cache
def _digest(sources: tuple[Path, ...]) -> str:
    files = [*sorted(Path(__file__).parents[1].rglob("*.py")), *sources]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()
