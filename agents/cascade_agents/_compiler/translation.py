"""Turns an ordinary object's methods into machine code, or leaves them in Python and says why.

Our own formulas and click models come this way too. A user's differ in that every index and
division is checked, and that nothing of theirs is cached on disk.
"""

import inspect
import linecache
import re
import warnings
from collections.abc import Callable, Mapping
from itertools import count
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple

import numba
from numba.extending import overload

from cascade_agents._compiler import self_types
from cascade_agents._compiler.jit import DISABLED, NEVER_ON_DISK, PART
from cascade_agents._compiler.ownership import is_ours
from cascade_agents._compiler.source import Source, Uncompilable

_OURS = PART
_YOURS = PART | {
    "_nrt": True,
    "boundscheck": True,
    "error_model": "python",
    "pipeline_class": self_types.StrictCompiler,
}
_USUAL_FIX = (
    "Compiled code can use numbers, tuples, NumPy arrays, math, most of NumPy, and your own "
    "functions of these; not dicts, text formatting, other objects or other libraries. Work such "
    "things out beforehand, in prepare(), and keep the results as numbers or arrays."
)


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

    @overload(call, jit_options={key: PART[key] for key in PART if key != "_nrt"})
    def _compiled(owner: Any, *arguments: Any) -> Any:
        method, taken = _methods[owner.token][name]

        def forward(owner: Any, *arguments: Any) -> Any:
            return method(owner, *arguments[:taken])

        return forward

    return call


class Translation:
    """The methods of `owner`, as they are now.

    Args:
        owner: An object with numbers and arrays as attributes.
        methods: Each method's arguments. A last one that ends in "?" is optional.
        trial: Compiles what will be called, given `value` and `in_python`. Ours need no trial.
        mutable: Let the methods set attributes, which `write_back` hands to the owner.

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
        self.trusted = all(map(is_ours, bound.values()))
        options = _OURS if self.trusted else _YOURS | {"forceinline": not mutable}
        self.source = Source(owner, list(methods), options)
        self.obstacle: str | None = None
        self._held = {name: vars(owner).get(name) for name in (*methods, *self.source.fields)}
        self._assigned = sorted(self.source.assigned & self.source.fields.keys()) * mutable
        self._program: _Program | None = None
        if not DISABLED:
            try:
                self._compile(trial)
            except Exception as error:  # numba fails in many ways on what it does not know
                if self.trusted:
                    raise
                self._fall_back(error)

    def stale(self) -> bool:
        """Whether the code, a constant or an attribute has changed since it was compiled."""
        if self._program is None:
            return False
        now = vars(self._owner)
        return self.source.changed() or any(now.get(k) is not v for k, v in self._held.items())

    def write_back(self) -> None:
        if self._assigned and self._program and self._program.unpack:
            values = dict(zip(self._assigned, self._program.unpack(self.value), strict=True))
            vars(self._owner).update(values)
            self._held |= values

    def _compile(self, trial: Callable[[Any, Any], object]) -> None:
        source = self.source
        if source.obstacle:
            raise source.obstacle
        if not self._mutable and (patched := self._taken.keys() & vars(self._owner).keys()):
            raise Uncompilable(f"{min(patched)} is set on the object, and not in its class")
        fields = source.fields | ({"round": 0} if self._mutable else {})
        members = {name: numba.typeof(value) for name, value in fields.items()}
        key = (*source.key, *members.items())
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

    def _fall_back(self, error: Exception) -> None:
        self.value, self._program = self.in_python, None
        self.obstacle = f"numba cannot compile {type(self._owner).__name__}{self._cause(error)}"
        if vars(self._owner).get("_warned_that") != self.obstacle:  # its copies need not repeat it
            vars(self._owner)["_warned_that"] = self.obstacle
            warnings.warn(
                f"{self.obstacle}. So it runs in Python, slowly. {_USUAL_FIX}", stacklevel=2
            )

    def _cause(self, error: Exception) -> str:
        text = re.sub(r"\x1b\[[\d;]*m", "", str(error))
        if isinstance(error, Uncompilable):
            reason, places = error.args[0], [error.args[1:]] * (len(error.args) > 1)
        else:
            # The innermost failure comes first, after the last of numba's own headings.
            told = re.split(r"Failed in \w+ mode pipeline.*\n", text)[-1]
            reason = told.strip().partition("\n")[0][:200] or type(error).__name__
            found = re.findall(r'File "(.+?)", line (\d+)|at (\S+) \((\d+)\)', told + text)
            files = {Path(file).name: file for file in self.source.files}
            places = [
                (files[name], int(line or other_line))
                for file, line, other_file, other_line in found
                if (name := Path(file or other_file).name) in files
            ]
        code = getattr(getattr(type(self._owner), next(iter(self._taken))), "__code__", None)
        for file, line in [*places, *([(code.co_filename, code.co_firstlineno)] if code else [])]:
            quoted = linecache.getline(file, line).strip()
            return f" at line {line} of {Path(file).name}{f', `{quoted}`' * bool(quoted)}: {reason}"
        return f": {reason}"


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
