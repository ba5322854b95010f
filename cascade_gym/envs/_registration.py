"""The environments' Gymnasium IDs."""

import multiprocessing
import pkgutil

import gymnasium as gym

_KINDS = ("Tabular", "Linear", "MovieLens", "Contextual", "Personal")

# Short name, as `--env` takes it, to Gymnasium ID.
IDS = {kind.lower(): f"Cascade-{kind}-v0" for kind in _KINDS}


def register() -> None:
    for kind in _KINDS:
        single, vector = f"cascade_gym:{kind}Env", f"cascade_gym.envs.vector:{kind.lower()}"
        if kind == "Tabular":  # it may be given a click log to fit
            single, vector = (f"cascade_gym.fitting.entry:tabular{end}" for end in ("", "_vector"))
        gym.register(IDS[kind.lower()], entry_point=single, vector_entry_point=vector)
    # Each new process inherits this dict, pickled unless it is forked.
    multiprocessing.current_process()._config[__name__] = _IMPORT_ON_ARRIVAL  # type: ignore[attr-defined]


class _ImportOnArrival:
    """Unpickling it imports this package, so that workers such as SubprocVecEnv's know the IDs.

    They import the main script, but a notebook has none. Preloading the package in the fork server
    would not do: all its workers would share one state of `np.random`.
    """

    def __reduce__(self) -> tuple[object, ...]:
        return pkgutil.resolve_name, (f"{__name__}:_IMPORT_ON_ARRIVAL",)


_IMPORT_ON_ARRIVAL = _ImportOnArrival()
