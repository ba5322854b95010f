"""Turns an ordinary object's methods into machine code, or leaves them in Python and says why.

Our own formulas and click models come this way too. A user's differ in that they are held to
Python's meaning (see `strict`), and that nothing of theirs is cached on disk.
"""

import inspect
import warnings
from collections.abc import Callable, Mapping
from itertools import count
from types import SimpleNamespace
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.extending import overload

from cascade_agents._compiler import self_types
from cascade_agents._compiler.jit import DISABLED, NEVER_ON_DISK, PART
from cascade_agents._compiler.notices import announcing
from cascade_agents._compiler.ownership import has_own_constructor, is_ours
from cascade_agents._compiler.source import Source
from cascade_agents._compiler.strict.lines import Line
from cascade_agents._compiler.strict.pipeline import StrictCompiler
from cascade_agents._compiler.strict.refusals import Uncompilable, refusal_of

YOURS = PART | {
    "_nrt": True,
    "boundscheck": True,
    "error_model": "python",
    "pipeline_class": StrictCompiler,
}
# What the methods of an agent may read but not set, compiled or not.
FIXED = ("n_items", "list_size", "round")


class _Program(NamedTuple):
    token: str
    pack: Callable[[tuple[Any, ...]], Any]
    unpack: Callable[[Any], tuple[Any, ...]] | None


_programs: dict[Any, _Program] = {}  # by the source's key and its fields' types
_methods: dict[str, dict[str, tuple[Any, int]]] = {}  # by token: each one, and what it takes
_numbers = count()


def hook(name: str) -> Callable[..., Any]:
    """A function that calls the method `name` of a `Translation.value`, from Python or compiled
    code. A last argument is left out for a method that does not take it."""

    def call(owner: Any, *arguments: Any) -> Any:
        method, taken = owner.methods[name]
        return method(*arguments[:taken])

    # It counts references if its caller does, as it must to hand on an array.
    @overload(call, jit_options={key: PART[key] for key in PART if key != "_nrt"})
    def _compiled(owner: Any, *arguments: Any) -> Any:
        method, taken = _methods[owner.token][name]

        def forward(owner: Any, *arguments: Any) -> Any:
            return method(owner, *arguments[:taken])

        return forward

    return call


def own_copy(array: Any) -> Any:
    """A copy of an array, which a user's method may keep or change.

    None stays None, and an array without dimensions gives its number.
    """
    if array is None:
        return None
    return array.copy() if array.ndim else array.item()


@overload(own_copy, jit_options=PART | {"_nrt": True}, strict=False)
def _compiled_own_copy(array: Any) -> Any:
    # As one function it would give "an array or None", which cannot be used as an index.
    if array == numba.none:
        return lambda array: None
    return (lambda array: array.copy()) if array.ndim else (lambda array: array.item())


class Translation:
    """The methods of `owner`, as they are now.

    Args:
        owner: An object with numbers and arrays as attributes.
        methods: Each method's arguments. A last one that ends in "?" is optional.
        trial: Compiles what will be called, given `value` and `in_python`. Ours need no trial.
        mutable: Let the methods set attributes, which `write_back` hands to the owner.
        warned_of: An obstacle that needs no warning again.

    Attributes:
        value: What a `hook` takes.
        in_python: What a `hook` takes to call the owner itself.
        obstacle: Why `value` is `in_python`, or None.
        trusted: Whether all of the code is ours.
    """

    def __init__(
        self,
        owner: Any,
        methods: Mapping[str, str],
        trial: Callable[[Any, Any], object] = lambda *_: None,
        *,
        mutable: bool = False,
        warned_of: str | None = None,
    ) -> None:
        self._owner, self._mutable, self.methods = owner, mutable, tuple(methods)
        # A mutable owner has compiled stand-ins for these, so its class is asked.
        bound = {name: getattr(owner, name) for name in methods}
        if mutable:
            bound = {name: getattr(type(owner), name).__get__(owner) for name in methods}
        self._taken = {
            name: _arguments_taken(owner, name, bound[name], methods[name]) for name in methods
        }
        self.in_python = self.value = SimpleNamespace(
            methods={name: (bound[name], self._taken[name]) for name in methods}
        )
        self.trusted = all(map(is_ours, bound.values())) and not _has_users_arrays(owner)
        options = PART if self.trusted else YOURS | {"forceinline": not mutable}
        self.source = Source(owner, list(methods), options)
        self.obstacle: str | None = None
        self._held = {name: vars(owner).get(name) for name in (*methods, *self.source.attributes)}
        self._written = {name: getattr(type(owner), name) for name in methods}
        self._writable = [
            each
            for each in self.source.fields.values()
            if isinstance(each, np.ndarray) and each.flags.writeable
        ]
        self._assigned = sorted(self.source.assigned)
        self._program: _Program | None = None
        if not DISABLED:
            try:
                with announcing(type(owner).__name__):
                    self._compile(trial)
            except Exception as error:  # numba fails in many ways on what it does not know
                if self.trusted:
                    raise
                self._fall_back(error, warned_of)

    @property
    def sees_edits(self) -> bool:
        """Whether `stale` notices all that could change what the methods give."""
        return self.trusted or self._program is not None

    def stale(self) -> bool:
        """Whether the code, a constant or an attribute has changed since it was compiled."""
        if self._program is None:  # Python reads all else afresh
            cls = type(self._owner)
            return any(getattr(cls, name) is not old for name, old in self._written.items())
        if not all(array.flags.writeable for array in self._writable):
            return True
        now = vars(self._owner)
        return self.source.changed() or any(now.get(k) is not v for k, v in self._held.items())

    def in_python_on(self, twin: Any) -> Any:
        """What a `hook` takes to call a copy of the owner."""
        methods = {name: (getattr(twin, name), taken) for name, taken in self._taken.items()}
        return SimpleNamespace(methods=methods)

    def write_back(self) -> None:
        if self._assigned and self._program and self._program.unpack:
            values = dict(zip(self._assigned, self._program.unpack(self.value), strict=True))
            vars(self._owner).update(values)
            self._held |= values

    def _compile(self, trial: Callable[[Any, Any], object]) -> None:
        source = self.source
        if source.obstacle:
            raise Uncompilable(*source.obstacle)
        for name, line in source.assigned.items():
            if refusal := self._why_not_set(name):
                raise Uncompilable(*refusal, line)
        for name, value in source.fields.items() if not self._mutable else ():
            if isinstance(value, np.random.Generator):
                fix = (
                    "For a random index, derive from CountSampler and use its argument rng. In a "
                    "click model, use draws"
                )
                raise Uncompilable(f"the code draws from self.{name}", fix, source.attributes[name])
        if not self._mutable and (patched := self._taken.keys() & vars(self._owner).keys()):
            raise Uncompilable(
                f"{min(patched)} is set on the object instead of its class", "Write it in a class"
            )
        fields = source.fields | ({"round": 0} if self._mutable else {})
        members = {name: _type_of(name, value) for name, value in fields.items()}
        key = (self.trusted, *source.key, *members.items())
        if key not in _programs:
            _programs.setdefault(key, self._new_program(members))
        self._program = _programs[key]
        self.value = self._program.pack(tuple(fields.values()))
        if not self.trusted:
            trial(self.value, self.in_python)

    def _new_program(self, members: dict[str, Any]) -> _Program:
        source = self.source
        token = f"{NEVER_ON_DISK}{next(_numbers)}"
        if self.trusted:
            token = "+".join(getattr(self._owner, name).__qualname__ for name in self._taken)
        _methods[token] = {name: (source.methods[name], n) for name, n in self._taken.items()}
        if self._mutable:
            return _Program(token, *self_types.records(token, source, members, self._assigned))
        return _Program(
            token, self_types.snapshots(token, source, members, ours=self.trusted), None
        )

    def _why_not_set(self, name: str) -> tuple[str, str] | None:
        """The cause and the fix, if compiled methods cannot set this attribute."""
        if not self._mutable:
            return (
                f"the code sets .{name}, and this method may only read attributes"
            ), "Use a local variable"
        if name in FIXED:
            return f"self.{name} cannot be set", "Give your attribute another name"
        if name in self.source.fields:
            return None
        fix = "Set it to a number or an array in prepare()"
        if not hasattr(self._owner, name):
            return f"self.{name} has no value to start with", fix
        value = getattr(self._owner, name)
        return f"self.{name} starts as {'None' if value is None else type(value).__name__}", fix

    def _fall_back(self, error: Exception, warned_of: str | None) -> None:
        self.value, self._program = self.in_python, None
        cause, fix, line = refusal_of(error)
        code = getattr(next(iter(self._written.values())), "__code__", None)
        if line is None and code:
            line = Line(code.co_filename, code.co_firstlineno)
        at_line = f" at {line}" if line else ""
        self.obstacle = f"numba cannot compile {type(self._owner).__name__}{at_line}: {cause}"
        if self.obstacle not in (warned_of, vars(self._owner).get("_warned_that")):
            vars(self._owner)["_warned_that"] = self.obstacle  # its copies need not repeat it
            warnings.warn(f"{self.obstacle}. So it runs in Python, slowly. {fix}.", stacklevel=2)


def _has_users_arrays(owner: Any) -> bool:
    """Our methods check no index, so the arrays that they read must be ours too."""
    prepared_by_user = hasattr(owner, "prepare") and not is_ours(owner.prepare)
    public = (value for name, value in vars(owner).items() if not name.startswith("_"))
    has_arrays = any(isinstance(each, np.ndarray | list | tuple) for each in public)
    return has_arrays and (prepared_by_user or has_own_constructor(owner))


def _type_of(name: str, value: Any) -> Any:
    if type(value) is int and not -(2**63) <= value < 2**63:
        raise Uncompilable(f"self.{name} has more than 64 bits", "Make it a float")
    return numba.typeof(value)


def _arguments_taken(owner: Any, method: str, bound: Any, arguments: str) -> int:
    names = arguments.replace("?", "").split()
    signature = inspect.signature(bound)
    given = list(signature.parameters)
    if arguments.endswith("?") and given[len(names) - 1 : len(names)] != names[-1:]:
        names.pop()
    try:
        signature.bind(*names)
    except TypeError:
        raise ValueError(
            f"{type(owner).__name__}.{method} takes ({', '.join(given)}). "
            f"Write it as {method}({', '.join(['self', *names])})."
        ) from None
    return len(names)
