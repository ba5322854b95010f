"""The click models, as settings of the one scan in kernels.py, and their best lists."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cascade_gym import _checks
from cascade_gym._envs.kernels import Floats, Ints, UserModel
from cascade_gym._envs.problem import Population, Problem

# The arguments that each model takes.
PARAMETERS = {
    "cascade": (),
    "pbm": ("examination",),
    "dcm": ("termination",),
    "dbn": ("satisfaction", "persistence"),
}


@dataclass(frozen=True, eq=False)
class ClickModel:
    """A click model with its parameters checked and its defaults filled in."""

    name: str
    examination: Floats
    termination: Floats
    satisfaction: Floats
    persistence: float

    @classmethod
    def build(cls, name: str, n_items: int, list_size: int, **given: Any) -> "ClickModel":
        _checks.choice("click_model", name, PARAMETERS)
        given = {key: value for key, value in given.items() if value is not None}
        for owner, keys in PARAMETERS.items():
            for key in keys:
                if key in given and owner != name:
                    raise ValueError(
                        f"{key} belongs to click_model={owner!r}, not {name!r}. "
                        f"Pass click_model={owner!r} or leave {key} out."
                    )
        cascade = {"examination": 1, "termination": 1, "satisfaction": 1, "persistence": 1}
        own: dict[str, Any] = {
            "cascade": {},
            "pbm": {"examination": 1 / np.arange(1, list_size + 1), "termination": 0},
            "dcm": {"termination": np.linspace(0.8, 0.4, list_size)},
            "dbn": {"satisfaction": 0.7, "persistence": 0.9},
        }
        values = cascade | own[name] | given
        return cls(
            name,
            _one_each("examination", values["examination"], list_size, "position"),
            _one_each("termination", values["termination"], list_size, "position"),
            _one_each("satisfaction", values["satisfaction"], n_items, "item"),
            _checks.probability("persistence", values["persistence"]),
        )

    def users(self, problem: Problem) -> UserModel:
        population = problem.population or Population(np.zeros((0, 0), np.uint64), 0)
        return UserModel(
            np.ascontiguousarray(problem.attraction, np.float64),
            self.satisfaction,
            self.examination,
            self.termination,
            self.persistence,
            self.name == "pbm",
            np.ascontiguousarray(population.likes, np.uint64),
            int(population.size),
        )

    def best_list(self, problem: Problem) -> Ints:
        """The list of highest expected reward; for real users, the greedy list."""
        size = len(self.examination)
        if problem.population is not None:
            return _greedy_list(problem.population, problem.attraction, size)
        # In every model, swapping a better item into a weightier position never loses reward.
        weight = self.examination if self.name == "pbm" else self.termination
        ranking = np.empty(size, np.int64)
        best_items = np.argsort(-problem.attraction * self.satisfaction, kind="stable")[:size]
        ranking[np.argsort(-weight, kind="stable")] = best_items
        return ranking


def _one_each(name: str, values: Any, size: int, unit: str) -> Floats:
    array = _checks.probabilities(name, values)
    if array.ndim == 0:
        return np.full(size, array)
    if array.shape != (size,):
        raise ValueError(
            f"{name} has shape {array.shape}. Give one number, or one per {unit}: {size} of them."
        )
    return array


def _greedy_list(population: Population, attraction: Floats, size: int) -> Ints:
    """Add, one at a time, the item that pleases the most users who are not yet pleased."""
    ranking = np.empty(size, np.int64)
    displeased = ~np.zeros(population.likes.shape[1], np.uint64)
    gain = np.empty(len(attraction))
    for k in range(size):
        for start in range(0, len(gain), 1024):  # in blocks, to keep the temporary small
            block = slice(start, start + 1024)
            gain[block] = np.bitwise_count(population.likes[block] & displeased).sum(axis=1)
        gain[ranking[:k]] = -1
        ranking[k] = gain.argmax()
        displeased &= ~population.likes[ranking[k]]
    return ranking
