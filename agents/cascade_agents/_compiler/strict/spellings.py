"""Rewrites a few common calls that numba lacks as others that mean the same, before typing."""

from types import ModuleType
from typing import Any

import numpy as np
from numba.core import ir, ir_utils

from cascade_agents._compiler.strict.steps import add_call, add_value

_DTYPES = {float: np.float64, int: np.int64, bool: np.bool_}


def respell_calls(function: Any) -> None:
    for block in function.blocks.values():
        body: list[Any] = []
        for statement in block.body:
            if isinstance(statement, ir.Assign) and getattr(statement.value, "op", None) == "call":
                _respell(function, statement, body)
            body.append(statement)
        block.body = body
    function._definitions = ir_utils.build_definitions(function.blocks)


def _respell(function: Any, statement: Any, body: list[Any]) -> None:
    """New variables are assigned at the end of `body`."""

    def definition(variable: Any) -> Any:
        return ir_utils.guard(ir_utils.get_definition, function, variable)

    def constant(variable: Any) -> Any:
        """Its value if that is known, and else the variable."""
        found = definition(variable)
        return found.value if isinstance(found, ir.Const | ir.Global | ir.FreeVar) else variable

    call, loc = statement.value, statement.loc
    callee, place = definition(call.func), (body, loc, statement.target.scope)
    if getattr(callee, "op", None) != "getattr" or call.vararg:
        return
    owner, arguments, keywords = constant(callee.value), list(call.args), dict(call.kws)
    if callee.value.name == "self" or (isinstance(owner, ModuleType) and owner is not np):
        return  # a function of the user's, whatever its name
    if callee.attr in ("astype", "finfo", "iinfo") and arguments:
        if isinstance(kind := constant(arguments[0]), type) and kind in _DTYPES:
            arguments[0] = add_value(*place, ir.Global("dtype", _DTYPES[kind], loc))
    elif callee.attr == "argsort" and "kind" in keywords:
        if isinstance(kind := constant(keywords["kind"]), str) and kind == "stable":
            keywords["kind"] = add_value(*place, ir.Const("mergesort", loc))
    elif callee.attr == "integers" and len(arguments) == 1 and "high" not in keywords:
        arguments.insert(0, add_value(*place, ir.Const(0, loc)))
    elif callee.attr == "clip":
        # Numba's own takes no single number, and ignores a bound that is NaN.
        clipped, *bounds = arguments if owner is np else [callee.value, *arguments]
        if len(bounds) == 2 and not keywords:
            for bound, apply in zip(bounds, (np.maximum, np.minimum), strict=True):
                if constant(bound) is not None:
                    statement.value = clipped = add_call(*place, apply, [clipped, bound])
    call.args, call.kws = arguments, tuple(keywords.items())
