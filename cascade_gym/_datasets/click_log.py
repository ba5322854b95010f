"""A click log once it is read and cleaned, whatever its layout was."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cascade_gym._base.arrays import Floats, Ints, Mask

EMPTY = -1  # in `pair`: a position that holds no item
_PART = 500_000  # slots


class Pairs(NamedTuple):
    """Each query and item that were shown together, in order of query and then of item."""

    query: Ints  # places in `queries`
    item: Ints  # places in `items`
    queries: NDArray[Any]  # [None] if the log has none
    items: NDArray[Any]
    names: NDArray[Any] | None  # of `items`


@dataclass(frozen=True, eq=False)
class ClickLog:
    """Slots: a query's item at a position, counted from 0.

    A log of lists has `starts`: list i is the slots from `starts[i]` up to `starts[i + 1]`, and
    `clicks` says whether each was clicked. Any other log has `counts` instead, of how often each
    slot was shown, and `clicks` counts too.

    Attributes:
        repeats: How often each list was shown, with just these clicks. None means once each.
        reading: How the file was read, as lines to show, each under its label.
    """

    pairs: Pairs
    pair: NDArray[np.int32]
    position: NDArray[np.int16]
    clicks: NDArray[Any]
    starts: Ints | None = None
    counts: Floats | None = None
    repeats: Ints | None = None
    reading: dict[str, str] = field(default_factory=dict)

    @property
    def n_pairs(self) -> int:
        return len(self.pairs.item)

    @property
    def n_positions(self) -> int:
        return int(self.position.max(initial=0)) + 1

    @property
    def n_rows(self) -> int:
        """The number of lists that are stored, whatever their repeats."""
        return 0 if self.starts is None else len(self.starts) - 1

    @property
    def n_lists(self) -> int:
        """The number of lists that were shown."""
        return self.n_rows if self.repeats is None else int(self.repeats.sum())

    @property
    def weights(self) -> Floats:
        """How often each stored list was shown."""
        return np.ones(self.n_rows) if self.repeats is None else self.repeats.astype(float)

    @property
    def shows(self) -> NDArray[Any]:
        """How often each slot was shown."""
        return self._repeated(self.pair != EMPTY) if self.counts is None else self.counts

    @property
    def click_counts(self) -> NDArray[Any]:
        """How often each slot was clicked."""
        return self._repeated(self.clicks)

    def summary(self) -> dict[str, str]:
        lists = f"{self.n_lists:,}, of up to {self.n_positions:,} items"
        no_lists = f"none, so only pbm can be fitted; {self.n_positions:,} positions"
        return {
            "Lists": no_lists if self.starts is None else lists,
            "Queries": "none" if self.pairs.queries[0] is None else f"{len(self.pairs.queries):,}",
            "Items": f"{len(self.pairs.items):,}",
            "Impressions": f"{self.shows.sum():,.0f}",
            "Clicks": f"{self.click_counts.sum():,.0f}",
        }

    def by_pair(self, values: NDArray[Any]) -> Floats:
        """The sums of a value per slot."""
        return np.bincount(self.pair + 1, values, self.n_pairs + 1)[1:].astype(float)

    def by_list(self, values: NDArray[Any]) -> NDArray[Any]:
        """The sums of a number per slot, for each stored list."""
        assert self.starts is not None
        return np.add.reduceat(values, self.starts[:-1])

    def queries_of_lists(self) -> Ints:
        assert self.starts is not None
        return self.pairs.query[np.maximum.reduceat(self.pair, self.starts[:-1])]

    def shows_by_pair(self) -> Floats:
        return sum((part.by_pair(part.shows) for part in self.parts()), np.zeros(self.n_pairs))

    def where(self, chosen: Mask) -> "ClickLog":
        """The lists that a mask chooses; in a log without lists, the slots."""
        if self.starts is None:
            return self._of(chosen, None, None)
        lengths = np.diff(self.starts)
        return self._of(np.repeat(chosen, lengths), chosen, np.r_[0, lengths[chosen].cumsum()])

    def with_repeats(self, repeats: Ints) -> "ClickLog":
        """The same lists, shown so many times each. Those shown no more are left out."""
        return replace(self, repeats=repeats).where(repeats > 0)

    def of_query(self, query: int) -> "ClickLog":
        if self.starts is None:
            return self.where(self.pairs.query[self.pair] == query)
        return self.where(self.queries_of_lists() == query)

    def parts(self) -> Iterator["ClickLog"]:
        """The log in pieces, which keep temporary arrays small."""
        if self.starts is None:
            yield self
            return
        cuts = np.searchsorted(self.starts, np.arange(0, len(self.pair), _PART))
        for first, last in pairwise(np.unique(np.r_[cuts, self.n_rows])):
            starts = self.starts[first : last + 1]
            yield self._of(slice(starts[0], starts[-1]), slice(first, last), starts - starts[0])

    def _repeated(self, flags: NDArray[Any]) -> NDArray[Any]:
        if self.starts is None or self.repeats is None:
            return flags
        return flags * np.repeat(self.weights, np.diff(self.starts))

    def _of(self, slots: Any, rows: Any, starts: Ints | None) -> "ClickLog":
        return replace(
            self,
            pair=self.pair[slots],
            position=self.position[slots],
            clicks=self.clicks[slots],
            starts=starts,
            counts=None if self.counts is None else self.counts[slots],
            repeats=None if self.repeats is None else self.repeats[rows],
        )
