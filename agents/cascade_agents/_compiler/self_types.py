"""The numba types that stand for `self` in an object's compiled methods."""

from collections import namedtuple
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.core.errors import NumbaError
from numba.core.registry import cpu_target
from numba.core.types.containers import NamedTuple as NamedTupleType
from numba.core.types.containers import StructRef
from numba.experimental import structref
from numba.extending import (
    models,
    overload_attribute,
    overload_method,
    register_model,
    typeof_impl,
)

from cascade_agents._compiler.jit import always
from cascade_agents._compiler.source import Source
from cascade_agents._compiler.strict.lines import Line
from cascade_agents._compiler.strict.refusals import NO_OBJECTS, Uncompilable

_Fieldless = namedtuple("_Fieldless", ())


class Snapshot(tuple[Any, ...]):
    """The values of an object's fields, which compiled methods read but cannot set."""

    kind: Any


typeof_impl.register(Snapshot, lambda snapshot, _context: snapshot.kind)


class _SnapshotType(NamedTupleType):
    def __init__(self, token: str, members: dict[str, Any]) -> None:
        super().__init__(members.values(), _Fieldless)
        self.token, self.fields = token, tuple(members)
        self.name = f"{token}{members}"

    def __bool__(self) -> bool:
        return True  # even with no fields, or numba would not pass `self` to a method

    @property
    def key(self) -> str:
        return self.name


register_model(_SnapshotType)(models.TupleModel)


def snapshots(token: str, source: Source, members: dict[str, Any], *, ours: bool) -> Any:
    """A function from the fields' values to a Snapshot."""
    # Ours use nothing but fields, and the cache on disk needs their class to be importable.
    cls: Any = _SnapshotType if ours else type("_SnapshotType", (_SnapshotType,), {})
    if not ours:
        register_model(cls)(models.TupleModel)
        _add_members(cls, source)
    kind = cls(token, members)

    def take(values: tuple[Any, ...]) -> Snapshot:
        snapshot = Snapshot(values)
        snapshot.kind = kind
        return snapshot

    return take


def records(token: str, source: Source, members: dict[str, Any], assigned: list[str]) -> Any:
    """Two functions: from the fields' values to a record that methods can set, and from a record
    to the values of its `assigned` fields."""
    cls: Any = structref.register(type(token, (StructRef,), {"token": token}))
    structref.define_boxing(cls, structref.StructRefProxy)
    _add_members(cls, source)
    # Attribute names cannot be variables in compiled code. These are all from the bytecode.
    namespace = {"new": structref.new, "kind": cls(list(members.items())), "__name__": __name__}
    sets = "".join(f"    record.{name} = values[{at}]\n" for at, name in enumerate(members))
    gets = "".join(f"record.{name}, " for name in assigned)
    exec(f"def pack(values):\n    record = new(kind)\n{sets}    return record", namespace)
    exec(f"def unpack(record):\n    return ({gets})", namespace)
    return numba.njit(namespace["pack"]), numba.njit(namespace["unpack"])


def _add_members(cls: type, source: Source) -> None:
    for name, method in source.methods.items():
        overload_method(cls, name, jit_options=source.options)(always(method.py_func))
    for name, getter in source.properties.items():
        overload_attribute(cls, name)(always(_calling(getter)))
    for name, constant in source.constants.items():
        overload_attribute(cls, name)(_reading(name, constant, source.attributes[name]))


def _calling(getter: Any) -> Callable[[Any], Any]:
    return lambda owner: getter(owner)


def _reading(name: str, constant: Any, line: Line) -> Callable[[Any], Any]:
    """Numba calls the result only if the attribute is really read from `self`."""

    def read(_owner: Any) -> Any:  # numba wants the signature of `pick`, with its annotations
        return constant

    def pick(_owner: Any) -> Any:
        with suppress(ValueError, NumbaError):  # numba has no type for it
            cpu_target.typing_context.resolve_value_type(constant)
            if not isinstance(constant, list | set):
                return read
        cause = f"compiled code cannot use self.{name}, which is a {type(constant).__name__}"
        raise Uncompilable(cause, NO_OBJECTS, line)

    return pick
