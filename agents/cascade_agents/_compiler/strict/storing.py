"""The review of indexing, and of what is stored in an element or an attribute."""

import operator
from typing import Any

from numba.core import types

from cascade_agents._compiler.strict import guards
from cascade_agents._compiler.strict.arithmetic import apart_from
from cascade_agents._compiler.strict.refusals import describe
from cascade_agents._compiler.strict.steps import Step, element, is_number, is_whole

_NUMBERS = (types.Integer, types.IntEnumMember)
_INDICES = (*_NUMBERS, types.SliceType, types.Array, types.NoneType, types.EllipsisType)


def review_indexing(step: Step) -> None:
    container, stores = step.kinds[0], step.function is operator.setitem
    if isinstance(container, types.Array):
        _check_index(step)
        if stores:
            _review_array_store(step)
    elif stores and not holds(container.dtype, step.kinds[2]) and step.kinds[2] != container:
        held, given = describe(container.dtype), describe(step.kinds[2])
        step.refuse(
            f"a list that starts with {held} is given {given}",
            "Start it with values of that kind, such as 0.0 for fractions",
        )


def _check_index(step: Step) -> None:
    """Numba checks one whole number for each axis, but not always masks and arrays of indices."""
    (array, index), kind = step.operands[:2], step.kinds[1]
    parts = list(kind) if isinstance(kind, types.BaseTuple) else [kind]
    if not all(isinstance(each, _INDICES) for each in parts):
        step.refuse(
            "compiled code cannot check this kind of index", "Index with numbers, slices or arrays"
        )
    if len(parts) == step.kinds[0].ndim and all(isinstance(each, _NUMBERS) for each in parts):
        return
    arrays = [each for each in parts if isinstance(each, types.Array)]
    if arrays and len(parts) > 1:
        beside_one_other = len(parts) == 2 and len(arrays) == 1 and types.none not in parts
        if not beside_one_other or arrays[0].ndim > 1:
            step.refuse(
                "compiled code cannot check this mix of indices", "Index one axis at a time"
            )
    axis = 0
    for place, part in enumerate(parts):
        if isinstance(part, types.EllipsisType):
            axis = step.kinds[0].ndim - sum(each != types.none for each in parts[place + 1 :])
            continue
        if not isinstance(part, types.SliceType | types.NoneType):
            value = index if part is kind else step.before(operator.getitem, index, place)
            step.before(_guard_of(part), array, axis, value)
        axis += part != types.none


def _guard_of(index: Any) -> Any:
    if not isinstance(index, types.Array):
        return guards.index_fits
    return guards.mask_fits if index.dtype == types.boolean else guards.indices_fit


def _review_array_store(step: Step) -> None:
    (target, index, value), (held, indexed_by, given) = step.operands, step.kinds
    check_conversion(step, value, held.dtype)
    if isinstance(given, types.Array):
        step.statement.value = apart_from(step, target, value)
    if isinstance(indexed_by, types.Array):
        step.statement.index = apart_from(step, target, index)
    elif any(isinstance(each, types.Array) for each in getattr(indexed_by, "types", ())):
        for place, part in enumerate(indexed_by):
            if isinstance(part, types.Array) and part.dtype == held.dtype:
                step.before(guards.is_apart, target, step.before(operator.getitem, index, place))


def check_conversion(step: Step, variable: Any, dtype: Any) -> None:
    """Where Python refuses to make a whole number of this type, numba makes one up."""
    kind = given = step.kind_of(variable)
    while isinstance(given, types.Array | types.List | types.UniTuple):
        given = given.dtype
    if not isinstance(dtype, types.Integer) or given == types.boolean:
        return
    if is_whole(given) and dtype.minval <= given.minval and given.maxval <= dtype.maxval:
        return
    guard = guards.fits if is_number(kind) else guards.all_fit
    step.before(guard, variable, dtype.minval, min(dtype.maxval, types.int64.maxval))


def review_attribute_store(step: Step) -> None:
    name, held = f"self.{step.statement.attr}", step.signature.args[1]
    given = step.exact_kind_of(step.operands[1])
    if holds(held, given):
        return
    if is_whole(held) and isinstance(element(given), types.Float) and is_number(given):
        fix = "Start it as a float, such as 0.0"
    elif describe(held) == describe(given):
        step.refuse(f"{name} is given a view of another array", "Give it a .copy()")
    else:
        fix = "In prepare(), give it a value of the kind that it will hold later"
    step.refuse(f"{name} starts as {describe(held)} and is given {describe(given)}", fix)


def holds(held: Any, given: Any) -> bool:
    """Whether a place of one type keeps a value of the other unchanged."""
    held, given = types.unliteral(held), types.unliteral(given)
    if isinstance(held, types.BaseTuple) and isinstance(given, types.BaseTuple):
        return len(held) == len(given) and all(map(holds, held, given))
    if isinstance(held, types.Array) and isinstance(given, types.Array):
        alike = (held.dtype, held.ndim) == (given.dtype, given.ndim)
        return alike and held.layout in ("A", given.layout) and given.mutable >= held.mutable
    if isinstance(given, types.IntEnumMember):
        given = given.dtype
    widening = [types.boolean, types.int64, types.float64]
    if held in widening and given in widening:
        return widening.index(given) <= widening.index(held)
    return held == given
