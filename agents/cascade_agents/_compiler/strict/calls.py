"""The review of calls. A function that is not named here is not compiled."""

import math

import numpy as np
from numba.core import types

from cascade_agents._compiler.draws import DrawsType
from cascade_agents._compiler.jit import KERNELS
from cascade_agents._compiler.strict import guards
from cascade_agents._compiler.strict.dtypes import USE_USUAL, USUAL, refuse_rounded_operands
from cascade_agents._compiler.strict.numpy_calls import (
    DISTRIBUTIONS,
    FUNCTIONS,
    NUMPY_NAMES,
    review_draw,
    review_numpy,
)
from cascade_agents._compiler.strict.origins import Origin
from cascade_agents._compiler.strict.steps import Step, element, is_math, is_number, is_whole
from cascade_agents._compiler.strict.storing import check_conversion, holds

_PLAIN = (bool, float, len, range, enumerate, zip, list, tuple, slice, print, str)
_ROUNDING = (int, round, math.floor, math.ceil, math.trunc)
_EXACT_MATH = (math.isnan, math.isinf, math.isfinite, math.frexp)
_LIST_METHODS = (
    "append",
    "extend",
    "insert",
    "pop",
    "remove",
    "index",
    "count",
    "copy",
    "clear",
    "reverse",
    "sort",
)


def review_call(step: Step, origins: dict[str, Origin]) -> None:
    function = step.function
    refuse_rounded_operands(step)
    if isinstance(function, str):
        _review_method(step, origins)
    elif isinstance(function, types.NumberClass):
        check_conversion(step, step.operands[0], function.dtype)
    elif isinstance(function, types.Dispatcher | types.ExceptionClass | types.NamedTupleClass):
        pass  # a user's function is reviewed in its turn
    elif isinstance(function, types.RecursiveCall):
        step.refuse("compiled code cannot limit the depth of a recursion", "Write it as a loop")
    elif function in FUNCTIONS:
        review_numpy(step, origins, FUNCTIONS[function], function)
    elif function in _ROUNDING:
        _review_rounding(step)
    elif is_math(function):
        _review_math(step)
    elif function in (min, max, sorted):
        _review_ordering(step)
    elif function is sum:
        _review_sum(step)
    elif not (function in _PLAIN or function in KERNELS or _is_harmless(step)):
        _refuse_unknown(step, getattr(function, "__name__", "this function"))


def _is_harmless(step: Step) -> bool:
    # Numba builds a list comprehension within np.array() by these, and we add calls of our own.
    name = getattr(step.function, "__name__", None)
    return (
        name in ("length_of_iterator", "empty_inferred") or step.function in vars(guards).values()
    )


def _refuse_unknown(step: Step, name: str) -> None:
    step.refuse(f"numba's {name} is not known to give Python's result")


def _review_method(step: Step, origins: dict[str, Origin]) -> None:
    name, owner = step.function, step.kinds[0]
    if isinstance(owner, types.Array) and name in NUMPY_NAMES:
        review_numpy(step, origins, name, getattr(np.ndarray, name))
    elif isinstance(owner, types.List) and name in _LIST_METHODS:
        if name == "sort":
            _review_ordering(step)
        elif name in ("append", "insert", "extend"):
            given = step.kinds[-1]
            if not holds(owner.dtype, given.dtype if name == "extend" else given):
                step.refuse(
                    "the list holds values of different kinds", "Put only one kind of value in it"
                )
    elif is_number(owner) and name == "item":
        if owner not in USUAL:
            step.refuse(
                f"compiled code would keep a {owner} where Python converts it to a plain number",
                USE_USUAL,
            )
    elif isinstance(owner, types.NumPyRandomGeneratorType) and name in DISTRIBUTIONS:
        review_draw(step)
    elif not (isinstance(owner, DrawsType) or hasattr(owner, "token")):  # our rng, or `self`
        _refuse_unknown(step, f".{name}")


def _review_sum(step: Step) -> None:
    numbers = step.kinds[0]
    if element(getattr(numbers, "dtype", types.float64)) not in USUAL:
        step.refuse(f"compiled code adds up {numbers.dtype} differently from Python", USE_USUAL)
    if is_whole(step.result) and not isinstance(numbers, types.Array):
        step.before(guards.can_add_up, step.operands[0])


def _review_rounding(step: Step) -> None:
    if len(step.operands) + len(step.keywords) > 1:
        step.refuse("compiled code rounds to decimals differently from Python", "Use np.round")
    if not is_number(step.kinds[0]):
        _refuse_unknown(step, step.function.__name__)
    check_conversion(step, step.operands[0], types.int64)
    if is_whole(step.kinds[0]):
        step.replace(int, *step.operands)  # and not by way of a float


def _review_math(step: Step) -> None:
    function, operands = step.function, step.operands
    if any(isinstance(kind, types.Float) and kind != types.float64 for kind in step.kinds):
        step.refuse(
            "compiled code would work in float32 where Python does not", "Take float() of it first"
        )
    if function is math.sqrt:
        step.before(guards.has_root, *operands)
    elif function in (math.log, math.log2, math.log10):
        for each in operands:
            step.before(guards.has_logarithm, each)
    elif function is math.gcd:
        for each in operands:
            step.before(guards.can_negate, each)
    elif function in (math.gamma, math.ldexp):
        _refuse_unknown(step, function.__name__)
    elif function not in _EXACT_MATH:
        step.after(guards.math_is_defined, step.target, *operands)


def _review_ordering(step: Step) -> None:
    """With NaN among the values, Python's result depends on the order of its comparisons."""
    operands, kinds = step.operands, step.kinds
    if step.keywords.keys() - {"reverse"}:
        step.refuse(
            "compiled code does not order by a key as Python does", "Use np.argsort or np.argmax"
        )
    if len(operands) == 1 or step.function not in (min, max):
        if isinstance(kinds[0], types.Tuple):
            step.refuse(
                "compiled code cannot order a tuple of mixed numbers", "Make them all floats"
            )
        if isinstance(getattr(kinds[0], "dtype", None), types.Float):
            step.before(guards.no_nan, operands[0])
    elif all(map(is_number, kinds)) and isinstance(step.result, types.Float):
        pick, best = guards.larger if step.function is max else guards.smaller, operands[0]
        for rival in operands[1:-1]:
            best = step.before(pick, best, rival)
        step.replace(pick, best, operands[-1])
