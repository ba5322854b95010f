"""Finds the list of most value when a click on each item is worth something else."""

from math import inf
from typing import NamedTuple

import numpy as np

from cascade_agents._compiler import Floats, Ints, Mask, compiled, kernel, out_of_line


@compiled
class Planner(NamedTuple):
    """The best list shows its items by falling gain, so a dynamic programme over the items in that
    order finds it (Du, Srikant and Chen 2024). It has at least one item, and may be short."""

    orders: Ints  # each state's items by falling gain, kept since they are then nearly sorted
    gain: Floats  # scratch, which the caller fills: of a click on each item, over no click
    table: Floats  # scratch: [i, k] is the best gain of at most k of the items from place i on
    everything: Mask

    @classmethod
    def new(cls, n_states: int, n_items: int, list_size: int) -> "Planner":
        orders = np.tile(np.arange(n_items), (n_states, 1))
        table = np.zeros((n_items + 1, list_size + 1))
        return cls(orders, np.zeros(n_items), table, np.ones(n_items, bool))

    @out_of_line
    def best_gain(self, state: int, chance: Floats, available: Mask) -> float:
        order, gain, table = self.orders[state], self.gain, self.table
        _sort_falling(order, gain)
        size, alone = table.shape[1] - 1, -inf
        for i in range(len(order) - 1, -1, -1):
            item = np.uint64(order[i])
            shown = chance[item] if available[item] else 0.0
            if available[item]:
                alone = max(alone, shown * gain[item])
            for k in range(size):
                with_it = shown * gain[item] + (1 - shown) * table[i + 1, k]
                table[i, k + 1] = max(with_it, table[i + 1, k + 1])
        return table[0, size] if alone > 0 else alone

    def write_list(self, state: int, chance: Floats, available: Mask, ranking: Ints) -> None:
        """The list that `best_gain` has just valued. Repeats of its first item fill it up."""
        order, size, length = self.orders[state], self.table.shape[1] - 1, 0
        for i, item in enumerate(order):
            free = size - length
            gains = available[item] and chance[item] * self.gain[item] > 0
            if length < len(ranking) and gains and self.table[i, free] > self.table[i + 1, free]:
                ranking[length] = item
                length += 1
        if not length:  # every click is worse than none, but something must be shown
            least_loss, length = -inf, 1
            for item in order:
                if available[item] and chance[item] * self.gain[item] > least_loss:
                    least_loss, ranking[0] = chance[item] * self.gain[item], item
        for k in range(length, len(ranking)):
            ranking[k] = ranking[0]


@kernel
def _sort_falling(order: Ints, values: Floats) -> None:
    """Shell's sort, since NumPy's would allocate."""
    gap = 1
    while 9 * gap < len(order):
        gap = 3 * gap + 1
    while gap:
        for start in range(gap, len(order)):
            item, i = order[start], start
            while i >= gap and values[np.uint64(order[i - gap])] < values[np.uint64(item)]:
                order[i] = order[i - gap]
                i -= gap
            order[i] = item
        gap //= 3
