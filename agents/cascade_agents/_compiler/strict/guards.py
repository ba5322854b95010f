"""What the review puts into a user's code: checks, and operations that behave as Python's do."""

import math
from typing import Any

import numpy as np
from numba.core import cgutils, types
from numba.extending import intrinsic
from numpy.lib.stride_tricks import as_strided

from cascade_agents._compiler.jit import allocating_kernel as guard

_TOO_LARGE = (
    "a whole number has outgrown the 64 bits that it has in compiled code. Take float() of it first"
)
_NEGATIVE_POWER = (
    "a whole number is raised to a negative power, which compiled code cannot do here. Take "
    "float() of the base"
)
_LOWEST = -(2**63)
_EXACT = 2.0**53  # floats hold every whole number up to this


@guard
def is_set(flag: bool) -> None:
    if not flag:
        raise UnboundLocalError("a variable is read that has not been given a value")


def _without_overflow(instruction: str) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        result = getattr(builder, instruction)(*arguments)
        with cgutils.if_unlikely(builder, builder.extract_value(result, 1)):
            context.call_conv.return_user_exc(builder, OverflowError, (_TOO_LARGE,))
        return builder.extract_value(result, 0)

    @intrinsic
    def operation(_context: Any, _left: Any, _right: Any) -> Any:
        return types.int64(types.int64, types.int64), generate

    return operation


add, subtract, multiply = (_without_overflow(f"s{x}_with_overflow") for x in ("add", "sub", "mul"))


@guard
def can_negate(number: int) -> None:
    if number == _LOWEST:
        raise OverflowError(_TOO_LARGE)


@guard
def can_shift_by(count: int) -> None:
    if not 0 <= count < 64:
        raise OverflowError("compiled code shifts only by 0 to 63 bits")


@guard
def shift_lost_nothing(result: int, number: int, count: int) -> None:
    if result >> count != number:
        raise OverflowError(_TOO_LARGE)


@guard
def can_add_up(numbers: Any) -> None:
    total = 0
    for each in numbers:
        total = add(total, each)


@guard
def whole_power(base: int, exponent: int) -> int:
    if exponent < 0:
        raise ArithmeticError(_NEGATIVE_POWER)
    result, square, left = 1, np.int64(base), np.int64(exponent)
    while left:
        if left & 1:
            result = multiply(result, square)
        left >>= 1
        if left:
            square = multiply(square, square)
    return result


@guard
def float_power(base: float, exponent: float) -> float:
    """Numba would multiply for a whole exponent, and round otherwise."""
    return np.float64(base) ** np.float64(exponent)


@guard
def is_exact(number: float) -> None:
    if abs(number) > _EXACT:
        raise OverflowError(_TOO_LARGE)


@guard
def no_negative_exponent(exponents: Any) -> None:
    for each in np.asarray(exponents).flat:
        if each < 0:
            raise ValueError("NumPy does not raise whole numbers to negative powers. Use floats")


@guard
def power_is_real(result: float, base: float, exponent: float) -> None:
    if not abs(result) < math.inf and math.isfinite(base) and math.isfinite(exponent):
        if base == 0:
            raise ZeroDivisionError("0 is raised to a negative power")
        if result != result:
            raise ValueError("a negative number is raised to a fractional power")
        raise OverflowError("the power is too large for a float")


@guard
def math_is_defined(result: float, x: float, y: float = 0.0) -> None:
    """Python's math raises where C's gives NaN or infinity, which min() or max() could hide."""
    if not abs(result) < math.inf:
        if result != result and x == x and y == y:
            raise ValueError("math domain error")
        if math.isfinite(x) and math.isfinite(y):
            raise OverflowError("math range error: the result is infinite")


@guard
def has_root(x: float) -> None:
    if x < 0:
        raise ValueError("math domain error: the square root of a negative number")


@guard
def has_logarithm(x: float) -> None:
    if x <= 0:
        raise ValueError("math domain error: the logarithm of a number that is not above 0")


@guard
def fits(number: float, low: int, high: int) -> None:
    if number != number:
        raise ValueError("NaN cannot be made a whole number")
    if not (low <= number and number - 1 < high):
        raise OverflowError("the number is infinite, or too large for this kind of whole number")


@guard
def all_fit(numbers: Any, low: int, high: int) -> None:
    for each in np.asarray(numbers).flat:
        fits(each, low, high)


@guard
def larger(first: float, second: float) -> float:
    return second if second > first else first


@guard
def smaller(first: float, second: float) -> float:
    return second if second < first else first


@guard
def no_nan(numbers: Any) -> None:
    for each in np.asarray(numbers).flat:
        if each != each:
            raise ValueError("one of the numbers is NaN, so they have no order")


@guard
def all_finite(numbers: Any) -> None:
    for each in np.asarray(numbers).flat:
        if not np.isfinite(each):
            raise ValueError("one of the numbers is NaN or infinite")


@guard
def none_negative(numbers: Any) -> None:
    for each in np.asarray(numbers).flat:
        if each < 0:
            raise ValueError("one of the numbers is negative")


@guard
def same_shape(first: Any, second: Any) -> None:
    if np.asarray(first).shape != np.asarray(second).shape:
        raise ValueError("the arrays differ in shape")


@guard
def is_square(matrix: Any) -> None:
    if matrix.shape[0] != matrix.shape[1]:
        raise ValueError("the matrix is not square")


@guard
def not_empty(numbers: Any) -> None:
    if np.asarray(numbers).size == 0:
        raise ValueError("the array is empty")


@guard
def broadcasts_to(target: Any, source: Any) -> None:
    for axis in range(1, source.ndim + 1):
        if source.shape[-axis] != 1 and source.shape[-axis] != target.shape[-axis]:
            raise ValueError("operands could not be broadcast together, since their shapes differ")


@guard
def _extent(array: Any) -> tuple[Any, Any]:
    low = high = np.int64(array.ctypes.data)
    for axis in range(array.ndim):
        span = (array.shape[axis] - 1) * array.strides[axis]
        low, high = (low + span, high) if span < 0 else (low, high + span)
    return low, high + array.itemsize


@guard
def apart_from(target: Any, source: Any) -> Any:
    """`source`, or a copy of it if writing to `target` might change it."""
    (low, high), (start, end) = _extent(target), _extent(source)
    return source.copy() if start < high and low < end else source


@guard
def index_fits(array: Any, axis: int, index: int) -> None:
    if not -array.shape[axis] <= index < array.shape[axis]:
        raise IndexError("index is out of bounds")


@guard
def indices_fit(array: Any, axis: int, indices: Any) -> None:
    for index in indices.flat:
        index_fits(array, axis, index)


@guard
def can_delete(array: Any, indices: Any) -> None:
    indices_fit(np.asarray(array).ravel(), 0, np.asarray(indices))


@guard
def mask_fits(array: Any, axis: int, mask: Any) -> None:
    for step in range(mask.ndim):
        if mask.shape[step] != array.shape[axis + step]:
            raise IndexError("the boolean mask is not as long as the array that it indexes")


@guard
def diagonal(matrix: Any) -> Any:
    """A view, as in NumPy."""
    step = matrix.strides[0] + matrix.strides[1]
    return as_strided(matrix, (min(matrix.shape),), (step,))


@guard
def is_positive(parameter: float) -> None:
    if not 0 < parameter < math.inf:
        raise ValueError("a parameter of the distribution must be finite and above 0")


@guard
def is_not_negative(parameter: float) -> None:
    if not 0 <= parameter < math.inf:
        raise ValueError("a parameter of the distribution must be finite and at least 0")


@guard
def is_probability(parameter: float) -> None:
    if not 0 <= parameter <= 1:
        raise ValueError("a probability must be in [0, 1]")


@guard
def is_range(low: int, high: int) -> None:
    if not low < high:
        raise ValueError("high must be above low")


@guard
def is_interval(low: float, high: float) -> None:
    if not 0 <= high - low < math.inf:
        raise ValueError("low and high must be finite, and in that order")


@guard
def is_apart(target: Any, index: Any) -> None:
    (low, high), (start, end) = _extent(target), _extent(index)
    if start < high and low < end:
        raise ValueError("an array is changed at indices that it holds itself. Index with a copy")
