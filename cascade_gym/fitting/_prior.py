"""What is believed of an item's rate before its own clicks are counted."""

from typing import Any, NamedTuple

import numpy as np

from cascade_gym._base.arrays import Floats, Ints
from cascade_gym.fitting._placement import Placement
from cascade_gym.fitting._regression import Regression


class Prior(NamedTuple):
    """A Beta distribution for each pair of query and item. A number stands for all pairs.

    Attributes:
        strengths: How many trials each mean is worth.
        regression: What the prior was learnt from, unless it was given.
        opposite: Whether the regression is of one minus the rate.
    """

    means: Any
    strengths: Any
    regression: Regression | None = None
    opposite: bool = False

    @classmethod
    def of_counts(cls, counts: tuple[float, float]) -> "Prior":
        successes, failures = counts
        return cls(successes / (successes + failures), successes + failures)

    @property
    def strength(self) -> float:
        """That of the median pair."""
        return float(np.median(self.strengths))

    def of_unseen(self, placement: Placement, query: Ints) -> Floats:
        """The means for another log's pairs, whose queries are here at these places, or at -1."""
        if self.regression is None:
            return np.full(len(query), self.means)
        means = self.regression.of_unseen(placement, query)
        return 1 - means if self.opposite else means
