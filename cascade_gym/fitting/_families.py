"""Each model's family: a module with `tally`, `examination`, `slopes` and `parameters`."""

from typing import Any

from cascade_gym.fitting import _chains, _products


def family(model: str) -> Any:
    return _products if model in ("pbm", "ubm") else _chains
