"""Lets machine code call a function on data whose type it does not know.

So an engine's loop is compiled once per rule, and not once for each rule and click model.
"""

import copy
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.core import cgutils, types
from numba.core.registry import cpu_target
from numba.core.types.containers import UniTuple
from numba.extending import NativeValue, intrinsic, models, overload, register_model, unbox

from cascade_agents._compiler.jit import DISABLED, compilation, entry


class _Pointer(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"pointer({target})")


@register_model(_Pointer)
class _PointerModel(models.PrimitiveModel):
    def __init__(self, manager: Any, pointer: _Pointer) -> None:
        super().__init__(manager, pointer, cgutils.intp_t)


@unbox(_Pointer)
def _unbox(_type: _Pointer, address: Any, context: Any) -> NativeValue:
    return context.unbox(types.intp, address)


class _Example:
    """Stands for a pointer when compiling. In a call, an int does."""

    _numba_type_: _Pointer


class Pinned:
    """`data` laid out in memory, so that a call need not unpack it. `at(pointer)` reads it.

    Attributes:
        address: What to pass for the pointer. It holds while this object lives.
        example: What to compile for.
    """

    def __init__(self, data: Any) -> None:
        self.example = data
        if not DISABLED:
            kind, context = numba.typeof(data), cpu_target.target_context
            self.example = _Example()
            self.example._numba_type_ = _Pointer(kind)
            self._fill = entry(_fill, self.example, data)
            self._size = context.get_abi_sizeof(context.get_value_type(kind))
        self._hold(data)

    def like(self, data: Any) -> "Pinned":
        """Other data of exactly the same types, pinned quickly."""
        twin = copy.copy(self)
        twin._hold(data)
        return twin

    def _hold(self, data: Any) -> None:
        self.address = self._data = data  # the copy in memory only points to its arrays
        if not DISABLED:
            self._memory = np.zeros(self._size, np.uint8)
            self.address = self._memory.ctypes.data
            self._fill(self.address, data)


class Closure(NamedTuple):
    """A function whose first argument is a pointer, and what it points to.

    `code` and `data` are what `call` takes: two addresses, or for a call from Python, the function
    and the data themselves.
    """

    code: Any
    data: Any
    pinned: Pinned | None = None

    @classmethod
    def compile(
        cls, function: Callable[..., Any], data: Any, *examples: Any, sources: tuple[Path, ...]
    ) -> "Closure":
        if DISABLED:
            return cls(function, data)
        pinned = Pinned(data)
        compiled = compilation(function, pinned.example, *examples, sources=sources)
        code = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
        return cls(code, pinned.address, pinned)

    @property
    def interpreted(self) -> bool:
        return self.pinned is None

    def on(self, data: Any) -> "Closure":
        """The same function on other data of exactly the same types."""
        pinned = self.pinned and self.pinned.like(data)
        return Closure(self.code, pinned.address if pinned else data, pinned)


def at(pointer: Any) -> Any:
    """What was pinned. Anything else stands for itself."""
    return pointer


def call(code: Any, data: Any, arguments: Any) -> tuple[float, float]:
    """Call a Closure that returns two floats, on arguments of exactly its examples' types."""
    return code(data, *arguments)


@overload(at, inline="always", strict=False)
def _compiled_at(pointer: Any) -> Any:
    if not isinstance(pointer, _Pointer):
        return lambda pointer: pointer
    return lambda pointer: _load(pointer)


@overload(call, inline="always", strict=False)
def _compiled_call(code: Any, data: Any, arguments: Any) -> Any:
    return lambda code, data, arguments: _call(code, data, arguments)


def _typed(context: Any, builder: Any, pointer: _Pointer, address: Any) -> Any:
    return builder.inttoptr(address, context.get_value_type(pointer.target).as_pointer())


@intrinsic
def _load(_context: Any, pointer: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.load(_typed(context, builder, pointer, arguments[0]), align=8)

    return pointer.target(pointer), generate


@intrinsic
def _store(_context: Any, pointer: Any, data: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        builder.store(arguments[1], _typed(context, builder, pointer, arguments[0]), align=8)

    return types.void(pointer, data), generate


def _fill(pointer: Any, data: Any) -> None:
    _store(pointer, data)


@intrinsic
def _call(_context: Any, _code: Any, _data: Any, arguments: Any) -> Any:
    returned, taken = UniTuple(types.float64, 2), (types.intp, *arguments)

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        code, data, packed = values
        convention = context.call_conv
        kind = convention.get_function_type(returned, taken)
        status, result = convention.call_function(
            builder,
            builder.inttoptr(code, kind.as_pointer()),
            returned,
            taken,
            [data, *cgutils.unpack_tuple(builder, packed)],
        )
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return result

    return returned(types.intp, types.intp, arguments), generate
