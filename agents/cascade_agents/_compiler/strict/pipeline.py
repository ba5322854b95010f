"""Numba's passes, with the review among them."""

import operator
import re
import traceback
import warnings
from pathlib import Path
from typing import Any

from numba.core import ir, types
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering, NopythonTypeInference
from numba.core.untyped_passes import InlineClosureLikes, MakeFunctionToJitFunction

from cascade_agents._compiler.parts import PartCompiler
from cascade_agents._compiler.strict.arithmetic import review_operator
from cascade_agents._compiler.strict.booleans import refuse_hidden_booleans
from cascade_agents._compiler.strict.bytecode import mended_interpreter
from cascade_agents._compiler.strict.calls import review_call
from cascade_agents._compiler.strict.lines import Line, record_on_failure
from cascade_agents._compiler.strict.origins import origins_of
from cascade_agents._compiler.strict.powers import make_powers_floats
from cascade_agents._compiler.strict.refusals import (
    WHAT_COMPILES,
    Uncompilable,
    describe,
    refusal_of,
)
from cascade_agents._compiler.strict.spellings import respell_calls
from cascade_agents._compiler.strict.steps import Step, element, is_operator, line_at, rewriting
from cascade_agents._compiler.strict.storing import review_attribute_store, review_indexing
from cascade_agents._compiler.strict.unbound import check_unbound_variables

# Numba has these, but they differ from Python's: in their order, their checks or their rounding.
_REFUSED_KINDS = (
    types.DictType,
    types.LiteralStrKeyDict,
    types.Set,
    types.Generator,
    types.Complex,
)
_ARRAY_ATTRIBUTES = ("T", "dtype", "ndim", "shape", "size")


def review(steps: list[Step]) -> None:
    origins = origins_of(steps)
    refuse_hidden_booleans(steps, origins)
    for step in steps:
        if step.target is not None:
            _review_value(step)
        function = step.function
        if function is setattr:
            review_attribute_store(step)
        elif function in (operator.getitem, operator.setitem):
            review_indexing(step)
        elif is_operator(function):
            review_operator(step, origins)
        elif function not in (None, getattr):
            review_call(step, origins)


def _review_value(step: Step) -> None:
    value, kind = step.statement.value, step.result
    if isinstance(element(kind), _REFUSED_KINDS):
        step.refuse(f"the line uses {describe(element(kind))}", WHAT_COMPILES)
    is_constant = isinstance(value, ir.Const | ir.Global | ir.FreeVar)
    if is_constant and type(value.value) is int and kind != types.int64:
        step.refuse("a whole number has more than 64 bits", "Write it as a float")
    of_array = step.function is getattr and isinstance(step.kinds[0], types.Array)
    if of_array and not (isinstance(kind, types.BoundFunction) or value.attr in _ARRAY_ATTRIBUTES):
        step.refuse(f"compiled code would not check the indices of {value.attr}")


@register_pass(mutates_CFG=False, analysis_only=False)
class _BeforeTyping(FunctionPass):
    _name = "cascade_before_typing"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        respell_calls(state.func_ir)
        check_unbound_variables(state.func_ir)
        return True


@register_pass(mutates_CFG=True, analysis_only=False)
class _TypeAndReview(NopythonTypeInference):
    _name = "cascade_type_and_review"

    def run_pass(self, state: Any) -> bool:
        declared = state.return_type
        super().run_pass(state)
        for change in (make_powers_floats, review):
            with rewriting(state) as steps:
                change(steps)
            if any(len(step.statements) > 1 for step in steps):
                state.return_type = declared
                super().run_pass(state)
        return True


class _NamingLines(Lower):
    def lower_inst(self, inst: Any) -> None:
        start, known = self.builder.block, len(self.function.blocks)
        try:
            super().lower_inst(inst)
        except Exception as error:
            raise Uncompilable(*refusal_of(error, line_at(inst.loc))) from error
        if not isinstance(inst, ir.Return):
            blocks = [start, *self.function.blocks[known:]]
            record_on_failure(self.builder, blocks, line_at(inst.loc))


@register_pass(mutates_CFG=True, analysis_only=False)
class _LowerNamingLines(NativeLowering):
    _name = "cascade_lower_naming_lines"
    lowering_class = _NamingLines


class StrictCompiler(PartCompiler):
    def compile_extra(self, function: Any) -> Any:
        try:
            # Numba warns of speed, and Python 3.13 of how numba reads a generator expression.
            with warnings.catch_warnings(action="ignore"), mended_interpreter():
                return super().compile_extra(function)
        except Exception as error:  # numba fails in many ways on what it does not know
            raise Uncompilable(*refusal_of(error, _line_of_failure(error, function))) from error

    def define_pipelines(self) -> list[Any]:
        (pipeline,) = super().define_pipelines()
        pipeline.add_pass_after(_BeforeTyping, InlineClosureLikes)
        ours = {NopythonTypeInference: _TypeAndReview, NativeLowering: _LowerNamingLines}
        pipeline.passes = [
            (ours.get(each, each), title)
            for each, title in pipeline.passes
            if each is not MakeFunctionToJitFunction  # which would compile a lambda unreviewed
        ]
        pipeline.finalize()
        return [pipeline]


def _line_of_failure(error: Exception, function: Any) -> Line:
    """If the error points into numba's code, or nowhere, its text or numba's frames tell."""
    code = function.__code__
    frames = (frame for frame, _ in traceback.walk_tb(error.__traceback__))
    for at_work in (error, *(frame.f_locals.get("constraint") for frame in frames)):
        loc = getattr(at_work, "loc", None)
        if loc is not None and loc.filename == code.co_filename and loc.line:
            return line_at(loc)
    name = re.escape(Path(code.co_filename).name)
    named = re.search(rf'{name}(?:", line | \()(\d+)', str(error))
    return Line(code.co_filename, int(named[1]) if named else code.co_firstlineno)
