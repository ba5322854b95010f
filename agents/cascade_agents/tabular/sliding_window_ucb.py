"""Sliding-window UCB."""

from math import log, sqrt
from typing import NamedTuple

import numpy as np

from cascade_agents._compiler import Floats, Ints, Rng, compiled
from cascade_agents._core import checks
from cascade_agents._core.counts import to_first_click
from cascade_agents._core.hoeffding import checked_bound, lazy_index
from cascade_agents._core.index_agent import IndexAgent
from cascade_agents._speed.lazy import Lazy

_LONGEST_DEFAULT = 2_000_000  # positions remembered, so that memory is bounded at any horizon


@compiled
class _Rule(NamedTuple):
    lazy: Lazy  # the index without a window
    rankings: Ints  # of the last τ rounds, in a ring
    observations: Ints

    def act(self, t: int, rng: Rng, ranking: Ints) -> None:
        self.lazy.act(min(t, len(self.rankings)), rng, ranking)

    def score(self, t: int, rng: Rng, scores: Floats) -> None:
        self.lazy.score(min(t, len(self.rankings)), rng, scores)

    def update(self, t: int, ranking: Ints, observation: Ints) -> None:
        row = t % len(self.rankings)
        old_ranking, old_observation = self.rankings[row], self.observations[row]
        if t > len(self.rankings):
            positions = to_first_click(old_observation)
            self.lazy.rule.counts.add(old_ranking, old_observation, positions, -1.0)
            for item in old_ranking[:positions]:
                self.lazy.touch(item)
        for k in range(len(ranking)):
            old_ranking[k], old_observation[k] = ranking[k], observation[k]
        self.lazy.update(t, ranking, observation)


class SlidingWindowUCB(IndexAgent):
    """KL-UCB on the last τ rounds, for users who change (after Garivier and Moulines 2011).

    The index is that of `CascadeKLUCB`, computed from the last τ rounds only, and with min(t, τ) in
    place of t.

    With `bound="hoeffding"`, this is the algorithm of Li and de Rijke (2019). An item with click
    rate ŵ over N examinations in the window then has the index ŵ + √(½·log min(t, τ) / N).

    Args:
        n_items: The number of items.
        list_size: The length of the list.
        horizon: The number of rounds n; it only sets the default window.
        window: τ, the number of rounds to remember. It should be close to the time between changes.
            The default is n/5 (at least 20), or 2·√(n·log n) with `bound="hoeffding"`. The default
            is never more than 2,000,000 / list_size.
        bound: "kl" or "hoeffding".
        order: "descending" shows the best item first. "ascending" shows the same items in reverse.
        seed: Seeds the random choice between items that tie.

    Example:
        >>> agent = SlidingWindowUCB(n_items=2, list_size=1, window=2, seed=0)
        >>> for feedback in (2, 2, 2, 1):
        ...     agent.update([0], [feedback])
        >>> agent.estimates()
        array([0.5, 0. ])
    """

    name = "sliding-window-ucb"

    def __init__(
        self,
        n_items: int,
        list_size: int,
        horizon: int = 100_000,
        *,
        window: int | None = None,
        bound: str = "kl",
        order: str = "descending",
        seed: int | None = 0,
    ) -> None:
        super().__init__(n_items, list_size, order, seed)
        horizon, bound = checks.horizon(horizon), checked_bound(bound)
        if bound == "kl":
            default = max(horizon // 5, 20)
        else:
            default = max(int(2 * sqrt(horizon * log(horizon))), 1)
        default = min(default, _LONGEST_DEFAULT // self.list_size)
        window = checks.integer("window", default if window is None else window, 1)
        checks.table_fits(self.name, "window × list_size", window * self.list_size)
        self._keep(window=window, bound=bound)
        lazy = lazy_index(bound, 0.5, self.n_items, self._slots)
        shape = (window, self.list_size)
        self._rule = _Rule(lazy, np.zeros(shape, np.int64), np.zeros(shape, np.int64))
