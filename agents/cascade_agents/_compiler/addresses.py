"""Makes the addresses of compiled functions, and calls them.

Numba passes an array as seven words or more, which shows in a round of a tenth of a microsecond.
Here arrays are contiguous, and travel as their data and their shape alone.
"""

from collections.abc import Callable
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, overload

from cascade_agents._compiler.jit import PART, typed_entry


def compile_together(jobs: list[tuple[Any, Any]], sources: tuple[Path, ...]) -> tuple[int, ...]:
    """The address of each function, for its types. One function links them all, for the cache."""
    parts: list[Any] = []

    def generate(context: Any, builder: Any, signature: Any, _arguments: Any) -> Any:
        context.add_linking_libs([part.library for part in parts])
        receivers = (_receiver(context, builder.module, part) for part in parts)
        values = [builder.ptrtoint(each, cgutils.intp_t) for each in receivers]
        return context.make_tuple(builder, signature.return_type, values)

    @intrinsic
    def addresses(_context: Any) -> Any:
        parts[:] = [_compile_part(function, takes) for function, takes in jobs]
        return types.UniTuple(types.intp, len(jobs))(), generate

    table = FunctionType(_table.__code__, {"__name__": __name__, "_addresses": addresses})
    variant = str([(job.__module__, job.__qualname__, takes) for job, takes in jobs])
    return typed_entry(table, (), sources=sources, variant=variant)()


def _table() -> tuple[int, ...]:
    return _addresses()  # type: ignore[name-defined]  # noqa: F821 (each copy has its own)


def _compile_part(function: Any, signature: tuple[Any, ...]) -> Any:
    dispatcher = numba.njit(**PART)(function)
    dispatcher.compile(signature)
    return dispatcher.overloads[signature]


def _as_sent(kind: Any) -> Any:
    if not isinstance(kind, types.Array):
        return kind
    assert kind.layout == "C"
    return types.Tuple([types.CPointer(kind.dtype), types.UniTuple(types.intp, kind.ndim)])


def _send(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if not isinstance(kind, types.Array):
        return value
    array = context.make_array(kind)(context, builder, value)
    return context.make_tuple(builder, _as_sent(kind), [array.data, array.shape])


def _receive(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if not isinstance(kind, types.Array):
        return value
    data, shape = cgutils.unpack_tuple(builder, value)
    size = cgutils.intp_t(context.get_abi_sizeof(context.get_data_type(kind.dtype)))
    strides = [size]
    for length in reversed(cgutils.unpack_tuple(builder, shape)[1:]):
        strides.insert(0, builder.mul(strides[0], length))
    array = context.make_array(kind)(context, builder)
    context.populate_array(
        array, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None
    )
    return array._getvalue()


def _receiver(context: Any, module: Any, part: Any) -> Any:
    """A function that takes the part's arguments as they are sent, and hands them on."""
    convention, signature = context.call_conv, part.signature
    sent = [_as_sent(kind) for kind in signature.args]
    kind = convention.get_function_type(signature.return_type, sent)
    function = ir.Function(module, kind, module.get_unique_name("receiver"))
    function.linkage = "internal"
    # So the rule's fields may be read ahead of a branch, and then ahead of a loop.
    rule = convention.get_arguments(function)[0]
    rule.attributes.dereferenceable, rule.attributes.align = signature.args[0].n_bytes, 8
    rule.add_attribute("noalias")
    builder = ir.IRBuilder(function.append_basic_block())
    values = convention.decode_arguments(builder, sent, function)
    arguments = [
        _receive(context, builder, *each) for each in zip(signature.args, values, strict=True)
    ]
    result = context.call_internal(builder, part.fndesc, signature, arguments)
    convention.return_value(
        builder, context.get_return_value(builder, signature.return_type, result)
    )
    return function


def call(code: Any, data: Any, arguments: Any) -> None:
    """Call a function that returns nothing, on arguments of exactly the types it has."""
    code(data, *arguments)


def call_for_pair(code: Any, data: Any, arguments: Any) -> tuple[float, float]:
    """Call a function that returns two floats, likewise."""
    return code(data, *arguments)


def _compile_call(function: Callable[..., Any], returned: Any) -> None:
    @intrinsic
    def by_address(_context: Any, _code: Any, _data: Any, arguments: Any) -> Any:
        sent = (types.voidptr, *map(_as_sent, arguments))

        def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
            code, data, packed = values
            convention = context.call_conv
            callee = convention.get_function_type(returned, sent).as_pointer()
            given = zip(arguments, cgutils.unpack_tuple(builder, packed), strict=True)
            values = [builder.inttoptr(data, cgutils.voidptr_t)]
            values += [_send(context, builder, kind, value) for kind, value in given]
            status, result = convention.call_function(
                builder, builder.inttoptr(code, callee), returned, sent, values
            )
            with cgutils.if_unlikely(builder, status.is_error):
                convention.return_status_propagate(builder, status)
            return result

        return returned(types.intp, types.intp, arguments), generate

    @overload(function, jit_options=PART, strict=False)
    def _compiled(code: Any, data: Any, arguments: Any) -> Any:
        return lambda code, data, arguments: by_address(code, data, arguments)


_compile_call(call, types.none)
_compile_call(call_for_pair, types.UniTuple(types.float64, 2))
