"""The environments and their Gymnasium IDs."""

import multiprocessing

import gymnasium as gym

_KINDS = ("Tabular", "Linear", "MovieLens")

# Short name, as `--env` takes it, to Gymnasium ID.
IDS = {kind.lower(): f"Cascade-{kind}-v0" for kind in _KINDS}


def register() -> None:
    for kind in _KINDS:
        gym.register(
            IDS[kind.lower()],
            entry_point=f"cascade_gym:{kind}Env",
            vector_entry_point=f"cascade_gym._envs.vector:{kind.lower()}",
        )
    _register_in_forked_workers()


def _register_in_forked_workers() -> None:
    """stable-baselines3's SubprocVecEnv starts its workers from a fork server.

    They import the main script, but a notebook has none, so they would not know the IDs.
    """
    if "forkserver" in multiprocessing.get_all_start_methods():
        from multiprocessing import forkserver

        preloaded = getattr(getattr(forkserver, "_forkserver", None), "_preload_modules", None)
        if preloaded is not None:  # add to the list; never replace what others put there
            forkserver.set_forkserver_preload([*preloaded, "cascade_gym"])
