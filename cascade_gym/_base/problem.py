"""One bandit problem: the items, and how much users like them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Problem:
    """What an environment is built from. Users who need more have a subclass.

    Attributes:
        attraction: Each item's click probability once examined; with a context, its mean.
        features: A row per item, if there are any.
        item_ids: The items' original ids; positions by default.
        item_names: The items' names; "item 0", "item 1", ... by default.
    """

    attraction: NDArray[np.float64]
    features: NDArray[np.float64] | None = None
    item_ids: NDArray[Any] | None = None
    item_names: Sequence[str] | None = None

    @property
    def nbytes(self) -> int:
        return sum(each.nbytes for each in vars(self).values() if isinstance(each, np.ndarray))
