"""Pickles the user's code by value, so that it means in a worker what it means here.

A worker then needs no copy of it, and one that has been up for long never plays an older version.
"""

import io
import os
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from operator import getitem
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle  # type: ignore[import-untyped]

from cascade_agents._compiler import is_users
from cascade_gym.experiments._workers.isolation import GLOBAL_GENERATORS


def pickled(things: list[tuple[str, Any]], modules: list[Any]) -> bytes:
    """A list of the things, each of which comes with the name of its owner."""
    # Where that fails, the worker may still be able to import the module.
    with suppress(Exception), _by_value(modules):
        return _dumps([thing for _, thing in things])
    for owner, thing in things:
        try:
            _dumps(thing)
        except (pickle.PicklingError, TypeError) as error:
            raise ValueError(
                f"{owner} cannot be sent to a worker ({error}). Create the object that cannot be "
                "sent inside the code that uses it, or use one job (jobs=1, with no scheduler "
                "or timeout)."
            ) from error
    return _dumps([thing for _, thing in things])


def users_modules() -> list[Any]:
    """Their single files, and their packages in the current folder or beside the script.

    A package elsewhere may be a library's checkout, whose classes must stay the worker's own.
    """
    script = getattr(sys.modules.get("__main__"), "__file__", None) or "."
    homes = (os.getcwd(), os.path.dirname(os.path.abspath(script)))
    registered = cloudpickle.list_registry_pickle_by_value()
    found = []
    for name, module in list(sys.modules.items()):
        about = getattr(module, "__dict__", {})
        if name in registered or name != about.get("__name__"):
            continue
        file, folders = about.get("__file__") or "", about.get("__path__", ())
        near = any(os.path.dirname(folder) in homes for folder in folders)
        package = sys.modules.get(name.partition(".")[0]) if "." in name else None
        single = file.endswith(".py") and not folders and not getattr(package, "__file__", None)
        if (near or single) and is_users(name, file):
            found.append(module)
    return found


@contextmanager
def _by_value(modules: list[Any]) -> Iterator[None]:
    with ExitStack() as stack:
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
            stack.callback(cloudpickle.unregister_pickle_by_value, module)
        yield


def _dumps(thing: Any) -> bytes:
    file = io.BytesIO()
    _Pickler(file).dump(thing)
    return file.getvalue()


class _Scope(dict[str, Any]):
    """Stands for a module's globals. cloudpickle would give its functions globals of their own."""

    def __init__(self, name: str) -> None:
        self.module = _EmptyModule(name)

    def __reduce__(self) -> Any:
        return vars, (self.module,), None, None, iter(self.items())


class _EmptyModule(str):
    def __reduce__(self) -> Any:
        return ModuleType, (str(self),)


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, thing: Any) -> Any:
        if any(thing is each for each in GLOBAL_GENERATORS):  # each run seeds the worker's own
            return _global_generator, (GLOBAL_GENERATORS.index(thing),)
        if isinstance(thing, FunctionType):
            self._scope(thing.__globals__)
        if type(thing) is ModuleType:
            _, (_, *by_value) = self.dispatch_table[ModuleType](thing)
            if by_value:
                return getitem, ([self._scope(vars(thing)).module], 0), by_value[0]
        reduced = super().reducer_override(thing)
        if isinstance(thing, type) and reduced is not NotImplemented and len(reduced) == 6:
            return (*reduced[:5], partial(_set_class_afresh, reduced[5], set(vars(thing))))
        return reduced

    def _scope(self, names: dict[str, Any]) -> Any:
        return self.globals_ref.setdefault(id(names), _Scope(names.get("__name__") or "__main__"))


def _global_generator(position: int) -> Any:
    return GLOBAL_GENERATORS[position]


def _set_class_afresh(set_state: Callable[..., Any], names: set[str], cls: type, state: Any) -> Any:
    """cloudpickle reuses a class that it has built before, with whatever a run added to it."""
    for name in vars(cls).keys() - names:
        if not name.startswith("__"):
            delattr(cls, name)
    return set_state(cls, state)
