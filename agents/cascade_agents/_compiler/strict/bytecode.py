"""Mends how numba reads the bytecode of Python 3.12 and later.

These versions inline a comprehension (PEP 709). They save the function's variables of the same
names, set or not, and restore them after the loop or after an error. Numba takes the saving for a
read, and the error's handler for a `try`. Here a comprehension has variables of its own instead.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import interpreter, ir


@contextmanager
def mended_interpreter() -> Iterator[None]:
    """Numba has no hook for reading an inner function. Its lock keeps other threads out."""
    usual, interpreter.Interpreter = interpreter.Interpreter, _Interpreter
    try:
        yield
    finally:
        interpreter.Interpreter = usual


class _Interpreter(interpreter.Interpreter):
    def interpret(self, bytecode: Any) -> Any:
        # By name, the offset at which each open comprehension with that variable ends.
        self._ends: dict[str, list[int]] = defaultdict(list)
        used = {each.opname for each in bytecode}
        if "LOAD_FAST_AND_CLEAR" in used and "PUSH_EXC_INFO" not in used:
            bytecode.exception_entries = ()
        return super().interpret(bytecode)

    def op_LOAD_FAST_AND_CLEAR(self, inst: Any, res: str) -> None:
        loop = next(x for x in self.bytecode if x.offset > inst.offset and x.opname == "FOR_ITER")
        self._ends[self.code_locals[inst.arg]].append(loop.get_jump_target())
        self.store(ir.Const(None, self.loc), res)

    def op_TO_BOOL(self, inst: Any, val: str, res: str) -> None:
        """Numba skips it, which is wrong where it is all that is left of `not not x`."""
        if self.bytecode[inst.next].opname.startswith(("POP_JUMP", "UNARY_NOT")):
            super().op_TO_BOOL(inst, val, res)
        else:
            self.op_UNARY_NOT(inst, val, f"{res}not")
            self.op_UNARY_NOT(inst, f"{res}not", res)

    def get(self, name: str) -> Any:
        return super().get(self._in_scope(name))

    def store(self, value: Any, name: str, redefine: bool = False) -> Any:
        ends = self._ends[name]
        if ends and self.current_block_offset >= ends[-1]:
            ends.pop()  # this would restore the outer variable, which was never touched
            return None
        return super().store(value, self._in_scope(name), redefine)

    def _in_scope(self, name: str) -> str:
        return f"{name}${self._ends[name][-1]}" if self._ends[name] else name
