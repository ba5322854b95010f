"""Tells whether a user's code has left a mark: on what it can reach, or outside the program."""

import inspect
import os
import pickle
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from cascade_agents._compiler import is_users

_SYSTEM_MODULES = ("time", "posix", "nt", "io", "_io")
_QUIET_PACKAGES = ("builtins", "cascade_gym", "functools", "math", "numpy")
_WRITING = ("print", "write", "warn", "open", "save", "tofile", "dump")  # how such names begin
_is_users = cache(is_users)


class _Checksum:
    value = 0

    def write(self, data: Any) -> None:
        self.value = zlib.crc32(pickle.PickleBuffer(data).raw(), self.value)


class Imprint(pickle.Pickler):
    """Gives a checksum of one value's content. What it pickles is never unpickled."""

    def __init__(self) -> None:
        self._checksum = _Checksum()
        super().__init__(self._checksum, protocol=5)

    def of(self, value: Any) -> int:
        try:
            self.dump(value)
        except Exception:
            return int.from_bytes(os.urandom(8))  # what cannot be read counts as changed
        return self._checksum.value

    def reducer_override(self, thing: Any) -> Any:
        if thing is int:
            return NotImplemented
        if isinstance(thing, type | FunctionType | ModuleType):
            return int, (id(thing),), self.held_by_code(thing)
        if isinstance(thing, np.memmap) and not thing.flags.writeable:
            return int, (id(thing),)
        try:
            reduced = thing.__reduce_ex__(5)
        except Exception:  # such as a lock or an open file
            return self.unreadable(thing)
        return (int, (id(thing),)) if isinstance(reduced, str) else reduced

    def held_by_code(self, code: Any) -> Any:
        return None

    def unreadable(self, thing: Any) -> Any:
        return int, (id(thing),)


class _DeepImprint(Imprint):
    """Also of the class attributes, closures, defaults and globals that the value's code uses.

    Attributes:
        only_computes: Whether that code has no means to reach outside the program.
    """

    def __init__(self, package: str) -> None:
        super().__init__()
        self._package = package  # counts as the user's even if it is installed
        self.only_computes = True

    def reducer_override(self, thing: Any) -> Any:
        home = thing.__name__ if inspect.ismodule(thing) else getattr(thing, "__module__", None)
        if home and home.partition(".")[0] not in _QUIET_PACKAGES and not self._is_users(home):
            self.only_computes = False
        if inspect.isroutine(thing) and getattr(thing, "__name__", "").startswith(_WRITING):
            self.only_computes = False
        return super().reducer_override(thing)

    def _is_users(self, module: str, file: str | None = None) -> bool:
        file = file or getattr(sys.modules.get(module), "__file__", None)
        return module.partition(".")[0] == self._package or _is_users(module, file)

    def held_by_code(self, code: Any) -> Any:
        if isinstance(code, type) and self._is_users(code.__module__):
            members = vars(code).items()
            own = [each for name, each in members if callable(each) or not name.startswith("__")]
            return [own, code.__bases__]
        if not isinstance(code, FunctionType):
            return None
        scope = code.__globals__
        held = [code.__closure__, code.__defaults__, code.__kwdefaults__, vars(code)]
        if not self._is_users(scope.get("__name__", ""), scope.get("__file__")):
            return held[0] if "__wrapped__" in vars(code) else None
        names = sorted(_names(code.__code__))
        if {"random", "default_rng", "np_random"} & {*names}:  # a new generator leaves no mark
            raise pickle.PicklingError
        self.only_computes &= not any(name.startswith(_WRITING) for name in names)
        used = [scope.get(name, sys.modules.get(name)) for name in names]
        modules = [x for x in used if inspect.ismodule(x) and self._is_users(x.__name__)]
        return [held, used, [vars(module).get(name) for module in modules for name in names]]

    def unreadable(self, thing: Any) -> Any:
        parts = ("cell_contents", "__func__", "fget")
        if held := [getattr(thing, name) for name in parts if name in dir(thing)]:
            return int, (id(thing),), held
        if type(thing).__module__ == "_abc":
            return super().unreadable(thing)
        raise pickle.PicklingError


@contextmanager
def watching(function: Any, more: Callable[[], Any]) -> Iterator[list[str]]:
    """A list that is filled if `function` draws, writes, keeps a state or changes `more()`."""
    module = getattr(getattr(function, "func", function), "__module__", None) or ""
    effects: list[str] = []

    def state() -> tuple[int, bool]:
        imprint = _DeepImprint(module.partition(".")[0])
        generator = pickle.dumps(np.random.get_state(legacy=False))  # noqa: NPY002
        return imprint.of([function, more(), generator]), imprint.only_computes

    def note(_frame: Any, event: str, called: Any) -> None:
        if event == "c_call" and (
            called.__module__ in _SYSTEM_MODULES or called.__name__.startswith((*_WRITING, "rand"))
        ):
            effects.append(called.__name__)
            sys.setprofile(None)

    before, only_computes = state()
    if only_computes:  # a profiler would slow down the code that runs after it, too
        yield effects
    elif sys.getprofile() is not None:  # another profiler could not be put back
        yield ["unknown"]
    else:
        sys.setprofile(note)
        try:
            yield effects
        finally:
            sys.setprofile(None)
    if state()[0] != before:
        effects.append("state")


def _names(code: CodeType) -> set[str]:
    inner = (_names(each) for each in code.co_consts if isinstance(each, CodeType))
    return set(code.co_names).union(*inner)
