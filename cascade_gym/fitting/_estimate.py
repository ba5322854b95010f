"""A fitted model's numbers, and what the two families of models have in common."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cascade_agents._compiler import announcing, entry
from cascade_gym._base.arrays import Floats, Ints
from cascade_gym._datasets.click_log import ClickLog
from cascade_gym.fitting._placement import Placement
from cascade_gym.fitting._prior import Prior
from cascade_gym.fitting._regression import Evidence

MODELS = ("cascade", "pbm", "dcm", "ccm", "ubm", "dbn")  # simplest first
_SOURCES = tuple(sorted(Path(__file__).parent.glob("*.py")))


class Tally(NamedTuple):
    """Two ways to sum up a log, given all the values and the share that one trial has in each.

    With that share, each list is judged by what the other lists say of its items. Otherwise a rare
    item's estimate explains its own clicks, and the parameters of the positions go wrong.

    Attributes:
        expected_counts: The E-step: successes and trials for each value.
        evidence: What each prior is learnt from.
    """

    expected_counts: Callable[[Floats, Floats], tuple[Floats, Floats]]
    evidence: Callable[[Floats, Floats], list[Evidence]]


class Estimate(NamedTuple):
    """`values` holds the attractions, under dbn then the satisfactions, and last `shared`.

    Attributes:
        priors: That of each of the parameters which every pair of query and item has.
        learnt: Whether they were learnt from the log.
    """

    model: str
    values: Floats
    n_pairs: int
    priors: tuple[Prior, ...]
    learnt: bool = False

    @property
    def attraction(self) -> Floats:
        return self.values[: self.n_pairs]

    @property
    def per_pair(self) -> Floats:
        """A row per prior."""
        return self.values[: len(self.priors) * self.n_pairs].reshape(len(self.priors), -1)

    @property
    def shared(self) -> Floats:
        """The parameters of positions, or of all users."""
        return self.values[len(self.priors) * self.n_pairs :]

    def for_log(self, log: ClickLog, known: Ints, query: Ints) -> "Estimate":
        """For another log, whose pairs and their queries are here at these places, or at -1."""
        placement, n_positions = Placement.of(log), log.n_positions
        own = [
            np.where(known < 0, prior.of_unseen(placement, query), values[known])
            for values, prior in zip(self.per_pair, self.priors, strict=True)
        ]
        unseen = np.full(max(n_shared(self.model, n_positions) - len(self.shared), 0), 0.5)
        return self._replace(values=np.concatenate([*own, self.shared, unseen]), n_pairs=len(known))


def n_shared(model: str, n_positions: int) -> int:
    sizes = {"cascade": 0, "dbn": 1, "ccm": 3, "ubm": n_positions * (n_positions + 1) // 2}
    return sizes.get(model, n_positions)


def run(function: Callable[..., None], *arguments: Any) -> None:
    """Call `function` in machine code."""
    with announcing("the fit"):
        compiled = entry(function, *arguments, sources=_SOURCES)
    compiled(*arguments)
