"""The result of one run, as a result folder stores it."""

import json
from dataclasses import dataclass, field, fields
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

FORMAT = 4


@dataclass(frozen=True, eq=False)
class Record:
    """docs/formats.md describes the fields. Changing them needs a new FORMAT."""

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
    horizon: int  # an episode may end before it
    optimal_reward: float  # NaN for a UserModel
    reward: float
    seconds: float
    engine: str
    versions: dict[str, str]
    rounds: NDArray[np.int64]
    regret: NDArray[np.float64]  # NaN for users who have none
    metrics: dict[str, NDArray[np.float64]]  # the other curves; formats 1 and 2 have none
    metric_identities: dict[str, str]
    revision: int
    dataset: dict[str, str]
    format: int = FORMAT
    logged_regret: float | None = None  # per round; stored only by runs on a click log
    final_metrics: dict[str, float] = field(default_factory=dict)  # from format 4 on

    @property
    def played(self) -> int:
        return int(self.rounds[-1])

    @property
    def curves(self) -> dict[str, NDArray[np.float64]]:
        """Each total that it has, after each of `rounds`."""
        return self.metrics if np.isnan(self.regret[-1]) else {"regret": self.regret} | self.metrics

    @property
    def totals(self) -> dict[str, float]:
        """Runs of formats 1 and 2 have a total reward, though not its curve."""
        ends = {name: curve[-1] for name, curve in self.curves.items()}
        return ends | {"reward": self.reward} | self.final_metrics

    @property
    def point(self) -> dict[str, Any]:
        """The values of the swept settings."""
        return {name: self.settings[name] for name in self.swept}

    def agrees(self, other: "Record") -> bool:
        """Whether both played alike, as far as both go. A run that was cut short has no reward."""
        _, here, there = np.intersect1d(self.rounds, other.rounds, return_indices=True)
        paid_alike = not abs(self.reward - other.reward) > 1e-6
        ours, theirs = self.curves, other.curves
        pairs: list[Any] = [
            (ours[name][here], theirs[name][there]) for name in ours.keys() & theirs
        ]
        for name in self.final_metrics.keys() & other.final_metrics:
            pairs.append((self.final_metrics[name], other.final_metrics[name]))
        return paid_alike and all(np.allclose(a, b, rtol=1e-7) for a, b in pairs)

    def to_json(self) -> str:
        stored = {name: value for name, value in vars(self).items() if value is not None}
        for name in ("regret", "optimal_reward"):
            if np.isnan(stored[name]).all():
                stored[name] = None
        return json.dumps(stored, default=lambda array: array.tolist()) + "\n"

    @classmethod
    def from_json(cls, text: str | bytes) -> "Record":
        """Raises ValueError, KeyError or TypeError if the text is damaged."""
        stored: dict[str, Any] = {"logged_regret": None, "final_metrics": {}, **json.loads(text)}
        stored["rounds"] = _shared(tuple(stored["rounds"]))
        if stored["format"] == 1:
            stored |= {name: without_code(stored[name]) for name in ("identity", "agent_identity")}
            stored |= {"revision": 1, "dataset": {}}
        if stored["format"] in (1, 2) and len(stored["rounds"]):
            horizon = stored["identity"].get("horizon", int(stored["rounds"][-1]))
            stored |= {"horizon": horizon, "metrics": {}, "metric_identities": {}}
        if stored["regret"] is None:
            stored["regret"] = [np.nan] * len(stored["rounds"])
        if stored["optimal_reward"] is None:
            stored["optimal_reward"] = np.nan
        stored["regret"] = np.array(stored["regret"], np.float64)
        stored["metrics"] = {k: np.array(v, np.float64) for k, v in dict(stored["metrics"]).items()}
        stored["final_metrics"] = {k: float(v) for k, v in dict(stored["final_metrics"]).items()}
        shapes = {each.shape for each in (stored["regret"], *stored["metrics"].values())}
        if stored["format"] not in (1, 2, 3, FORMAT) or shapes != {stored["rounds"].shape}:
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
