"""What the built-in models share."""

from typing import Any

import numpy as np

from cascade_agents._compiler import one_each
from cascade_gym._base import checks
from cascade_gym._base.arrays import Floats, Ints


def chances(name: str, values: Any, size: int, unit: str) -> Floats:
    """A probability for each item or position, from one number or from that many."""
    if not hasattr(values, "keys"):
        checks.probabilities(name, values)
    return checks.probabilities(name, one_each(name, values, size, unit))


def best_by_weight(attraction: Floats, weights: Floats) -> Ints:
    """The k-th most attractive item at the position of k-th highest weight.

    Swapping a better item into a weightier position never loses reward.
    """
    ranking = np.empty(len(weights), np.int64)
    best_items = np.argsort(-attraction, kind="stable")[: len(weights)]
    ranking[np.argsort(-weights, kind="stable")] = best_items
    return ranking
