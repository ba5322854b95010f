"""The result of one run, as a result folder stores it."""

import json
from dataclasses import dataclass, fields
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

FORMAT = 2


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
    revision: int
    dataset: dict[str, str]
    format: int = FORMAT
    logged_regret: float | None = None  # per round; stored only by runs on a click log

    @property
    def horizon(self) -> int:
        return int(self.rounds[-1])

    @property
    def point(self) -> dict[str, Any]:
        """The values of the swept settings."""
        return {name: self.settings[name] for name in self.swept}

    def agrees(self, other: "Record") -> bool:
        """Whether both played alike, as far as both go. A run that was cut short has no reward."""
        _, here, there = np.intersect1d(self.rounds, other.rounds, return_indices=True)
        paid_alike = not abs(self.reward - other.reward) > 1e-6
        return paid_alike and np.allclose(self.regret[here], other.regret[there], rtol=1e-7)

    def to_json(self) -> str:
        stored = {name: value for name, value in vars(self).items() if value is not None}
        return json.dumps(stored, default=lambda array: array.tolist()) + "\n"

    @classmethod
    def from_json(cls, text: str | bytes) -> "Record":
        """Raises ValueError, KeyError or TypeError if the text is damaged."""
        stored: dict[str, Any] = {"logged_regret": None, **json.loads(text)}
        stored["rounds"] = _shared(tuple(stored["rounds"]))
        stored["regret"] = np.array(stored["regret"], np.float64)
        if stored["format"] == 1:
            stored |= {name: without_code(stored[name]) for name in ("identity", "agent_identity")}
            stored |= {"revision": 1, "dataset": {}}
        if stored["format"] not in (1, FORMAT) or stored["regret"].shape != stored["rounds"].shape:
            raise ValueError("not a whole run of this format")
        return cls(**{each.name: stored[each.name] for each in fields(cls)})


def without_code(identity: Any, outermost: bool = True) -> Any:
    """An identity of format 1, less its hashes of code, which only that release can compute."""
    if isinstance(identity, list):
        return [without_code(each, False) for each in identity]
    if not isinstance(identity, dict):
        return identity
    hashed = outermost or identity.keys() == {"name", "code"}
    return {
        name: without_code(each, False)
        for name, each in identity.items()
        if not (hashed and name == "code")
    }


@lru_cache(maxsize=64)
def _shared(rounds: tuple[int, ...]) -> NDArray[np.int64]:
    """One array for all the runs of one horizon, which halves the memory of a large sweep."""
    return np.array(rounds, np.int64)
