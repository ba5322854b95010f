"""Follows a user's classes and functions to all the code, values and files that they use.

It reads what is loaded, not the source files: that is what runs, and it has no comments.
"""

import dis
import hashlib
import inspect
import os
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property, partial
from importlib.util import find_spec, resolve_name
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from cascade_agents._compiler import OUR_PACKAGES, is_users
from cascade_gym._engine.effects import WRITES, names_in
from cascade_gym.experiments._plan.hashes import digest, hash_path, hash_table
from cascade_gym.experiments._plan.variables import Variable, is_code, names_read

_SCALARS = (bool, int, float, complex, bytes, str, np.generic, range, os.PathLike, type(None))
_WRAPPED = ("__wrapped__", "__func__", "fget", "fset", "py_func")
_SUFFIXES = ("", ".zip", ".npy", ".npz", ".pt", ".pth", ".pkl", ".json", ".csv", ".txt")
_MOST_PATHS = 1_000  # texts that are tried as a file's name
_WRITING_MODE = re.compile(r"[wax][bt+]*|r[bt]?\+b?")
_DATABASES = ("dbm", "shelve", "connect")

FILE = "the file "  # starts the name of one


def package_of(thing: Any) -> str:
    while isinstance(thing, partial):
        thing = thing.func
    return (getattr(thing, "__module__", None) or "").partition(".")[0]


class Survey:
    """All that `roots` reach. `package` counts as the user's even if it is installed.

    Attributes:
        our_classes: The classes of cascade-gym that are used.
        modules: The user's modules that are reached, and for each whether a function imports it.
    """

    def __init__(self, roots: Mapping[str, Any], package: str = "") -> None:
        self.our_classes: set[type] = set()
        self.modules: dict[str, bool] = {}
        self._package = None if package in OUR_PACKAGES else package
        self._code: dict[str, list[Any]] = {}
        self._values: dict[str, list[Any]] = {}
        self._variables: dict[tuple[int, str], Variable] = {}
        self._counters: set[str] = set()
        self._functions: list[CodeType] = []
        self._inherited: set[str] = set()
        self._texts: set[str] = set()
        self._module_scopes: dict[str, dict[str, Any]] = {}
        self._paths: set[str] = set()
        self._files: dict[str, str] = {}
        self._seen: dict[int, tuple[Any, Any]] = {}
        self.described = {name: self._bound(name, root) for name, root in roots.items()}
        self._follow_modules()

    @property
    def hashes(self) -> dict[str, Any]:
        """By name: `code` that must stay as it is, and `values` that may or may not matter."""
        counters = self._counters
        code = {name: digest(each) for name, each in self._code.items()}
        values = {name: digest(each) for name, each in self._values.items() if name not in counters}
        python = "{}.{}".format(*sys.version_info)  # another one has other bytecode
        return {"python": python, "code": code, "values": values} if code or values else {}

    @property
    def input_files(self) -> dict[str, str]:
        """The hash of each file that is named. Where the code can write, any may be its log."""
        opens_to_write = any(map(_WRITING_MODE.fullmatch, self._paths))
        names = (name for code in self._functions for name in names_in(code))
        writes = any(name in _DATABASES or WRITES.fullmatch(name) for name in names)
        return {} if opens_to_write or writes else self._files

    @property
    def variables(self) -> list[Variable]:
        """What one run could change for another."""
        # Unseen code may read what has no name, and what a class inherits or has in its `__dict__`.
        read = {"", "__dict__", "__defaults__", "__kwdefaults__", *self._inherited}
        read.update(*map(names_read, self._functions))
        return [
            each._replace(is_read=each.name in read or self._is_users(type(each.get()).__module__))
            for each in self._variables.values()
        ]

    def _keep(self, variable: Variable) -> None:
        self._variables.setdefault(variable.place, variable)

    def _bound(self, name: str, value: Any, variable: Variable | None = None) -> Any:
        """Note what a name stands for. Returns what belongs to the code that uses the name."""
        described = self._describe(value)
        if variable and not inspect.ismodule(value):
            self._keep(variable)
        if is_code(value):
            return described
        self._values.setdefault(name, []).append(described)
        return None if variable else described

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
            self.modules.setdefault(cls.__module__, False)
            self._keep(Variable.of_new_names(cls))
            self._inherited.update(*map(dir, cls.__bases__))
            members = {
                name: self._bound(f"{cls.__name__}.{name}", member, Variable.of(cls, name))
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
        self._enter(scope)
        self._functions.append(code)
        steps = list(_steps(code))
        texts = {each for _, each in steps if isinstance(each, str)}
        self._texts |= texts
        used = {}
        for at, (operation, argument) in enumerate(steps):
            if operation == "STORE_GLOBAL":
                self._counters.add(argument)
            if operation == "LOAD_CONST":
                for text in argument if isinstance(argument, tuple) else [argument]:
                    if isinstance(text, str):
                        self._note_files(text, os.path.dirname(scope.get("__file__") or ""))
            elif operation == "IMPORT_NAME":
                # Its level and its names are loaded just before.
                loaded = [each for kind, each in steps[:at] if kind != "EXTENDED_ARG"]
                level, names = loaded[-2:]
                self._import("." * level + argument, names or (), scope.get("__package__"), texts)
            elif operation.endswith(("_GLOBAL", "_NAME")) and argument not in used:
                used[argument] = self._global(scope, argument, texts)
        for free, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            if ("STORE_DEREF", free) in steps:
                self._counters.add(free)
            with suppress(ValueError):  # not yet assigned
                variable = Variable.of(cell, "cell_contents", free)
                used[free] = self._bound(free, cell.cell_contents, variable)
        for kind in ("__defaults__", "__kwdefaults__", "__dict__"):
            self._keep(Variable.of(function, kind))
            if given := getattr(function, kind):
                self._bound(f"the defaults of {function.__qualname__}", given)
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

    def _enter(self, scope: dict[str, Any]) -> None:
        self.modules.setdefault(scope.get("__name__") or "__main__", False)
        if (id(scope), "") not in self._variables:
            self._keep(Variable.of_new_names(scope))

    def _global(self, scope: dict[str, Any], name: str, texts: set[str]) -> Any:
        if name not in scope or name.startswith("__"):
            return None
        if isinstance(scope[name], ModuleType):
            return self._module(scope[name], texts)
        return self._bound(name, scope[name], Variable.of(scope, name))

    def _module(self, module: ModuleType, texts: set[str]) -> Any:
        """Only those of its attributes that the code names."""
        named, package = sorted(texts & vars(module).keys()), module.__name__.partition(".")[0]
        if package in OUR_PACKAGES:
            self._describe([each for each in map(vars(module).get, named) if inspect.isclass(each)])
        elif self._is_users(module.__name__):
            self._enter(vars(module))
            self._module_scopes[module.__name__] = vars(module)
            return [self._global(vars(module), name, texts - {name}) for name in named]
        return module.__name__

    def _follow_modules(self) -> None:
        """A module may be handed on, as in `self.config = config`, and be used by other code."""
        while unseen := [
            (scope, name)
            for scope in self._module_scopes.values()
            for name in sorted(self._texts & scope.keys())
            if (id(scope), name) not in self._variables
            if not (name.startswith("__") or inspect.ismodule(scope[name]))
        ]:
            self._global(*unseen[0], set())

    def _import(self, name: str, names: Any, package: str | None, texts: set[str]) -> None:
        """An import inside a function, which may be relative. Libraries stay unloaded."""
        with suppress(Exception):  # the run will report it
            full = resolve_name(name, package)
            top = full.partition(".")[0]
            spec = None if top in sys.modules else find_spec(top)
            if self._is_users(top, spec.origin if spec else None):
                self.modules[full] = True
                bound = __import__(full, fromlist=names)  # for `import a.b`, this is `a`
                for module in dict.fromkeys([sys.modules[full], bound]):
                    self._module(module, texts)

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
                        kind.setdefault(f"{FILE}{text}{suffix}", [content := hash_path(path)])
                        if suffix in ("", ".zip"):  # another ending may be a coincidence
                            self._files[path if folder else text + suffix] = content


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
