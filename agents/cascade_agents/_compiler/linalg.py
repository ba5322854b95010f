"""Small dense linear algebra. At these sizes a call to BLAS costs more than the arithmetic.

The two routines that run every round work on eight columns at once, so their matrices are padded
to a multiple of LANES columns.
"""

from math import sqrt
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic, models, register_model

from cascade_agents._compiler.jit import DISABLED, Floats, kernel

LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


def padded(columns: int) -> int:
    return -(-columns // LANES) * LANES


class _Lanes(types.Type):
    """Eight floats in vector registers."""


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        super().__init__(manager, lanes, _VECTOR)


_LANES = _Lanes("lanes")


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Where the lanes start, when the first two arguments are an array and a flat offset."""
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), _VECTOR.as_pointer())


@intrinsic
def _zeros(_context: Any) -> Any:
    return _LANES(), lambda *_: ir.Constant(_VECTOR, [0.0] * LANES)


@intrinsic
def _load(_context: Any, array: Any, _offset: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return _LANES(array, types.intp), generate


@intrinsic
def _store(_context: Any, array: Any, _offset: Any, _lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)

    return types.void(array, types.intp, _LANES), generate


@intrinsic
def _add_scaled(_context: Any, _total: Any, _lanes: Any, _scale: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        total, lanes, scale = arguments
        spread = ir.Constant(_VECTOR, None)
        for lane in range(LANES):
            spread = builder.insert_element(spread, scale, ir.IntType(32)(lane))
        return builder.fadd(total, builder.fmul(lanes, spread))

    return _LANES(_LANES, _LANES, types.float64), generate


if DISABLED:  # the same four in NumPy
    globals().update(
        _zeros=lambda: np.zeros(LANES),
        _load=lambda array, offset: array.flat[offset : offset + LANES],
        _store=lambda array, offset, lanes: array.put(range(offset, offset + LANES), lanes),
        _add_scaled=lambda total, lanes, scale: total + lanes * scale,
    )


@kernel
def combine_rows(matrix: Floats, weights: Floats, columns: int, out: Floats) -> None:
    """out = weightsᵀ · matrix, in the first `columns` columns (rounded up to LANES)."""
    rows, width = matrix.shape
    for start in range(0, columns, LANES):
        total = _zeros()
        for row in range(rows):
            total = _add_scaled(total, _load(matrix, row * width + start), weights[row])
        _store(out, start, total)


@kernel
def add_outer(matrix: Floats, vector: Floats, scale: float) -> None:
    """matrix += scale · vector · vectorᵀ, for a padded vector."""
    rows, width = matrix.shape
    for start in range(0, width, LANES):
        lanes = _load(vector, start)
        for row in range(rows):
            at = row * width + start
            _store(matrix, at, _add_scaled(_load(matrix, at), lanes, scale * vector[row]))


@kernel
def dot(left: Floats, right: Floats) -> float:
    """Over the length of `left`."""
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@kernel
def total_of(values: Floats) -> float:
    """Added up in order. Numba's `sum` is slow to compile."""
    total = 0.0
    for i in range(len(values)):
        total += values[i]
    return total


@kernel
def cholesky(matrix: Floats, lower: Floats) -> None:
    """lower · lowerᵀ = matrix. The upper triangle of `lower` is left alone."""
    for i in range(len(lower)):
        for j in range(i):
            lower[i, j] = (matrix[i, j] - dot(lower[j, :j], lower[i])) / lower[j, j]
        # Rounding can eat a pivot when features are huge and collinear.
        lower[i, i] = sqrt(max(matrix[i, i] - dot(lower[i, :i], lower[i]), 1e-15 * matrix[i, i]))


@kernel
def solve(lower: Floats, vector: Floats) -> None:
    """Replace `vector` by (lower · lowerᵀ)⁻¹ · vector."""
    size = len(lower)
    for i in range(size):
        vector[i] = (vector[i] - dot(lower[i, :i], vector)) / lower[i, i]
    for i in range(size - 1, -1, -1):
        vector[i] /= lower[i, i]
        for j in range(i):
            vector[j] -= lower[i, j] * vector[i]


@kernel
def invert(lower: Floats, inverse: Floats) -> None:
    """inverse = (lower · lowerᵀ)⁻¹."""
    for i in range(len(lower)):
        inverse[i, :] = 0.0
        inverse[i, i] = 1.0
        solve(lower, inverse[i])
    for i in range(len(lower)):
        for j in range(i):
            inverse[i, j] = inverse[j, i] = (inverse[i, j] + inverse[j, i]) / 2
