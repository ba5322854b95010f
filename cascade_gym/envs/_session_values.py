"""The exact values of a session: under the best policy, and under random lists."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cascade_gym._base.arrays import Floats
from cascade_gym._base.problem import Problem
from cascade_gym.envs._session_tables import Tables


@dataclass(frozen=True, eq=False, kw_only=True)
class SessionProblem(Problem):
    by_state: Floats  # the attractions
    transition: Floats
    start: Floats  # each state's probability
    list_size: int
    values: Floats  # [rounds left, state]: the best policy's expected clicks from there on
    needs_short_lists: bool

    @cached_property
    def random_value(self) -> float:
        clicked = _clicks_on_random_lists(self.by_state, self.list_size)
        outcomes = np.column_stack([clicked, 1 - clicked.sum(axis=1)])
        moves = np.einsum("so,sot->st", outcomes, self.transition)
        value = np.zeros(len(moves))
        for _ in range(len(self.values) - 1):
            value = clicked.sum(axis=1) + moves @ value
        return float(self.start @ value)


def planned(tables: Tables, list_size: int, length: int) -> SessionProblem:
    """With the values of the best policy, from the end of the session backwards."""
    attraction, transition, start = tables
    values, short = np.zeros((length + 1, len(attraction))), False
    for left in range(1, length + 1):
        worth = transition @ values[left - 1]
        gain = 1 + worth[:, :-1] - worth[:, -1:]  # of a click on each item, over no click
        short |= bool((attraction * gain >= 0).sum(axis=1).min() < list_size and list_size > 1)
        order = np.argsort(-gain, axis=1)
        chance, gain = (np.take_along_axis(each, order, axis=1) for each in (attraction, gain))
        values[left] = worth[:, -1] + _gains_by_top_item(chance, gain, list_size)[-1].max(axis=1)
    return SessionProblem(
        start @ attraction,
        by_state=attraction,
        transition=transition,
        start=start,
        list_size=list_size,
        values=values,
        needs_short_lists=short,
    )


def _gains_by_top_item(chance: Floats, gain: Floats, list_size: int) -> list[Floats]:
    """For lists of at most 1, 2, ... items: the most that one gains with each item at its top.

    The items lie along the last axis, by falling `gain`, which is the best order to show them in.
    """
    tables, below = [], np.zeros_like(gain)
    for _ in range(list_size):
        tables.append(chance * gain + (1 - chance) * below)
        best_from_here = np.maximum.accumulate(tables[-1][..., ::-1], axis=-1)[..., ::-1]
        below[..., :-1] = np.maximum(best_from_here[..., 1:], 0)  # the list may also end here
    return tables


def best_items(chance: Floats, gain: Floats, list_size: int) -> list[int]:
    order, first = np.argsort(-gain, kind="stable"), 0
    items: list[int] = []
    for table in reversed(_gains_by_top_item(chance[order], gain[order], list_size)):
        if first == len(order) or (items and table[first:].max() <= 0):
            break
        first += int(table[first:].argmax())
        items.append(int(order[first]))
        first += 1
    return items


def _clicks_on_random_lists(attraction: Floats, list_size: int) -> Floats:
    """[state, item]: the chance of a click, if the list is uniform among those of distinct items.

    An item is reached at position k if k others are skipped. Among n items, the mean chance to
    skip k of them takes in the n-th with the weight k/n. That recursion runs over the items before
    each item, and its transpose over those after it. It only averages, so it loses no digits.
    """
    (n_states, n_items), skip = attraction.shape, 1 - attraction.T[:, :, None]
    positions = np.arange(1, list_size)
    before = np.zeros((n_items, n_states, list_size))
    before[:, :, 0] = 1
    for n in range(1, n_items):
        weight, earlier = np.minimum(positions / n, 1), before[n - 1]
        before[n, :, 1:] = (1 - weight) * earlier[:, 1:] + weight * skip[n - 1] * earlier[:, :-1]
    after, reached = np.ones((n_states, list_size)), np.zeros_like(attraction)
    for n in reversed(range(n_items)):
        reached[:, n] = (before[n] * after).sum(axis=1) / n_items
        moved = np.minimum(positions / max(n, 1), 1) * after[:, 1:]
        after[:, 1:] -= moved
        after[:, :-1] += skip[n] * moved
    return attraction * reached
