"""Packs runs for other processes, with the user's own code inside."""

import io
import os
import pickle
import sys
from collections.abc import Callable, Mapping
from contextlib import ExitStack, chdir, suppress
from dataclasses import dataclass
from functools import cache
from typing import Any

import cloudpickle  # type: ignore[import-untyped]

from cascade_gym.experiments._plan.fingerprint import is_data
from cascade_gym.experiments._plan.runs import Run
from cascade_gym.experiments._store.failure import Failure
from cascade_gym.experiments._store.record import Record
from cascade_gym.experiments._workers.isolation import scratch, variables_of
from cascade_gym.experiments._workers.perform import perform
from cascade_gym.experiments._workers.pickling import pickled, users_modules

_LARGE = 10_000  # bytes
_Place = tuple[bytes | str, int]  # a pickled list or the name of its piece, and a position in it


@dataclass(frozen=True)
class Parcel:
    """A pickled run, the caller's current folder, and the names of the large pieces it needs.

    `modules` are those of its code, as in a `Survey`.
    """

    run: bytes
    folder: str
    pieces: tuple[str, ...]
    modules: dict[str, bool]


class Packer:
    """Pickles each object of the user's once, however many runs share it.

    Attributes:
        pieces: The large ones by name, to be sent apart from the parcels.
    """

    def __init__(self, runs: list[Run]) -> None:
        self.pieces: dict[str, bytes] = {}
        self._packed: dict[tuple[int, ...], bytes | str] = {}
        self._by_value = users_modules()
        self._places: dict[Any, dict[int, _Place]] = {}
        self._modules: dict[tuple[str, ...], dict[str, bool]] = {}
        for cell, run in {_cell(run): run for run in runs}.items():
            self._places[cell] = self._pickle_parts(run)
            if (parts := tuple(run.sources)) not in self._modules:
                reached = [each for survey in run.surveys() for each in survey.modules.items()]
                self._modules[parts] = dict(sorted(reached))

    def pack(self, run: Run) -> Parcel:
        # Worked out here, where the user's files are, and remembered in the pickle.
        _ = run.key, run.sources, run.agent.revision
        places, file = self._places[_cell(run)], io.BytesIO()

        class Pickler(cloudpickle.Pickler):
            def persistent_id(self, thing: Any) -> _Place | None:
                return places.get(id(thing))

        Pickler(file).dump(run)
        pieces = tuple({name for name, _ in places.values() if isinstance(name, str)})
        return Parcel(file.getvalue(), os.getcwd(), pieces, self._modules[tuple(run.sources)])

    def _pickle_parts(self, run: Run) -> dict[int, _Place]:
        """A run's code goes into one pickle, so that its parts still share their variables."""
        agent, setting = run.agent, run.setting
        given = [(agent.label, each) for each in (agent.factory, *agent.parameters.values())]
        given += [(setting.env.id, setting.env), *((x.name, x.function) for x in run.metrics)]
        given += [(name, each.given) for name, each in setting.values.items()]
        given = [each for each in given if not isinstance(each[1], int | float | str | None)]
        data = [each for each in given if is_data(each[1])]
        code = [each for each in given if all(each is not other for other in data)]
        places: dict[int, _Place] = {}
        for group in (code, *([each] for each in data)):
            key = tuple(id(thing) for _, thing in group)
            if key not in self._packed:
                self._packed[key] = packed = pickled(group, self._by_value)
                if len(packed) > _LARGE:
                    self._packed[key] = name = f"piece-{len(self.pieces)}"
                    self.pieces[name] = packed
            places |= {each: (self._packed[key], at) for at, each in enumerate(key)}
        return places


def perform_parcel(
    parcel: Parcel, pieces: Mapping[str, bytes], progress: Callable[[int], None]
) -> Record | Failure:
    @cache
    def unpack(packed: bytes | str) -> Any:
        return pickle.loads(pieces[packed] if isinstance(packed, str) else packed)

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, place: _Place) -> Any:
            return unpack(place[0])[place[1]]

    with ExitStack() as stack:
        with suppress(OSError):  # for relative paths; a cluster's machine may lack the folder
            stack.enter_context(chdir(parcel.folder))
            if parcel.folder not in sys.path:
                sys.path.append(parcel.folder)
                stack.callback(sys.path.remove, parcel.folder)
        stack.callback(unpack.cache_clear)
        try:
            run = Unpickler(io.BytesIO(parcel.run)).load()
            # A module that the worker imports outlives the run, unlike one that came by value.
            lasting = parcel.modules.keys() & sys.modules.keys() - {"__main__"}
            if lasting or any(parcel.modules.values()):
                stack.enter_context(scratch(variables_of(run.surveys())))
        except Exception as error:
            return Failure.of(error)
        return perform(run, progress)


def _cell(run: Run) -> tuple[Any, ...]:
    return id(run.agent), run.setting, run.metrics
