"""One operation of a typed function, as the review sees it and changes it."""

import math
import operator
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, NoReturn

import numpy as np
from numba.core import ir, ir_utils, types

from cascade_agents._compiler.strict.lines import Line
from cascade_agents._compiler.strict.refusals import OTHER_WAY, Uncompilable


class Step:
    """An operator, a call, or a read or write of an element or attribute.

    Attributes:
        function: What it applies: `operator.add`, `math.sqrt`, `setattr`, the name of a method...
            For a callable that numba knows by its type alone, that type. None for anything else.
        operands: The variables that it is given by position, a method's object first.
        keywords: Those that it is given by name.
        target: The variable that gets its result, or None.
        statements: What now stands for it.
    """

    def __init__(self, state: Any, statement: Any) -> None:
        self.statement, self._state = statement, state
        self.target: Any = statement.target if isinstance(statement, ir.Assign) else None
        self.keywords: dict[str, Any] = {}
        self.function, self.operands = self._read()
        self._before: list[Any] = []
        self._after: list[Any] = []

    @property
    def statements(self) -> list[Any]:
        return [*self._before, self.statement, *self._after]

    @property
    def kinds(self) -> list[Any]:
        return [self.kind_of(each) for each in self.operands]

    @property
    def result(self) -> Any:
        return self.kind_of(self.target)

    @property
    def is_copy(self) -> bool:
        """Whether it only hands on a variable, or one of several where paths meet."""
        value = self.statement.value if self.target else None
        return isinstance(value, ir.Var) or getattr(value, "op", None) == "phi"

    @property
    def reads(self) -> set[str]:
        return variables_read_by(self.statement)

    def kind_of(self, variable: Any) -> Any:
        """Its type where it is not None, and whatever its value."""
        kind = self.exact_kind_of(variable)
        kind = types.unliteral(kind.type if isinstance(kind, types.Optional) else kind)
        return kind.dtype if isinstance(kind, types.IntEnumMember) else kind

    def exact_kind_of(self, variable: Any) -> Any:
        return self._state.typemap[variable.name]

    def literal(self, variable: Any) -> Any:
        """Its value if that is written out in the code, or None."""
        return getattr(self.exact_kind_of(variable), "literal_value", None)

    def definition(self, variable: Any) -> Any:
        return ir_utils.guard(ir_utils.get_definition, self._state.func_ir, variable)

    @property
    def signature(self) -> Any:
        """The types to which numba converts the operands, or None."""
        return self._state.calltypes.get(self.statement.value if self.target else self.statement)

    def refuse(self, cause: str, fix: str = OTHER_WAY) -> NoReturn:
        raise Uncompilable(cause, fix, line_at(self.statement.loc))

    def before(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Call it first, on variables or constants. Returns the variable of its result."""
        return add_call(self._before, self.statement.loc, self._scope, function, arguments)

    def after(self, function: Callable[..., Any], *arguments: Any) -> None:
        add_call(self._after, self.statement.loc, self._scope, function, arguments)

    def replace(self, function: Callable[..., Any], *arguments: Any) -> None:
        self.statement.value = self.before(function, *arguments)

    @property
    def _scope(self) -> Any:
        return self.statement.target.scope

    def _read(self) -> tuple[Any, list[Any]]:
        statement = self.statement
        if isinstance(statement, ir.SetAttr):
            return setattr, [statement.target, statement.value]
        if isinstance(statement, ir.SetItem):
            return operator.setitem, [statement.target, statement.index, statement.value]
        if isinstance(statement, ir.StaticSetItem):
            return operator.setitem, [statement.target, statement.index_var, statement.value]
        value: Any = statement.value if self.target else None
        match getattr(value, "op", None):
            case "binop":
                return value.fn, [value.lhs, value.rhs]
            case "inplace_binop":
                in_place = isinstance(self.kind_of(value.lhs), types.Array | types.List)
                return value.fn if in_place else value.immutable_fn, [value.lhs, value.rhs]
            case "unary":
                return value.fn, [value.value]
            case "getitem":
                return operator.getitem, [value.value, value.index]
            case "static_getitem" if value.index_var is not None:
                return operator.getitem, [value.value, value.index_var]
            case "getattr":
                return getattr, [value.value]
            case "call":
                return self._read_call(value)
        return None, []

    def _read_call(self, call: Any) -> tuple[Any, list[Any]]:
        self.keywords, callee = dict(call.kws), self.kind_of(call.func)
        if isinstance(callee, types.Function):
            if call.vararg:
                self.refuse(
                    "compiled code cannot check arguments that are unpacked with *",
                    "Write them out",
                )
            return callee.typing_key, list(call.args)
        method = self.definition(call.func)
        if isinstance(callee, types.BoundFunction) and getattr(method, "op", None) == "getattr":
            return method.attr, [method.value, *call.args]
        return callee, list(call.args)


def add_value(body: list[Any], loc: Any, scope: Any, value: Any) -> Any:
    """Append an assignment to a new variable to `body`, and return that variable."""
    variable = ir.Var(scope, ir_utils.mk_unique_var("$checked"), loc)
    body.append(ir.Assign(value, variable, loc))
    return variable


def add_call(body: list[Any], loc: Any, scope: Any, function: Any, arguments: Sequence[Any]) -> Any:
    """Append the statements of a call to `body`, and return the variable of its result."""
    assign = partial(add_value, body, loc, scope)
    given = [x if isinstance(x, ir.Var) else assign(ir.Const(x, loc)) for x in arguments]
    callee = assign(ir.Global(function.__name__, function, loc))
    return assign(ir.Expr.call(callee, given, (), loc))


@contextmanager
def rewriting(state: Any) -> Iterator[list[Step]]:
    """Gives all the steps of the function once, and then puts their changes into it."""
    blocks = state.func_ir.blocks.values()
    steps = [[Step(state, statement) for statement in block.body] for block in blocks]
    yield [step for own in steps for step in own]
    for block, own in zip(blocks, steps, strict=True):
        block.body = [statement for step in own for statement in step.statements]
    state.func_ir._definitions = ir_utils.build_definitions(state.func_ir.blocks)


def variables_read_by(statement: Any) -> set[str]:
    read = statement.value if isinstance(statement, ir.Assign) else statement
    if isinstance(read, ir.Var):
        return {read.name}
    return {each.name for each in read.list_vars()} if isinstance(read, ir.Inst) else set()


def line_at(loc: Any) -> Line:
    return Line(loc.filename, loc.line)


def element(kind: Any) -> Any:
    """The type of an array's elements, or of a number."""
    return kind.dtype if isinstance(kind, types.Array) else kind


def is_number(kind: Any) -> bool:
    return isinstance(kind, types.Number | types.Boolean)


def is_whole(kind: Any) -> bool:
    return isinstance(kind, types.Integer | types.Boolean)


def is_operator(function: Any) -> bool:
    """Or one of NumPy's elementwise functions."""
    if isinstance(function, np.ufunc):
        return getattr(np, function.__name__, None) is function
    return function in (abs, pow, divmod) or getattr(function, "__module__", "") == "_operator"


def is_math(function: Any) -> bool:
    return getattr(function, "__self__", None) is math
