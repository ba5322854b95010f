"""A power of whole numbers is whole in Python, however large, or a fraction if the exponent is
negative. Compiled code must choose one type beforehand, so this looks at how the power is used.
"""

import operator
from collections import defaultdict
from typing import Any

from numba.core import types

from cascade_agents._compiler.jit import KERNELS
from cascade_agents._compiler.strict import guards
from cascade_agents._compiler.strict.arithmetic import COMPARISONS, POWERS
from cascade_agents._compiler.strict.origins import Origin, combined, origins_of
from cascade_agents._compiler.strict.steps import Step, element, is_math, is_operator

_SCALING = (operator.mul, operator.neg, abs, min, max)
_ADDING = (operator.add, operator.sub)  # which could cancel all but the digits that a float lost


def make_powers_floats(steps: list[Step]) -> None:
    """Where a float does as well as a whole number, or the exponent has a minus sign."""
    readers, origins = defaultdict(list), origins_of(steps)
    for step in steps:
        for name in step.reads:
            readers[name].append(step)
    for step in steps:
        if step.function not in POWERS or step.kinds != [types.int64, types.int64]:
            continue
        if combined([origins[each.name] for each in step.operands]) is Origin.NUMPY:
            continue  # NumPy's whole numbers have no negative powers
        any_size = _float_will_do(step.target, readers, _SCALING, set())
        if (
            any_size
            or _is_negated(step)
            or _float_will_do(step.target, readers, _SCALING + _ADDING, set())
        ):
            base, exponent = step.operands
            step.replace(operator.pow, step.before(float, base), exponent)
            if not any_size:
                step.after(guards.is_exact, step.target)


def _is_negated(power: Step) -> bool:
    exponent = power.operands[1]
    made_by = power.definition(exponent)
    negated = getattr(made_by, "op", None) == "unary" and made_by.fn is operator.neg
    return negated or (power.literal(exponent) or 0) < 0


def _float_will_do(
    variable: Any, readers: dict[str, list[Step]], through: tuple[Any, ...], seen: set[str]
) -> bool:
    """Whether every use of the variable ends in a float or a comparison anyway."""
    if variable.name in seen:
        return True
    seen.add(variable.name)
    for step in readers[variable.name]:
        if _makes_a_float(step, variable):
            continue
        if not (step.is_copy or step.function in through):
            return False
        if step.result != types.float64 and not _float_will_do(step.target, readers, through, seen):
            return False
    return True


def _makes_a_float(step: Step, variable: Any) -> bool:
    function = step.function
    if function is setattr:
        return step.signature.args[1] == types.float64
    if function is operator.setitem:
        is_index = step.operands[1].name == variable.name
        return not is_index and element(step.kinds[0]) == types.float64
    if function in COMPARISONS:
        return True
    is_arithmetic = is_operator(function) or is_math(function) or function in (float, *KERNELS)
    return (
        is_arithmetic and function is not operator.getitem and element(step.result) == types.float64
    )
