"""How the logging ranker placed each item, which hints at how good the item is."""

from typing import NamedTuple

import numpy as np

from cascade_gym._base.arrays import Floats, Ints, Mask
from cascade_gym._datasets.click_log import ClickLog

_ENOUGH_MOVEMENT = 25  # information: a standard error of 0.2 on a power of the position


class Placement(NamedTuple):
    """For each pair of query and item.

    Attributes:
        position: The mean, counted from 1.
        most_shows: Those of the query's most shown item.
        moves: Whether items change position enough to tell a good item from a good position.
    """

    query: Ints
    shows: Floats
    position: Floats
    most_shows: Floats
    n_positions: int
    moves: bool

    @classmethod
    def of(cls, log: ClickLog) -> "Placement":
        shows, clicks, positions, squares = np.zeros((4, log.n_pairs))
        for part in log.parts():
            shown, position = part.shows, part.position + 1.0
            shows += part.by_pair(shown)
            clicks += part.by_pair(part.click_counts)
            positions += part.by_pair(shown * position)
            squares += part.by_pair(shown * position**2)
        mean = np.where(shows > 0, positions / shows.clip(1), log.n_positions)
        relative_variance = (squares / shows.clip(1) / mean**2 - 1).clip(0)
        query = log.pairs.query
        most = np.zeros(len(log.pairs.queries))
        np.maximum.at(most, query, shows)
        moves = bool(clicks @ relative_variance >= _ENOUGH_MOVEMENT)
        return cls(query, shows, mean, most[query], log.n_positions, moves)

    @property
    def covariates(self) -> Floats:
        """The mean position and the share of the most shows, each also as its logarithm."""
        share = self.shows.clip(1) / self.most_shows.clip(1)
        depth = 2 * self.position / self.n_positions
        return np.array([np.log(self.position), depth, np.log(share), 2 * share])

    @property
    def usable(self) -> Mask:
        """Which of the covariates the log can tell from the examination."""
        return np.array([self.moves, self.moves, True, True])
