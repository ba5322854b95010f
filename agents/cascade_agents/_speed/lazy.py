"""Finds the top K of a per-item index without computing most of it.

Such an index depends on the item's own counts and on a level that never falls as t grows. So its
value at a later round is a ceiling until then, as long as the counts stay. The K leaders are scored
afresh every round. The others' ceilings sit in a tournament tree, and an item is scored only when
its ceiling reaches the K-th best index. The list is exactly that of scoring every item.
"""

from math import inf
from typing import Any, NamedTuple

import numpy as np

from cascade_agents._compiler import Floats, Ints, Rng, bits, compiled, kernel, scramble
from cascade_agents._speed.top import Top

# In `status`: the last round that the ceilings cover, how many rounds they were made for, how many
# items have since been scored in vain, and the ceilings' level.
_UNTIL, _SPAN, _WASTED, _LEVEL = range(4)
_SOLVER_MARGIN = 1e-6  # an iterative solver is monotone in the level only to its tolerance


@compiled
class Lazy(NamedTuple):
    """Around a rule with `level(t)`, `upper_bound(item, level)` and `update`."""

    rule: Any
    top: Top
    tree: Floats  # node i is the larger of 2i and 2i + 1; the leaves are ceilings, −∞ for a leader
    scored: Ints  # scratch
    status: Floats
    cap: float  # no index exceeds it
    renewal_cost: float  # in items scored in vain

    @classmethod
    def around(
        cls, rule: Any, n_items: int, slots: Ints, cap: float = 1.0, *, closed_form: bool = False
    ) -> "Lazy":
        # One straight pass over a closed form costs far less per item than a trip through the tree.
        cost = n_items / (32 if closed_form else 2)
        leaves = 1 << (n_items - 1).bit_length()
        status = np.array([0.0, 1.0, 0.0, 0.0])
        tree = np.full(2 * leaves, -inf)
        return cls(rule, Top.new(slots), tree, np.zeros(n_items, np.int64), status, cap, cost)

    def act(self, t: int, rng: Rng, ranking: Ints) -> None:
        level = self.rule.level(t)
        if self.top.sample_capped(self.rule, level, self.cap, self.scored, rng):
            self.expire()
        else:
            if t > self.status[_UNTIL]:
                self.renew(t)
            self.find_leaders(level, bits(rng))
        self.top.write(ranking)

    def score(self, t: int, _rng: Rng, scores: Floats) -> None:
        level = self.rule.level(t)
        for item in range(len(scores)):
            scores[item] = self.rule.upper_bound(item, level)

    def update(self, t: int, ranking: Ints, observation: Ints) -> None:
        self.rule.update(t, ranking, observation)
        for item in ranking:
            self.touch(item)

    def ceiling(self, item: int, level: float) -> float:
        value = self.rule.upper_bound(item, level)
        return value + _SOLVER_MARGIN * abs(value)

    def touch(self, item: int) -> None:
        """Take note that the counts of `item` changed."""
        if self.tree[np.uint64(len(self.tree) // 2 + item)] != -inf:
            _set_leaf(self.tree, item, self.ceiling(item, self.status[_LEVEL]))

    def expire(self) -> None:
        """Take note that every index may have changed."""
        self.status[_UNTIL] = 0

    def renew(self, t: int) -> None:
        tree, status, n_items = self.tree, self.status, len(self.scored)
        # Longer spans renew less often but waste more: steer to where both cost the same.
        span = status[_SPAN] * (0.8 if status[_WASTED] > self.renewal_cost else 1.25)
        status[_SPAN] = min(max(span, 1.0), float(t))
        status[_UNTIL], status[_WASTED] = t + int(status[_SPAN]), 0
        level = status[_LEVEL] = self.rule.level(int(status[_UNTIL]))
        leaves = len(tree) // 2
        ceilings = tree[leaves:]
        for item in range(n_items):
            ceilings[item] = self.ceiling(item, level)
        for item in self.top.items:
            ceilings[item] = -inf
        for node in range(leaves - 1, 0, -1):
            tree[node] = max(tree[2 * node], tree[2 * node + 1])

    def find_leaders(self, level: float, salt: np.uint64) -> None:
        top, tree, scored = self.top, self.tree, self.scored
        size, n_items = len(top.items), len(scored)
        # Score first and sort afterwards, or every comparison would wait for a square root.
        # A loop that surely runs lets the later ones share what it works out of the level.
        for k in range(max(size, 1)):
            top.values[k] = self.rule.upper_bound(top.items[k], level)
        for k in range(1, size):
            top.insert(k, top.items[k], top.values[k], salt)
        count, budget = 0, 2 * size + n_items // 128
        while tree[1] >= top.lowest() and count < budget:
            item, last = _highest_leaf(tree), top.items[size - 1]
            _set_leaf(tree, item, -inf)
            top.offer(item, self.rule.upper_bound(item, level), salt)
            scored[count] = item if top.items[size - 1] == last else last
            self.status[_WASTED] += scored[count] == item
            count += 1
        if tree[1] >= top.lowest():
            count = self.sweep(level, salt, count)
        ahead = self.status[_LEVEL]
        for item in scored[:count]:
            _set_leaf(tree, item, self.ceiling(item, ahead))

    def sweep(self, level: float, salt: np.uint64, count: int) -> int:
        """Finish with one pass over the ceilings: quicker than the tree when many items tie."""
        top, last = self.top, len(self.top.items) - 1
        ceilings = self.tree[len(self.tree) // 2 :]
        for item in range(len(self.scored)):
            if ceilings[item] >= top.lowest():
                displaced, value = top.items[last], self.rule.upper_bound(item, level)
                top.offer(item, value, salt)
                if top.items[last] != displaced:
                    _set_leaf(self.tree, item, -inf)
                    self.scored[count] = displaced
                    count += 1
        return count


@compiled
class Audited(NamedTuple):
    """Lazy ranking on a user's word that the index never falls, with a spot check each round."""

    lazy: Lazy

    def act(self, t: int, rng: Rng, ranking: Ints) -> None:
        lazy = self.lazy
        lazy.act(t, rng, ranking)
        if t <= lazy.status[_UNTIL]:
            # Any item, or a leader: in a large catalogue, few others have been examined.
            word = scramble(np.uint64(t), 1)
            share = int(np.int64(word >> np.uint64(32)))
            item = share * len(lazy.scored) >> 32
            if word & np.uint64(1):
                item = ranking[share * len(ranking) >> 32]
            ceiling = lazy.ceiling(item, lazy.status[_LEVEL])
            if lazy.rule.upper_bound(item, lazy.rule.level(t)) > ceiling:
                raise ValueError(
                    "monotone = True is false, since with the same counts the index is lower in a "
                    "later round. Remove monotone = True from your class"
                )

    def score(self, t: int, rng: Rng, scores: Floats) -> None:
        self.lazy.score(t, rng, scores)

    def update(self, t: int, ranking: Ints, observation: Ints) -> None:
        self.lazy.update(t, ranking, observation)


@kernel
def _highest_leaf(tree: Floats) -> int:
    leaves, node, one = np.uint64(len(tree) // 2), np.uint64(1), np.uint64(1)
    while node < leaves:
        node += node
        node += np.uint64(tree[node + one] > tree[node])
    return int(np.int64(node - leaves))


@kernel
def _set_leaf(tree: Floats, item: int, value: float) -> None:
    node, one = np.uint64(len(tree) // 2 + item), np.uint64(1)
    tree[node] = value
    while node > one:
        sibling = tree[node ^ one]
        value = sibling if sibling > value else value
        node >>= one
        tree[node] = value
