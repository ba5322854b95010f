"""One bandit problem: the items, and how much users like them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Population:
    """Real users, one of whom is drawn each round.

    Attributes:
        likes: A row of 64-bit words per item. Bit `u % 64` of word `u // 64` is set when user `u`
            likes the item.
        size: The number of users.
    """

    likes: NDArray[np.uint64]
    size: int


class People(NamedTuple):
    """Real users, each known by a vector. User u likes `liked[starts[u] : starts[u + 1]]`."""

    vectors: NDArray[np.float64]
    starts: NDArray[np.int64]
    liked: NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Problem:
    """What an environment is built from.

    Attributes:
        attraction: Each item's click probability once examined; with a context, its mean.
        features: A row per item, if there are any.
        item_ids: The items' original ids; positions by default.
        item_names: The items' names; "item 0", "item 1", ... by default.
        population: The users whose likes are the clicks. Without one, items attract independently.
        theta: Gives items new features in each round, and makes their attractions from those.
        people: The users of whom one comes in each round, with their vector as the context.
    """

    attraction: NDArray[np.float64]
    features: NDArray[np.float64] | None = None
    item_ids: NDArray[Any] | None = None
    item_names: Sequence[str] | None = None
    population: Population | None = None
    theta: NDArray[np.float64] | None = None
    people: People | None = None

    @property
    def context_shape(self) -> tuple[int, ...] | None:
        if self.theta is not None:
            return len(self.attraction), len(self.theta)
        return None if self.people is None else self.people.vectors.shape[1:]
