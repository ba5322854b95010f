"""A numba pipeline for functions that only other compiled code calls.

Numba optimises every function and makes machine code of it, and then does both again for each
caller that it is linked into. A rule is five calls deep, so leaving both to the outermost function
saves about a third of the time to compile it.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _PartLibrary(JITCodeLibrary):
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
        self.state.library = _PartLibrary(self.state.targetctx.codegen(), "part")
        return super().define_pipelines()
