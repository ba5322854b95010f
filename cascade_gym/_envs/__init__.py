"""The environments and their Gymnasium IDs."""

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
