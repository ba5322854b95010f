"""Compiles functions with numba, and keeps the machine code on disk."""

import gc
import hashlib
import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.extending import register_jitable
from numpy.typing import NDArray

from cascade_agents._compiler.parts import PartCompiler

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
F = TypeVar("F", bound=Callable[..., Any])

# Our compiled code never allocates, so it needs no reference counting, which would cost more than
# a round does. Nor is there any fast-math: results do not depend on the processor's vector width.
OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
# For a function that only other compiled code calls. Numba compiles a function again for each set
# of options that its callers have, so all share these.
PART = OPTIONS | {"no_cpython_wrapper": True, "forceinline": True, "pipeline_class": PartCompiler}
DISABLED = bool(numba.config.DISABLE_JIT)
# In the name of a type, keeps what is compiled for it out of the cache, so it cannot go stale.
NEVER_ON_DISK = "<yours>"

KERNELS: set[Callable[..., Any]] = set()
_dispatchers: dict[tuple[Any, ...], Any] = {}


def kernel(function: F) -> F:
    """Make a function callable from compiled code. Called from Python, it stays plain Python."""
    KERNELS.add(function)
    return register_jitable(**PART)(function)


def allocating_kernel(function: F) -> F:
    """A kernel that may make arrays, and so counts references."""
    return register_jitable(**PART | {"_nrt": True})(function)


def always(function: Callable[..., Any]) -> Callable[..., Any]:
    """For numba's `overload` and its kin: picks `function` whatever the arguments' types."""

    def pick(*_arguments: Any, **_keywords: Any) -> Any:
        return function

    pick.__signature__ = inspect.signature(function)  # type: ignore[attr-defined]
    return pick


def entry(function: Callable[..., Any], *examples: Any, sources: tuple[Path, ...] = ()) -> Any:
    """`function` in machine code, for arguments of exactly the types of `examples`.

    The result does not check its arguments' types, which is what makes it cheap to call.
    `sources` are the files outside this package that hold code which `function` calls.
    """
    if DISABLED:
        return np.errstate(all="ignore")(function)  # machine code overflows in silence
    return typed_entry(function, tuple(map(numba.typeof, examples)), sources=sources)


def typed_entry(
    function: Any,
    signature: tuple[Any, ...],
    *,
    sources: tuple[Path, ...] = (),
    variant: str = "",
    allocates: bool = False,
) -> Any:
    """`entry` for numba's types. `variant` tells apart functions that share their bytecode."""
    key = (function.__code__, function.__module__, signature, variant)
    if key not in _dispatchers:
        # Numba names its cache file after the function, and misses edits to callees in other files.
        # A name per signature also keeps parallel processes from writing to one index file.
        description = f"{signature}{variant}{_digest(sources)}"
        twin = FunctionType(function.__code__, function.__globals__)
        twin.__qualname__ = f"{function.__name__}_{short_hash(description)}"
        dispatcher = numba.njit(**OPTIONS | {"_nrt": allocates})(twin)
        if NEVER_ON_DISK not in description:
            with suppress(RuntimeError):  # nowhere to write the cache
                dispatcher._cache = _ForgivingCache(twin)
        with _without_garbage_collection():
            dispatcher.compile(signature)
        _dispatchers.setdefault(key, dispatcher)
    return _dispatchers[key].overloads[signature].entry_point


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """Numba makes millions of objects, and searching them for cycles is a tenth of its time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def short_hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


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
