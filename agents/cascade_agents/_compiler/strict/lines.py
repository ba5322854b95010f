"""Names the line of a user's code at which an error arose.

Machine code has no traceback. So each path on which a compiled function fails first writes down
its line, unless a function that it called has done so. The paths that succeed do no extra work.
"""

import linecache
import traceback
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba.core import cgutils

from cascade_agents._compiler.ownership import is_users


class Line(NamedTuple):
    file: str
    number: int

    def __str__(self) -> str:
        place = f"line {self.number} of {Path(self.file).name}"
        quoted = linecache.getline(self.file, self.number).strip()
        return f"{place}, `{quoted}`" if quoted else place


_lines: list[Line] = []
_failed_at = np.zeros(1, np.intp)  # the length of `_lines` once the line was added, or 0


def record_on_failure(builder: Any, blocks: list[Any], line: Line) -> None:
    """Make those of the LLVM blocks that leave the function write down `line` first."""
    exits = [block for block in blocks if isinstance(block.terminator, ir.Ret)]
    if exits:
        _lines.append(line)
    for block in exits:
        with builder.goto_block(block):
            slot = cgutils.intp_t(_failed_at.ctypes.data).inttoptr(cgutils.intp_t.as_pointer())
            earlier = builder.load(slot)
            is_first = cgutils.is_null(builder, earlier)
            builder.store(builder.select(is_first, cgutils.intp_t(len(_lines)), earlier), slot)


def line_of(error: BaseException) -> Line | None:
    """The innermost line of a user's that raised it. Ask once for every error of compiled code."""
    recorded, _failed_at[0] = _failed_at[0], 0
    if recorded:
        return _lines[recorded - 1]
    for frame, number in reversed(list(traceback.walk_tb(error.__traceback__))):
        names = frame.f_globals  # empty in the frame that numba makes up for a `raise`
        if names and is_users(names.get("__name__") or "__main__", names.get("__file__")):
            return Line(frame.f_code.co_filename, number)
    return None
