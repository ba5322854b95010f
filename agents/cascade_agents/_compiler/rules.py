"""How compiled code sees a rule: a NamedTuple of arrays, numbers and other rules, with methods.

The fields are laid out in memory once, and compiled code gets only their address. Numba would pass
a named tuple word by word, and `auto` has hundreds, which makes it slow to compile.
"""

import inspect
from functools import cached_property
from typing import Any, TypeVar

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.imputils import impl_ret_borrowed
from numba.core.registry import cpu_target
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import (
    intrinsic,
    lower_getattr_generic,
    models,
    overload_method,
    register_model,
    typeof_impl,
)

from cascade_agents._compiler.jit import NEVER_ON_DISK, PART, short_hash, typed_entry

C = TypeVar("C", bound=type)

_WORD = 8  # bytes
_method_names: set[str] = set()


class RuleType(types.Type):
    """The address of a rule's fields. A rule within it is laid out in place."""

    def __init__(self, cls: Any, members: tuple[Any, ...]) -> None:
        self.cls, self.members = cls, dict(zip(cls._fields, members, strict=True))
        whole = f"{cls.__module__}.{cls.__qualname__}{self.members}"
        mark = NEVER_ON_DISK if NEVER_ON_DISK in whole else ""
        super().__init__(f"{cls.__name__}_{short_hash(whole)}{mark}")

    @cached_property
    def offsets(self) -> dict[str, int]:
        starts = np.cumsum([0, *map(_size, self.members.values())]).tolist()
        return dict(zip(self.members, starts, strict=False))

    @cached_property
    def n_bytes(self) -> int:
        return sum(map(_size, self.members.values()))


def _size(kind: Any) -> int:
    if isinstance(kind, RuleType):
        return kind.n_bytes
    context = cpu_target.target_context
    return -(-context.get_abi_sizeof(context.get_value_type(kind)) // _WORD) * _WORD


@register_model(RuleType)
class _RuleModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: RuleType) -> None:
        super().__init__(manager, kind, cgutils.voidptr_t)


@infer_getattr
class _Fields(AttributeTemplate):
    key = RuleType

    def generic_resolve(self, rule: RuleType, name: str) -> Any:
        return rule.members.get(name)


@lower_getattr_generic(RuleType)
def _read_field(context: Any, builder: Any, rule: RuleType, address: Any, name: str) -> Any:
    kind = rule.members[name]
    start = builder.gep(address, [cgutils.intp_t(rule.offsets[name])], inbounds=True)
    if isinstance(kind, RuleType):
        return start
    pointer = builder.bitcast(start, context.get_value_type(kind).as_pointer())
    return impl_ret_borrowed(context, builder, kind, _load_constant(builder, pointer))


def _load_constant(builder: Any, pointer: Any) -> Any:
    """Word by word, each marked as never changing, so that loops need not load it again."""
    kind = pointer.type.pointee
    if not isinstance(kind, ir.Aggregate):
        word = builder.load(pointer)
        word.set_metadata("invariant.load", builder.module.add_metadata([]))
        return word
    value = ir.Constant(kind, ir.Undefined)
    for place in range(len(kind.elements)):
        part = _load_constant(builder, cgutils.gep_inbounds(builder, pointer, 0, place))
        value = builder.insert_value(value, part, place)
    return value


def compiled(cls: C) -> C:
    """Make a NamedTuple a rule, whose methods compiled code can call.

    Across all rules, methods of one name take the same number of arguments, and no method has the
    name of a field.
    """
    typeof_impl.register(
        cls, lambda rule, context: RuleType(cls, tuple(typeof_impl(x, context) for x in rule))
    )
    for name, member in vars(cls).items():
        if inspect.isfunction(member) and not name.startswith("_") and name not in _method_names:
            _method_names.add(name)
            _register_method(name, inspect.signature(member))
    return cls


def _register_method(name: str, signature: inspect.Signature) -> None:
    def find(self: Any, *_arguments: Any, **_keywords: Any) -> Any:
        return getattr(self.cls, name, None)

    find.__signature__ = signature  # type: ignore[attr-defined]
    overload_method(RuleType, name, jit_options=PART, strict=False)(find)


class Layout:
    """Lays out in memory any rule of one type."""

    def __init__(self, kind: RuleType) -> None:
        self._words = kind.n_bytes // _WORD
        self._writers = [(kind.offsets[name], _writer(each)) for name, each in kind.members.items()]

    def of(self, rule: Any) -> np.ndarray:
        """The memory only points to the rule's arrays, so keep the rule for as long."""
        memory = np.zeros(self._words, np.int64)
        self.write(memory.ctypes.data, rule)
        return memory

    def write(self, address: int, rule: Any) -> None:
        for (offset, write), field in zip(self._writers, rule, strict=True):
            write(address + offset, field)


def _writer(kind: Any) -> Any:
    if isinstance(kind, RuleType):
        return Layout(kind).write
    # A record is counted by reference, and only counting code gives its reference back.
    return typed_entry(_write, (numba.intp, kind), allocates=isinstance(kind, types.StructRef))


def _write(address: int, value: Any) -> None:
    _store(address, value)


@intrinsic
def _store(_context: Any, _address: Any, value: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        address, value = arguments
        builder.store(value, builder.inttoptr(address, value.type.as_pointer()))

    return types.void(types.intp, value), generate
