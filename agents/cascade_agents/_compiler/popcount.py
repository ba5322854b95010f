"""Counts the bits of a word in one instruction."""

from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic, overload


def count_bits(word: np.uint64) -> int:
    return int(word).bit_count()


@intrinsic
def _popcount(_context: Any, word: Any) -> Any:
    return numba.int64(word), lambda _context, builder, _signature, args: builder.ctpop(args[0])


@overload(count_bits, inline="always", strict=False)
def _compiled_count_bits(word: Any) -> Any:
    return lambda word: _popcount(word)
