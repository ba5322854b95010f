"""The review of arithmetic with True and False, on which Python and NumPy disagree."""

import operator

from numba.core import types

from cascade_agents._compiler.strict.origins import Origin, combined
from cascade_agents._compiler.strict.steps import Step

_DISPUTED = (operator.add, operator.sub, operator.neg, operator.invert)
_BOOLEAN_ARITHMETIC = (
    "Python and NumPy disagree on this arithmetic with True and False",
    "Take int() of them first, or write `or` and `not`",
)


def review_booleans(step: Step, origin: Origin) -> None:
    """Python's are the numbers 0 and 1. For NumPy's, + is `or`, ~ is `not`, and − is an error."""
    function = step.function
    if function in (operator.and_, operator.or_, operator.xor, operator.truediv, abs):
        return
    if origin is Origin.PYTHON:
        step.replace(function, *(step.before(int, each) for each in step.operands))
    elif function is operator.mul:
        step.replace(operator.and_, *step.operands)
    elif origin is Origin.NUMPY and function is operator.add:
        step.replace(operator.or_, *step.operands)
    elif not (origin is Origin.NUMPY and function is operator.invert):
        step.refuse(*_BOOLEAN_ARITHMETIC)


def refuse_hidden_booleans(steps: list[Step], origins: dict[str, Origin]) -> None:
    """After `last = 0` and `last = clicked[k]`, numba holds a number, but NumPy a boolean."""
    assignments = [step for step in steps if step.target is not None]
    booleans = {step.target.name for step in assignments if step.result == types.boolean}
    copies = [step for step in assignments if step.is_copy or step.function in (min, max)]
    while True:
        known = len(booleans)
        booleans |= {step.target.name for step in copies if booleans & step.reads}
        if len(booleans) == known:
            break
    for step in assignments:
        names = [each.name for each in step.operands]
        hidden = step.function in _DISPUTED and set(step.kinds) != {types.boolean}
        if (
            hidden
            and booleans >= set(names)
            and Origin.NUMPY in combined([origins[x] for x in names])
        ):
            step.refuse(*_BOOLEAN_ARITHMETIC)
