"""The review of operators and of NumPy's elementwise functions."""

import operator
from typing import Any

import numpy as np
from numba.core import types

from cascade_agents._compiler.strict import guards
from cascade_agents._compiler.strict.booleans import review_booleans
from cascade_agents._compiler.strict.dtypes import (
    USE_USUAL,
    USUAL,
    check_result_type,
    refuse_rounded_operands,
)
from cascade_agents._compiler.strict.origins import Origin, combined
from cascade_agents._compiler.strict.steps import Step, element, is_number, is_whole

COMPARISONS = (operator.lt, operator.le, operator.eq, operator.ne, operator.ge, operator.gt)
POWERS = (operator.pow, pow)

_WITHOUT_OVERFLOW = {
    operator.add: guards.add,
    operator.sub: guards.subtract,
    operator.mul: guards.multiply,
}
_ARRAY_POWERS = (*POWERS, operator.ipow, np.power)
_SHIFTS = (
    operator.lshift,
    operator.rshift,
    operator.ilshift,
    operator.irshift,
    np.left_shift,
    np.right_shift,
)
_FLOOR_DIVISIONS = (operator.floordiv, operator.ifloordiv, np.floor_divide, np.divmod)
_DIVISIONS = (operator.floordiv, operator.mod, divmod)


def review_operator(step: Step, origins: dict[str, Origin]) -> None:
    function, kinds = step.function, step.kinds
    if function in (operator.is_, operator.is_not):
        if types.none not in kinds:
            step.refuse("compiled code cannot tell whether two values are one object", "Use ==")
    elif function is operator.not_ or not all(is_number(element(kind)) for kind in kinds):
        refuse_rounded_operands(step)  # of tuples, lists and text
    elif function is operator.contains or any(element(kind) not in USUAL for kind in kinds):
        _review_unusual(step, origins)
    elif isinstance(function, np.ufunc) or any(isinstance(each, types.Array) for each in kinds):
        _review_elementwise(step, origins)
    elif function not in COMPARISONS:
        _review_numbers(step, combined([origins[each.name] for each in step.operands]))


def _review_unusual(step: Step, origins: dict[str, Origin]) -> None:
    """NumPy keeps a float32 or an int32 narrow beside a Python number, and numba widens it."""
    elements = [element(kind) for kind in step.kinds]
    unusual = [each for each in elements if each not in USUAL]
    if step.function in (*COMPARISONS, operator.contains):
        if all(is_whole(each) and each.bitwidth < 64 for each in unusual):
            return
    elif _is_stored_back(step):
        if is_number(step.kinds[1]) and is_whole(elements[0]):
            step.before(guards.fits, step.operands[1], elements[0].minval, elements[0].maxval)
        if isinstance(step.kinds[0], types.Array):
            _review_elementwise(step, origins)
        return
    stays_narrow = element(step.result) not in (types.int64, types.float64)
    if len(set(elements)) > 1 and (stays_narrow or types.uint64 in elements):
        cause = f"compiled code mixes {unusual[0]} with other numbers differently from NumPy"
        step.refuse(cause, USE_USUAL)
    _review_elementwise(step, origins)


def _is_stored_back(step: Step) -> bool:
    """Whether it is like `narrow[i] += 1`, where the array's own type has the last word."""
    value, (held, *others) = step.statement.value, map(element, step.kinds)
    if value.op != "inplace_binop" or value.immutable_fn not in _WITHOUT_OVERFLOW:
        return False
    made_by = getattr(step.definition(value.lhs), "op", None)
    is_element = value.lhs.is_temp and made_by in ("getitem", "static_getitem")
    if not (is_element or isinstance(step.kinds[0], types.Array)):
        return False
    if isinstance(held, types.Integer):
        return held.bitwidth < 64 and is_whole(others[0]) and others[0] != types.uint64
    return held == types.float32


def _review_elementwise(step: Step, origins: dict[str, Origin]) -> None:
    function, whole = step.function, all(is_whole(element(kind)) for kind in step.kinds)
    if isinstance(function, np.ufunc) and len(step.operands) + len(step.keywords) > function.nin:
        refuse_out(step)
    check_result_type(step, origins, function)
    if whole and function is np.reciprocal:
        step.refuse("the line takes the reciprocal of whole numbers", "Write 1 / x")
    if whole and function in _ARRAY_POWERS:
        step.before(guards.no_negative_exponent, step.operands[1])
        if not isinstance(function, np.ufunc) and is_number(step.result):
            step.refuse(
                "the line raises whole numbers of a type other than int64 to a power", USE_USUAL
            )
    if not whole and function in _FLOOR_DIVISIONS:
        step.refuse(
            "compiled code rounds // on arrays of floats differently from NumPy",
            "Use np.floor(a / b)",
        )
    if function in _SHIFTS:
        step.before(guards.all_fit, step.operands[1], 0, element(step.result).bitwidth - 1)
    if getattr(step.statement.value, "op", None) == "inplace_binop":
        _review_in_place(step)


def _review_in_place(step: Step) -> None:
    (target, source), (held, given) = step.operands, step.kinds
    if not isinstance(held, types.Array):
        return
    require_writable(step, held)
    if isinstance(given, types.Array):
        if given.ndim > held.ndim:
            step.refuse("the array on the right has more dimensions than the one on the left")
        step.before(guards.broadcasts_to, target, source)
        step.statement.value.rhs = apart_from(step, target, source)


def refuse_out(step: Step) -> None:
    step.refuse(
        "compiled code would not check the array that is written to", "Assign the result instead"
    )


def require_writable(step: Step, array: Any) -> None:
    if not array.mutable:
        step.refuse("the line changes an array that is read-only or global", "Change a copy")


def apart_from(step: Step, target: Any, source: Any) -> Any:
    """A variable with the source's values, which writing to the target does not change."""
    is_new = getattr(step.definition(source), "op", None) in ("binop", "unary")
    return source if is_new else step.before(guards.apart_from, target, source)


def _review_numbers(step: Step, origin: Origin) -> None:
    function, operands = step.function, step.operands
    if all(kind == types.boolean for kind in step.kinds):
        review_booleans(step, origin)
    elif types.float64 in step.kinds:
        if function in POWERS:
            step.replace(guards.float_power, *operands)
            if origin is not Origin.NUMPY:  # which gives NaN or infinity too
                step.after(guards.power_is_real, step.target, *operands)
    elif function in _WITHOUT_OVERFLOW:
        step.replace(_WITHOUT_OVERFLOW[function], *operands)
    elif function in POWERS:
        step.replace(guards.whole_power, *operands)
    elif function in (operator.neg, abs, *_DIVISIONS):
        if not (function in _DIVISIONS and (step.literal(operands[1]) or 0) > 0):
            step.before(guards.can_negate, operands[0])
    elif function in _SHIFTS:
        step.before(guards.can_shift_by, operands[1])
        if function is operator.lshift:
            step.after(guards.shift_lost_nothing, step.target, *operands)
