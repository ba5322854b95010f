"""TopRank."""

import warnings
from math import erf, log, pi, sqrt
from typing import Any, NamedTuple

import numpy as np

from cascade_agents._compiler import Ints, Mask, Rng, compiled, deal
from cascade_agents._core import checks
from cascade_agents._core.counts import CLICKED
from cascade_agents._core.rule_agent import RuleAgent

_C = 4 * sqrt(2 / pi) / erf(sqrt(2))
_UNPLACED = -1  # the block of an item that is beaten too often to reach the list
_FOREIGN_LISTS = 10  # too few to settle a pair; a restart may cut off that many from their feedback
_NO_ITEMS = np.empty(0, np.int64)
_OUTSTANDING = 100_000  # the most lists to remember that await their feedback


@compiled
class _Rule(NamedTuple):
    wins: Ints  # [i, j]: the rounds in one block with a click on i and none on j
    beats: Mask
    beaten_by: Ints  # how many items beat each item
    block: Ints  # each item's
    members: Ints  # the items, block after block
    starts: Ints  # where each block starts in `members`
    clicked: Mask  # scratch
    rivals: Ints  # scratch
    log_c_over_delta: float

    def act(self, _t: int, rng: Rng, ranking: Ints) -> None:
        block = 0
        while self.starts[block] < len(ranking):
            start, end = self.starts[block], self.starts[block + 1]
            deal(self.members[start:end], rng, ranking[start:end])
            block += 1

    def update(self, _t: int, ranking: Ints, observation: Ints) -> None:
        for k, item in enumerate(ranking):
            self.clicked[item] |= observation[k] == CLICKED
        settled = False
        for k, i in enumerate(ranking):
            block = self.block[i]
            if observation[k] == CLICKED and block != _UNPLACED:
                for j in self.members[self.starts[block] : self.starts[block + 1]]:
                    if not self.clicked[j]:
                        settled |= self.record_win(i, j)
        for item in ranking:
            self.clicked[item] = False
        if settled:
            self.peel(len(ranking))

    def record_win(self, i: int, j: int) -> bool:
        """Returns whether this settles that i beats j."""
        self.wins[i, j] += 1
        s, n = self.wins[i, j] - self.wins[j, i], self.wins[i, j] + self.wins[j, i]
        if s < sqrt(2 * n * (self.log_c_over_delta + log(n) / 2)):
            return False
        self.beats[i, j] = True
        self.beaten_by[j] += 1
        return True

    def peel(self, list_size: int) -> None:
        """Take off the unbeaten items as a block, again and again, until the list is covered."""
        n_items, block, placed = len(self.block), 0, 0
        for item in range(n_items):
            self.block[item], self.rivals[item] = _UNPLACED, self.beaten_by[item]
        while True:
            for item in range(n_items):
                if self.block[item] == _UNPLACED and self.rivals[item] == 0:
                    self.block[item], self.members[placed] = block, item
                    placed += 1
            self.starts[block + 1] = placed
            if placed >= list_size:
                return
            for i in self.members[self.starts[block] : placed]:
                for j in range(n_items):
                    self.rivals[j] -= self.beats[i, j]
            block += 1


class TopRank(RuleAgent):
    """Sorts items by pairwise click differences, in any click model (Lattimore et al. 2018).

    The agent sorts the items into blocks. The first block holds the items that no other item has
    beaten. The second holds those beaten only by items of the first block, and so on. The list
    shows the blocks in order, and each block is shuffled.

    For two items i and j in the same block, S is the sum of click(i) − click(j) over the rounds,
    and N is the sum of the absolute values of those differences. Item i beats item j once
    S ≥ √(2N·log(c·√N/δ)), where c = 4·√(2/π)/erf(√2).

    The agent assumes that higher positions are seen more often, and that it chose the lists itself.
    A log whose lists were not shuffled misleads it permanently, so it warns when it learns from
    lists that it did not choose.

    Args:
        n_items: The number of items.
        list_size: The length of the list.
        horizon: The number of rounds n; it only sets the default δ.
        delta: δ. With a smaller value, an item needs more evidence to beat another. Default: 1/n.
        seed: Seeds the shuffles.

    Example:
        >>> agent = TopRank(n_items=2, list_size=2, horizon=100, seed=0)
        >>> for _ in range(20):
        ...     ranking = agent.act()
        ...     agent.update_from_clicks(ranking, ranking == 1)
        >>> agent.act()
        array([1, 0])
    """

    name = "toprank"
    learns_from = "all"

    def __init__(
        self,
        n_items: int,
        list_size: int,
        horizon: int = 100_000,
        *,
        delta: float | None = None,
        seed: int | None = 0,
    ) -> None:
        super().__init__(n_items, list_size, seed)
        size = self.n_items
        checks.table_fits(self.name, "n_items²", size**2)
        default = 1 / checks.horizon(horizon)
        delta = checks.number("delta", default if delta is None else delta, 0, 1, above=True)
        self._keep(delta=delta)
        self._rule = _Rule(
            wins=np.zeros((size, size), np.int64),
            beats=np.zeros((size, size), bool),
            beaten_by=np.zeros(size, np.int64),
            block=np.zeros(size, np.int64),
            members=np.arange(size),
            starts=np.array([0] + [size] * self.list_size),
            clicked=np.zeros(size, bool),
            rivals=np.zeros(size, np.int64),
            log_c_over_delta=log(_C / delta),
        )
        # The lists that await their feedback, each with the items that it could not hold.
        self._dealt: dict[frozenset[int], list[Ints]] = {}
        self._foreign = 0

    def _act(self) -> Ints:
        return self._remembered(super()._act(), _NO_ITEMS)

    def _act_among(self, available: Mask, size: int) -> Ints:
        rule, items = self._rule, np.flatnonzero(available)
        # Past the blocks that usually fill the list come the items that are beaten least.
        past = self.n_items + rule.beaten_by[items]
        place = np.where(rule.block[items] == _UNPLACED, past, rule.block[items])
        order = np.lexsort((self._python_rng().random(len(items)), place))
        return self._remembered(items[order[:size]], np.flatnonzero(~available))

    def _remembered(self, ranking: Ints, absent: Ints) -> Ints:
        self._dealt.setdefault(frozenset(ranking.tolist()), []).append(absent)
        if len(self._dealt) > _OUTSTANDING:
            del self._dealt[next(iter(self._dealt))]
        return ranking

    def _learn(self, n_items: int, ranking: Ints, observation: Ints) -> int:
        key = frozenset(ranking.tolist())
        waiting = self._dealt.get(key, [])
        absent = waiting[0] if waiting else _NO_ITEMS
        self._rule.clicked[absent] = True  # so that an item that was sold out loses to nobody
        try:
            fault = super()._learn(n_items, ranking, observation)
        finally:
            self._rule.clicked[absent] = False
        if not fault and waiting:
            waiting.pop(0)
            if not waiting:
                del self._dealt[key]
        elif not fault:
            self._foreign += 1
            if self._foreign == _FOREIGN_LISTS:
                warnings.warn(
                    "toprank is learning from lists that it did not choose. It assumes that the "
                    "items it cannot yet tell apart were shown in random order. Unless those "
                    "lists were uniformly random, it will rule out good items permanently. Replay "
                    "a log into another agent, such as kl-ucb.",
                    stacklevel=3,
                )
        return fault

    def __getstate__(self) -> dict[str, Any]:
        with self._lock:
            dealt = {key: list(waiting) for key, waiting in self._dealt.items()}
            return super().__getstate__() | {"_dealt": dealt}
