"""Packs runs for other processes, with the user's own code inside.

The user's modules travel by value. So a worker needs no copy of them, and a worker that has been up
for long never plays an older version.
"""

import io
import os
import pickle
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, chdir, contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import cloudpickle  # type: ignore[import-untyped]

from cascade_agents._compiler import is_users
from cascade_gym.experiments._plan.runs import Run
from cascade_gym.experiments._store.failure import Failure
from cascade_gym.experiments._store.record import Record
from cascade_gym.experiments._workers.perform import perform

_LARGE = 10_000  # bytes


@dataclass(frozen=True)
class Parcel:
    """A pickled run, the caller's current folder, and the names of the large pieces it needs."""

    run: bytes
    folder: str
    pieces: tuple[str, ...]


class Packer:
    """Pickles each object of the user's once, however many runs share it.

    Attributes:
        pieces: The large ones by name, to be sent apart from the parcels.
    """

    def __init__(self, runs: list[Run]) -> None:
        self.pieces: dict[str, bytes] = {}
        self._packed: dict[int, bytes | str] = {}
        given: dict[int, tuple[str, Any]] = {}
        for agent in {id(run.agent): run.agent for run in runs}.values():
            for each in (agent.factory, *agent.parameters.values()):
                given[id(each)] = (agent.label, each)
        for setting in {run.setting for run in runs}:
            given[id(setting.env)] = (setting.env.id, setting.env)
            given |= {id(each.given): (name, each.given) for name, each in setting.values.items()}
        for metric in {each for run in runs for each in run.metrics}:
            given[id(metric.function)] = (metric.name, metric.function)
        modules = _users_modules()
        for key, (owner, thing) in given.items():
            if not isinstance(thing, int | float | str | None):
                self._packed[key] = pickled = _pickled(owner, thing, modules)
                if len(pickled) > _LARGE:
                    self._packed[key] = name = f"piece-{len(self.pieces)}"
                    self.pieces[name] = pickled

    def pack(self, run: Run) -> Parcel:
        # Worked out here, where the user's files are, and remembered in the pickle.
        _ = run.key, run.sources, run.agent.revision
        packed, needed, file = self._packed, set(), io.BytesIO()

        class Pickler(cloudpickle.Pickler):
            def persistent_id(self, thing: Any) -> bytes | str | None:
                needed.add(found := packed.get(id(thing)))
                return found

        Pickler(file).dump(run)
        return Parcel(file.getvalue(), os.getcwd(), tuple(filter(needed.__contains__, self.pieces)))


def perform_parcel(
    parcel: Parcel, pieces: Mapping[str, bytes], progress: Callable[[int], None]
) -> Record | Failure:
    class Unpickler(pickle.Unpickler):
        def persistent_load(self, packed: bytes | str) -> Any:
            return pickle.loads(pieces[packed] if isinstance(packed, str) else packed)

    with ExitStack() as stack:
        with suppress(OSError):  # for relative paths; a cluster's machine may lack the folder
            stack.enter_context(chdir(parcel.folder))
            if parcel.folder not in sys.path:
                sys.path.append(parcel.folder)
                stack.callback(sys.path.remove, parcel.folder)
        try:
            run = Unpickler(io.BytesIO(parcel.run)).load()
        except Exception as error:
            return Failure.of(error)
        return perform(run, progress)


def _pickled(owner: str, thing: Any, modules: list[Any]) -> bytes:
    # Where that fails, the worker may still be able to import the module.
    with suppress(Exception), _by_value(modules):
        return cloudpickle.dumps(thing)
    try:
        return cloudpickle.dumps(thing)
    except (pickle.PicklingError, TypeError) as error:
        raise ValueError(
            f"{owner} cannot be sent to a worker ({error}). Create the object that cannot be sent "
            "inside the code that uses it, or use one job (jobs=1, with no scheduler)."
        ) from error


def _users_modules() -> list[Any]:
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
