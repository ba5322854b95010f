"""A numba pipeline for functions that only other compiled code calls.

Numba optimises every function and makes machine code of it, and then does both again for each
caller that it is linked into. A rule is five calls deep, so both are left to the outermost one.
"""

from collections.abc import Callable
from typing import Any, TypeVar

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.typed_passes import NopythonRewrites

F = TypeVar("F", bound=Callable[..., Any])

_OUT_OF_LINE: set[Callable[..., Any]] = set()


def out_of_line(function: F) -> F:
    """Compile a kernel or method once, and small, instead of into each of its callers.

    That is quicker to compile, for code that is long or has several callers.
    """
    _OUT_OF_LINE.add(function)
    return function


class _PartLibrary(JITCodeLibrary):
    def __init__(self, state: Any) -> None:
        super().__init__(state.targetctx.codegen(), "part")
        self._out_of_line = state.func_id.func in _OUT_OF_LINE

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions if self._out_of_line else ():
            if function.blocks and "alwaysinline" in function.attributes:
                function.attributes.discard("alwaysinline")
                function.attributes.update(("noinline", "optsize"))
        super().add_ir_module(module)

    def _optimize_final_module(self) -> None:
        self._to_link = self._final_module.clone()
        for module, linkage in (
            (self._to_link, "linkonce_odr"),
            (self._final_module, "available_externally"),  # which gets no machine code
        ):
            for function in module.functions:
                if not function.is_declaration and function.linkage.name != "internal":
                    function.linkage = linkage

    def _get_module_for_linking(self) -> Any:
        self._ensure_finalized()
        return self._to_link


class PartCompiler(Compiler):
    def define_pipelines(self) -> list[Any]:
        self.state.library = _PartLibrary(self.state)
        (pipeline,) = super().define_pipelines()
        # That pass fuses arithmetic on whole arrays, and then adds booleans otherwise than NumPy.
        pipeline.passes = [step for step in pipeline.passes if step[0] is not NopythonRewrites]
        pipeline.finalize()
        return [pipeline]
