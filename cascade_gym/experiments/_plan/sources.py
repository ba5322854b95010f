"""Follows a user's classes and functions to all the code, values and files that they use.

It reads what is loaded, not the source files: that is what runs, and it has no comments.
"""

import dis
import hashlib
import inspect
import os
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import cached_property, partial
from importlib import import_module
from importlib.util import find_spec, resolve_name
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from cascade_agents._compiler import OUR_PACKAGES, is_users
from cascade_gym.experiments._plan.hashes import digest, hash_path, hash_table

_SCALARS = (bool, int, float, complex, bytes, str, np.generic, range, os.PathLike, type(None))
_WRAPPED = ("__wrapped__", "__func__", "fget", "fset", "py_func")
_SUFFIXES = ("", ".zip", ".npy", ".npz", ".pt", ".pth", ".pkl", ".json", ".csv", ".txt")
_MOST_PATHS = 1_000  # texts that are tried as a file's name

FILE = "the file "  # starts the name of one
Put = Callable[[Any], object]


def package_of(thing: Any) -> str:
    while isinstance(thing, partial):
        thing = thing.func
    return (getattr(thing, "__module__", None) or "").partition(".")[0]


class Survey:
    """All that `roots` reach. `package` counts as the user's even if it is installed.

    Attributes:
        our_classes: The classes of cascade-gym that are used.
    """

    def __init__(self, roots: Mapping[str, Any], package: str = "") -> None:
        self.our_classes: set[type] = set()
        self._package = None if package in OUR_PACKAGES else package
        self._code: dict[str, list[Any]] = {}
        self._values: dict[str, list[Any]] = {}
        self._variables: list[tuple[str, Any, Put]] = []
        self._assigned: dict[str, set[str]] = {"STORE_GLOBAL": set(), "STORE_ATTR": set()}
        self._paths: set[str] = set()
        self._seen: dict[int, tuple[Any, Any]] = {}
        self.described = {name: self._bound(name, root) for name, root in roots.items()}

    @property
    def hashes(self) -> dict[str, Any]:
        """By name: `code` that must stay as it is, and `values` that may or may not matter."""
        counters = self._assigned["STORE_GLOBAL"]
        code = {name: digest(each) for name, each in self._code.items()}
        values = {name: digest(each) for name, each in self._values.items() if name not in counters}
        python = "{}.{}".format(*sys.version_info)  # another one has other bytecode
        return {"python": python, "code": code, "values": values} if code or values else {}

    @property
    def variables(self) -> list[tuple[Any, Put]]:
        """What a run could change for the next: each value, and how to put another in its place."""
        assigned = set().union(*self._assigned.values())
        return [
            (value, put)
            for name, value, put in self._variables
            if name.rpartition(".")[2] in assigned or not _is_constant(value)
        ]

    def _bound(self, name: str, value: Any, put: Put | None = None) -> Any:
        """Note what a name stands for. Returns what belongs to the code that uses the name."""
        described = self._describe(value)
        is_code = inspect.isclass(value) or inspect.isroutine(value) or isinstance(value, property)
        if is_code and not isinstance(value, MethodType | partial):
            return described
        self._values.setdefault(name, []).append(described)
        if put and not inspect.ismodule(value):
            self._variables.append((name, value, put))
        return None if put else described

    def _describe(self, thing: Any) -> Any:
        if isinstance(thing, str | os.PathLike):
            self._note_files(os.fspath(thing))
        if isinstance(thing, _SCALARS):
            return repr(thing)
        if id(thing) not in self._seen:
            self._seen[id(thing)] = (thing, type(thing).__name__)  # stands in within a cycle
            with suppress(Exception):  # such as a lock or an open file, which have only a type
                self._seen[id(thing)] = (thing, digest(self._content(thing)))
        return self._seen[id(thing)][1]

    def _content(self, thing: Any) -> Any:
        if isinstance(thing, type):
            return self._class(thing)
        if isinstance(thing, FunctionType):
            return self._function(thing)
        if isinstance(thing, ModuleType):
            return self._module(thing, {name for name in vars(thing) if name[0] != "_"})
        if isinstance(thing, np.ndarray) and not thing.dtype.hasobject:
            return [str(thing.dtype), thing.shape, hashlib.sha256(thing.tobytes()).hexdigest()]
        if type(thing) in (list, tuple):
            return [self._describe(each) for each in thing]
        if isinstance(thing, set | frozenset):
            return sorted(map(self._describe, thing))
        if type(thing) is dict:
            return [[self._describe(key), self._describe(each)] for key, each in thing.items()]
        return [self._describe(type(thing)), self._describe(_parts(thing))]

    def _is_users(self, module: str, file: str | None = None) -> bool:
        file = file or getattr(sys.modules.get(module), "__file__", None)
        return module.partition(".")[0] == self._package or is_users(module, file)

    def _class(self, cls: type) -> str:
        if cls.__module__.partition(".")[0] in OUR_PACKAGES:
            self.our_classes.update(cls.__mro__)
        elif self._is_users(cls.__module__):
            members = {
                name: self._bound(f"{cls.__name__}.{name}", member, partial(setattr, cls, name))
                for name, member in sorted(vars(cls).items())
                if inspect.isroutine(member) or not name.startswith(("__", "_abc_"))
                if not name.startswith("__annotate")
            }
            bases = self._describe(cls.__bases__)
            self._code.setdefault(cls.__name__, []).append([bases, members])
        return cls.__name__

    def _function(self, function: FunctionType) -> Any:
        name, code, scope = function.__name__, function.__code__, function.__globals__
        wrapped = self._describe(getattr(function, "__wrapped__", None))
        if not self._is_users(scope.get("__name__") or "__main__", scope.get("__file__")):
            return [name, wrapped]
        steps = list(_steps(code))
        texts = {each for _, each in steps if isinstance(each, str)}
        used = {}
        for operation, argument in steps:
            if operation in self._assigned:
                self._assigned[operation].add(argument)
            if operation == "LOAD_CONST":
                for text in argument if isinstance(argument, tuple) else [argument]:
                    if isinstance(text, str):
                        self._note_files(text, os.path.dirname(scope.get("__file__") or ""))
            elif operation == "IMPORT_NAME":
                self._import(argument, scope.get("__package__"), texts)
            elif operation.endswith(("_GLOBAL", "_NAME")) and argument not in used:
                used[argument] = self._global(scope, argument, texts)
        for free, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            if ("STORE_DEREF", free) in steps:
                self._assigned["STORE_GLOBAL"].add(free)
            with suppress(ValueError):  # not yet assigned
                put = partial(setattr, cell, "cell_contents")
                used[free] = self._bound(free, cell.cell_contents, put)
        for kind in ("__defaults__", "__kwdefaults__", "__dict__"):
            if given := getattr(function, kind):
                put = partial(setattr, function, kind)
                self._bound(f"the defaults of {function.__qualname__}", given, put)
        listed = [
            (operation, sorted(map(repr, each)) if isinstance(each, frozenset) else repr(each))
            for operation, each in steps
        ]
        arguments = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
        # Numbers and text among the defaults are written in the code.
        defaults = [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]
        written = [repr(each) for each in defaults if isinstance(each, int | float | str)]
        title = function.__qualname__.rpartition("<locals>.")[2]
        self._code.setdefault(title, []).append([listed, arguments, written, used])
        return title

    def _global(self, scope: dict[str, Any], name: str, texts: set[str]) -> Any:
        if name not in scope or name.startswith("__"):
            return None
        if isinstance(scope[name], ModuleType):
            return self._module(scope[name], texts)
        return self._bound(name, scope[name], partial(scope.__setitem__, name))

    def _module(self, module: ModuleType, texts: set[str]) -> Any:
        """Only those of its attributes that the code names."""
        named, package = sorted(texts & vars(module).keys()), module.__name__.partition(".")[0]
        if package in OUR_PACKAGES:
            self._describe([each for each in map(vars(module).get, named) if inspect.isclass(each)])
        elif self._is_users(module.__name__):
            return [self._global(vars(module), name, texts - {name}) for name in named]
        return module.__name__

    def _import(self, name: str, package: str | None, texts: set[str]) -> None:
        """An import inside a function, which may be relative. Libraries stay unloaded."""
        for dots in ("", ".", "..") if package else ("",):
            with suppress(Exception):  # the run will report it
                full = resolve_name(dots + name, package)
                top = full.partition(".")[0]
                spec = None if top in sys.modules else find_spec(top)
                if self._is_users(top, spec.origin if spec else None):
                    self._module(import_module(full), texts)
                    return

    def _note_files(self, text: Any, beside: str = "") -> None:
        if text in self._paths or len(self._paths) > _MOST_PATHS or not isinstance(text, str):
            return
        self._paths.add(text)
        for folder in dict.fromkeys(("", beside)):
            for suffix in _SUFFIXES:
                with suppress(OSError, ValueError):
                    path = os.path.join(folder, os.path.expanduser(text)) + suffix
                    if os.path.isfile(path) and not path.endswith(".py"):
                        # stable-baselines3 adds .zip itself, so that file is surely the model.
                        kind = self._code if suffix == ".zip" else self._values
                        kind.setdefault(f"{FILE}{text}{suffix}", [hash_path(path)])


def _steps(code: CodeType) -> Iterator[tuple[str, Any]]:
    """The instructions, with those of lambdas, comprehensions and inner functions in place."""
    for step in dis.get_instructions(code):
        if isinstance(step.argval, CodeType):
            yield from _steps(step.argval)
        elif step.opname != "NOP":
            yield step.opname, step.argval


def _parts(thing: Any) -> Any:
    """What makes up an object that is no plain container."""
    if hasattr(thing, "to_csv"):
        return hash_table(thing)
    if isinstance(thing, MethodType):
        return [thing.__func__, thing.__self__]
    if isinstance(thing, cached_property):
        return thing.func
    if wrapped := [getattr(thing, name) for name in _WRAPPED if hasattr(thing, name)]:
        return wrapped
    if torch := sys.modules.get("torch"):
        if isinstance(thing, torch.Tensor):
            return thing.detach().cpu().numpy()
        # The rest of a stable-baselines3 model is clocks and buffers, which change with use.
        network = getattr(thing, "policy", None) if hasattr(thing, "predict") else thing
        if isinstance(network, torch.nn.Module):
            return [type(network), repr(network), dict(network.state_dict())]
    reduced = thing.__reduce_ex__(4)  # what pickle would keep
    if isinstance(reduced, str):
        return reduced
    return [list(each) if isinstance(each, Iterator) else each for each in reduced[1:]]


def _is_constant(value: Any) -> bool:
    if isinstance(value, tuple | frozenset):
        return all(map(_is_constant, value))
    return isinstance(value, _SCALARS) or type(value) in (object, np.ufunc, type, FunctionType)
