"""Turns rules and users' classes into machine code. Nothing else touches numba or llvmlite.

Import it only through this file. Its names are for the two packages, and are not public.
"""

from cascade_agents._compiler.draws import (
    Draws,
    PythonDraws,
    Rng,
    below,
    beta,
    bits,
    deal,
    draws_from,
    normal,
    scramble,
    uniform,
)
from cascade_agents._compiler.errors import blame
from cascade_agents._compiler.jit import (
    Floats,
    Ints,
    Mask,
    allocating_kernel,
    compiled,
    entry,
    kernel,
)
from cascade_agents._compiler.linalg import (
    LANES,
    add_outer,
    cholesky,
    combine_rows,
    dot,
    invert,
    padded,
    solve,
)
from cascade_agents._compiler.ownership import OUR_PACKAGES, has_own_constructor, is_ours, is_users
from cascade_agents._compiler.parameters import Declares, declared
from cascade_agents._compiler.pointers import Closure, Pinned, at, call
from cascade_agents._compiler.popcount import count_bits
from cascade_agents._compiler.source import Uncompilable
from cascade_agents._compiler.translation import Translation, hook
from cascade_agents._compiler.values import (
    finite_array,
    integer,
    is_labelled,
    number,
    one_each,
    one_of,
)

__all__ = [
    "LANES",
    "OUR_PACKAGES",
    "Closure",
    "Declares",
    "Draws",
    "Floats",
    "Ints",
    "Mask",
    "Pinned",
    "PythonDraws",
    "Rng",
    "Translation",
    "Uncompilable",
    "add_outer",
    "allocating_kernel",
    "at",
    "below",
    "beta",
    "bits",
    "blame",
    "call",
    "cholesky",
    "combine_rows",
    "compiled",
    "count_bits",
    "deal",
    "declared",
    "dot",
    "draws_from",
    "entry",
    "finite_array",
    "has_own_constructor",
    "hook",
    "integer",
    "invert",
    "is_labelled",
    "is_ours",
    "is_users",
    "kernel",
    "normal",
    "number",
    "one_each",
    "one_of",
    "padded",
    "scramble",
    "solve",
    "uniform",
]
