"""The result of one run, as a result folder stores it."""

import json
from dataclasses import dataclass, fields
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

FORMAT = 1


@dataclass(frozen=True, eq=False)
class Record:
    """docs/experiments.md describes the fields. Changing them needs a new FORMAT."""

    key: str
    agent: str
    agent_identity: dict[str, Any]
    parameters: dict[str, Any]
    identity: dict[str, Any]
    settings: dict[str, Any]
    swept: list[str]
    run: int
    seeds: dict[str, int]
    n_items: int
    list_size: int
    optimal_reward: float
    reward: float
    seconds: float
    engine: str
    versions: dict[str, str]
    rounds: NDArray[np.int64]
    regret: NDArray[np.float64]

    @property
    def horizon(self) -> int:
        return int(self.rounds[-1])

    @property
    def point(self) -> dict[str, Any]:
        """The values of the swept settings."""
        return {name: self.settings[name] for name in self.swept}

    def to_json(self) -> str:
        stored = {"format": FORMAT, **vars(self)}
        return json.dumps(stored, default=lambda array: array.tolist()) + "\n"

    @classmethod
    def from_json(cls, text: str | bytes) -> "Record":
        """Raises ValueError, KeyError or TypeError if the text is damaged."""
        stored = json.loads(text)
        stored["rounds"] = _shared(tuple(stored["rounds"]))
        stored["regret"] = np.array(stored["regret"], np.float64)
        if stored["format"] != FORMAT or stored["regret"].shape != stored["rounds"].shape:
            raise ValueError("not a whole run of this format")
        return cls(**{each.name: stored[each.name] for each in fields(cls)})


@lru_cache(maxsize=64)
def _shared(rounds: tuple[int, ...]) -> NDArray[np.int64]:
    """One array for all the runs of one horizon, which halves the memory of a large sweep."""
    return np.array(rounds, np.int64)
