"""Packs a run for another process, with the user's own code inside.

Modules of the current folder travel by value. So a worker needs no copy of them, and a worker that
has been up for long never plays an older version.
"""

import os
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import cloudpickle  # type: ignore[import-untyped]

from cascade_gym._experiments.plan import Run
from cascade_gym._experiments.play import Failure, play
from cascade_gym._experiments.record import Record


@contextmanager
def _local_code_by_value() -> Iterator[None]:
    here = os.getcwd()
    registered = cloudpickle.list_registry_pickle_by_value()
    local = [
        module
        for name, module in list(sys.modules.items())
        if name not in ("cascade_gym", "cascade_agents", *registered)
        and name == getattr(module, "__name__", None)
        and vars(module).get("__file__")
        in (os.path.join(here, f"{name}.py"), os.path.join(here, name, "__init__.py"))
    ]
    for module in local:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in local:
            cloudpickle.unregister_pickle_by_value(module)


def pack(run: Run) -> tuple[str, bytes]:
    if run.users_code:
        # Where that fails, the worker may still be able to import the module.
        with suppress(pickle.PicklingError, TypeError), _local_code_by_value():
            return os.getcwd(), cloudpickle.dumps(run)
    try:
        return os.getcwd(), cloudpickle.dumps(run)
    except (pickle.PicklingError, TypeError) as error:
        raise ValueError(
            f"{run.agent.label} cannot be sent to a worker ({error}). "
            "Create that object inside the agent, or use one job."
        ) from error


def play_parcel(parcel: tuple[str, bytes], progress: Callable[[int], None]) -> Record | Failure:
    folder, pickled = parcel
    with suppress(OSError):  # for relative paths; a cluster's machine may lack the folder
        os.chdir(folder)
        if folder not in sys.path:
            sys.path.append(folder)
    try:
        run = pickle.loads(pickled)
    except Exception as error:
        return Failure.of(error)
    return play(run, progress)
