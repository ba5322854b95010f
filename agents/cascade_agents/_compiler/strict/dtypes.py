"""Holds the type of a result in numba against that in Python, by trying the step on examples."""

import operator
import warnings
from itertools import product
from typing import Any

import numpy as np
from numba.core import types
from numba.np.numpy_support import as_dtype

from cascade_agents._compiler.strict.origins import Origin
from cascade_agents._compiler.strict.steps import Step, element, is_number, is_whole

USUAL = (types.boolean, types.int64, types.float64)
USE_USUAL = "Use arrays of float or int, or convert with float(), int() or .astype(float)"


def refuse_rounded_operands(step: Step) -> None:
    """Numba makes a fraction whole where it needs one, as in `range(2.5)` or `2.5 in (1, 2)`."""
    given = step.kinds[1:] if isinstance(step.function, str) else step.kinds
    taken = list(step.signature.args)
    if step.function is operator.iadd and isinstance(given[0], types.List):
        given, taken = [given[1].dtype], [given[0].dtype]
    for kind, wanted in zip(given, taken, strict=False):
        if isinstance(kind, types.Float) and is_whole(wanted):
            step.refuse(
                "compiled code would round a fraction off to a whole number",
                "Use one kind of number",
            )


def check_result_type(step: Step, origins: dict[str, Origin], function: Any) -> None:
    """`function` does in Python what the step does."""
    if not is_number(element(step.result)):
        return
    variables = [*step.operands, *step.keywords.values()]
    compiled, by_position = as_dtype(element(step.result)), len(step.operands)
    for values in product(*(_examples(step, each, origins[each.name]) for each in variables)):
        keywords = dict(zip(step.keywords, values[by_position:], strict=True))
        try:
            with warnings.catch_warnings(action="ignore"):
                result = np.asarray(function(*values[:by_position], **keywords))
        except TypeError:
            step.refuse("NumPy does not take these arguments", USE_USUAL)
        except (ValueError, IndexError, ArithmeticError):
            continue  # the examples' sizes or values do not suit it
        if result.dtype != compiled:
            step.refuse(
                f"compiled code would give {compiled} where Python gives {result.dtype}", USE_USUAL
            )
        if result.ndim != getattr(step.result, "ndim", 0):
            step.refuse(
                "compiled code would give an array with a different number of dimensions from "
                "NumPy's"
            )


def _examples(step: Step, variable: Any, origin: Origin) -> list[Any]:
    kind, literal = step.kind_of(variable), step.literal(variable)
    if isinstance(literal, int | str):
        return [literal]
    example = _example(kind)
    if kind in USUAL:
        by_origin = {Origin.PYTHON: example.item(), Origin.NUMPY: example}
        return [by_origin[each] for each in origin]
    return [] if example is NotImplemented else [example]


def _example(kind: Any) -> Any:
    if is_number(kind):
        return as_dtype(kind).type(1)
    if isinstance(kind, types.Array):
        return np.ones((2,) * kind.ndim, as_dtype(kind.dtype))
    if isinstance(kind, types.DTypeSpec):
        return as_dtype(kind.dtype)
    if isinstance(kind, types.Function) and kind.typing_key in (bool, int, float):
        return kind.typing_key
    if isinstance(kind, types.BaseTuple | types.List):
        members = [
            _example(each) for each in ([kind.dtype] if isinstance(kind, types.List) else kind)
        ]
        return NotImplemented if any(each is NotImplemented for each in members) else tuple(members)
    return None if kind is types.none else NotImplemented
