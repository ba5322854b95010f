"""GRAB."""

from math import log
from typing import NamedTuple

import numpy as np

from cascade_agents._compiler import Floats, Ints, Mask, Rng, below, bits, compiled, scramble
from cascade_agents._core import checks
from cascade_agents._core.counts import CLICKED, Counts
from cascade_agents._core.feedback import is_repeat
from cascade_agents._core.kl import kl_index
from cascade_agents._speed.top import Top, outranks
from cascade_agents.positional._assignment import Assignment
from cascade_agents.positional._by_position import ByPosition

_LEADERS = 2**14  # the most whose rounds are counted; one that loses its place starts again
_ABOVE_ZERO = 1e-300


@compiled
class _Rule(NamedTuple):
    counts: Counts  # position k has the entries from k·n_items on
    cell_rates: Floats  # [position, item]: S/N
    cell_bounds: Floats
    log_horizon: float
    leader_hashes: Rng
    rounds_led: Ints
    placed: Mask  # the items that are not available, for the length of one call
    # The rest is scratch.
    assignment: Assignment
    top: Top
    contenders: Ints
    taken: Mask

    def act(self, _t: int, rng: Rng, ranking: Ints) -> None:
        count = self.find_contenders(len(ranking), rng)
        self.assignment.assign(self.cell_rates, self.contenders[:count], ranking)
        if self.count_lead(ranking) % len(self.taken):
            self.move_to_best_neighbour(ranking, rng)

    def find_contenders(self, size: int, rng: Rng) -> int:
        """The items that a leader needs: each position's best, and random ones for S/N = 0."""
        top, count = self.top, 0
        while count < size:
            count = self.add_contender(below(rng, len(self.taken)), count)
        for k in range(size):
            rates, salt, bar = self.cell_rates[k], bits(rng), _ABOVE_ZERO
            for rank in range(len(top.values)):
                top.values[rank] = 0.0
            for item in range(len(rates)):
                if rates[item] >= bar and not self.placed[item]:
                    top.offer(item, rates[item], salt)
                    bar = max(top.lowest(), bar)
            for rank in range(size):
                if top.values[rank] > 0:
                    count = self.add_contender(top.items[rank], count)
        for item in self.contenders[:count]:
            self.taken[item] = False
        return count

    def add_contender(self, item: int, count: int) -> int:
        if self.taken[item] or self.placed[item]:
            return count
        self.contenders[count], self.taken[item] = item, True
        return count + 1

    def count_lead(self, leader: Ints) -> int:
        """Returns how many rounds it has led before this one."""
        word = np.uint64(0)
        for item in leader:
            word = scramble(word, item + 1)
        slot = word % np.uint64(_LEADERS)
        before = self.rounds_led[slot] if self.leader_hashes[slot] == word else 0
        self.leader_hashes[slot], self.rounds_led[slot] = word, before + 1
        return before

    def move_to_best_neighbour(self, leader: Ints, rng: Rng) -> None:
        bounds, n_items, salt = self.cell_bounds, len(self.taken), bits(rng)
        for k, item in enumerate(leader):
            self.top.insert(k, k, self.cell_rates[k, item], salt)
            self.taken[item] = True
        order, salt = self.top.items, bits(rng)  # the positions, by falling S/N
        last = order[len(leader) - 1]
        # A move is an item for the last position, or n_items + the rank of a swap.
        best, most, held = leader[last], 0.0, bounds[last, leader[last]]
        for item in range(n_items):
            gain = bounds[last, item] - held
            unshown = gain >= most and not (self.taken[item] or self.placed[item])
            if unshown and outranks(item, gain, best, most, salt):
                best, most = item, gain
        for item in leader:
            self.taken[item] = False
        for rank in range(len(leader) - 1):
            j, k = order[rank], order[rank + 1]
            swapped = bounds[j, leader[k]] + bounds[k, leader[j]]
            gain = swapped - (bounds[j, leader[j]] + bounds[k, leader[k]])
            if outranks(n_items + rank, gain, best, most, salt):
                best, most = n_items + rank, gain
        if best < n_items:
            leader[last] = best
        else:
            j, k = order[best - n_items], order[best - n_items + 1]
            leader[j], leader[k] = leader[k], leader[j]

    def update(self, _t: int, ranking: Ints, observation: Ints) -> None:
        for k, item in enumerate(ranking):
            if not is_repeat(ranking, k):
                cell = k * len(self.taken) + item
                self.counts.examinations[cell] += 1
                self.counts.clicks[cell] += observation[k] == CLICKED
                self.cell_rates[k, item] = self.counts.of(cell)[0]
                self.cell_bounds[k, item] = kl_index(self.counts, cell, self.log_horizon)


class GRAB(ByPosition):
    """Learns position bias without knowing which positions are best (Gauthier et al. 2021).

    For each item at each position, the agent keeps a click rate and a KL-UCB upper bound, with log
    n in place of log f(t) (see `CascadeKLUCB`). The list with the greatest sum of click rates is
    called the leader. The leader's positions are sorted by their click rates. A neighbour of the
    leader either swaps the items at two positions that are adjacent in that order, or puts an item
    from outside the list at the last position in that order.

    The agent shows the leader in every L-th round in which that list leads. In the other rounds, it
    shows the list with the greatest sum of upper bounds among the leader and its neighbours.

    Args:
        n_items: The number of items L.
        list_size: The length of the list.
        horizon: The number of rounds n.
        seed: Seeds the random choice between items that tie.

    Example:
        >>> agent = GRAB(n_items=2, list_size=2, seed=0)
        >>> agent.update([0, 1], [1, 2])
        >>> agent.act()
        array([0, 1])
    """

    name = "grab"

    def __init__(
        self, n_items: int, list_size: int, horizon: int = 100_000, *, seed: int | None = 0
    ) -> None:
        super().__init__(n_items, list_size, seed)
        horizon, shape = checks.horizon(horizon), (self.list_size, self.n_items)
        checks.table_fits(self.name, "n_items × list_size", self.n_items * self.list_size)
        self._keep(horizon=horizon)
        contenders = min(self.list_size * (self.list_size + 1), self.n_items)
        self._rule = _Rule(
            counts=Counts.new(self.n_items * self.list_size),
            cell_rates=np.zeros(shape),
            cell_bounds=np.ones(shape),
            log_horizon=log(horizon),
            leader_hashes=np.zeros(_LEADERS, np.uint64),
            rounds_led=np.zeros(_LEADERS, np.int64),
            placed=np.zeros(self.n_items, bool),
            assignment=Assignment.new(self.list_size, contenders),
            top=Top.new(np.arange(self.list_size)),
            contenders=np.zeros(contenders, np.int64),
            taken=np.zeros(self.n_items, bool),
        )
