"""Whether a number would be Python's or NumPy's, which numba's types do not tell.

It matters in a few places: True + True is 2 in Python, but True in NumPy.
"""

import enum
import operator
from typing import Any

import numpy as np
from numba.core import ir, types

from cascade_agents._compiler.strict.steps import Step, is_math


class Origin(enum.Flag):
    PYTHON = enum.auto()
    NUMPY = enum.auto()
    EITHER = PYTHON | NUMPY


_MAKE_PYTHON = (int, float, bool, len, range, operator.not_, operator.contains, "item")
_PASS_ON = ("phi", "getiter", "iternext", "pair_first", "exhaust_iter", "build_tuple")


def origins_of(steps: list[Step]) -> dict[str, Origin]:
    """By variable. For a container, that of its elements."""
    assignments = [step for step in steps if step.target is not None]
    known = {step.target.name: Origin(0) for step in assignments}
    changed = True
    while changed:
        changed = False
        for step in assignments:
            origin = known[step.target.name] | _origin(step, known)
            changed |= origin != known[step.target.name]
            known[step.target.name] = origin
    return {name: origin or Origin.EITHER for name, origin in known.items()}


def _origin(step: Step, known: dict[str, Origin]) -> Origin:
    value, function = step.statement.value, step.function
    if isinstance(step.result, types.Array):
        return Origin.NUMPY
    if isinstance(value, ir.Const | ir.Global | ir.FreeVar):
        if isinstance(value.value, np.generic):
            return Origin.NUMPY
        return Origin.PYTHON if isinstance(value.value, int | float) else Origin.EITHER
    if isinstance(value, ir.Var):
        return known[value.name]
    if isinstance(value, ir.Arg):
        return Origin.EITHER
    if value.op in _PASS_ON:
        origin = Origin(0)
        for each in value.list_vars():
            origin |= known[each.name]
        return origin
    if function in _MAKE_PYTHON or is_math(function):
        return Origin.PYTHON
    if value.op in ("binop", "inplace_binop", "unary"):
        return combined([known[each.name] for each in step.operands])
    if isinstance(function, np.ufunc | types.NumberClass):
        return Origin.NUMPY
    if function is operator.getitem or isinstance(function, str):
        return Origin.NUMPY if isinstance(step.kinds[0], types.Array) else Origin.EITHER
    return Origin.EITHER


def combined(operands: list[Any]) -> Origin:
    """That of an operator's result: NumPy's, unless all the operands are Python's."""
    origin = Origin(0)
    if all(Origin.PYTHON in each for each in operands):
        origin |= Origin.PYTHON
    if any(Origin.NUMPY in each for each in operands):
        origin |= Origin.NUMPY
    return origin
