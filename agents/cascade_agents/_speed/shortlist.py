"""Finds the top K of a linear upper bound while following only a few items.

Take a snapshot (θ̂₀, Λ₀). Widths only shrink afterwards, and by Cauchy and Schwarz an item's mean
has moved by at most width₀·‖θ̂ − θ̂₀‖ in the norm of Λ₀. While that drift stays under a slack, the
snapshot's index with α + slack in place of α is a ceiling. Items whose ceiling is under a floor
cannot reach the list as long as the K-th index is above that floor. The others are the shortlist,
whose means and widths follow each observation by a rank-one step. When either condition fails, a
new snapshot is taken, so the list is always that of scoring every item.
"""

from math import inf, sqrt
from typing import Any, NamedTuple

import numpy as np

from cascade_agents._compiler import Floats, Ints, Rng, bits, combine_rows, compiled, padded
from cascade_agents._speed.ridge import Ridge, as_columns
from cascade_agents._speed.top import Top

# In `status`: the shortlist's length, the last round that the snapshot covers, the slack and the
# floor, and the work spent on following items since the snapshot.
_SIZE, _UNTIL, _SLACK, _FLOOR, _WORK = range(5)


@compiled
class Bounds(NamedTuple):
    """A regression with each item's mean and squared width: current ones for the shortlist."""

    ridge: Ridge
    means: Floats
    squared_widths: Floats

    @classmethod
    def new(cls, features: Any, regulariser: float) -> "Bounds":
        """On `context.Features`."""
        squared_widths = (features.rows**2).sum(axis=1) / regulariser
        means = np.zeros(padded(len(features.rows)))
        return cls(features.ridge(regulariser), means, squared_widths)

    def ucb(self, item: int, alpha: float) -> float:
        """⟨φ, θ̂⟩ + α·‖φ‖ in the norm of Λ⁻¹."""
        at = np.uint64(item)
        return self.means[at] + alpha * sqrt(self.squared_widths[at])

    def remeasure(self, item: int) -> None:
        self.means[item], self.squared_widths[item] = self.ridge.measure(item)

    def examine(self, item: int, click: bool, weight: float, shortlist: "Shortlist") -> None:
        """Add one examination, and bring the shortlist up to date."""
        step, gain = self.ridge.observe(item, click, weight)
        status, overlap = shortlist.status, shortlist.scratch
        if self.ridge.due():
            self.ridge.rebuild()
            shortlist.expire()
        if status[_UNTIL]:
            size = int(status[_SIZE])
            combine_rows(shortlist.columns, self.ridge.direction, size, overlap)
            for j in range(size):
                at = np.uint64(shortlist.members[j])
                self.means[at] += step * overlap[j]
                shrunk = self.squared_widths[at] - gain * overlap[j] * overlap[j]
                self.squared_widths[at] = shrunk if shrunk > 0 else 0.0
            status[_WORK] += size


@compiled
class Shortlist(NamedTuple):
    members: Ints
    columns: Floats  # the members' features, a column each
    scratch: Floats
    status: Floats

    @classmethod
    def new(cls, features: Floats) -> "Shortlist":
        n_items, dim = features.shape
        wide = padded(n_items)
        status = np.array([0.0, 0.0, 1.0, 0.0, 0.0])
        return cls(np.zeros(n_items, np.int64), np.zeros((dim, wide)), np.zeros(wide), status)

    @classmethod
    def unused(cls) -> "Shortlist":
        """For an agent that scores every item anyway."""
        return cls.new(np.zeros((0, 0)))

    def expire(self) -> None:
        self.status[_UNTIL] = 0


@compiled
class Shortlisted(NamedTuple):
    """Around a rule with these methods.

    - `regressions()`: a tuple of its Bounds.
    - `alphas(t)`: its exploration parameters, none of which falls as t grows.
    - `item_index(item, alphas, extra)`: its index with `extra` added to each α. It must not fall
      when a mean, a width or `extra` rises.
    - `learn(t, ranking, observation, shortlist)`.
    """

    rule: Any
    top: Top
    shortlist: Shortlist
    columns: Floats  # every item's features, a column each

    @classmethod
    def around(cls, rule: Any, features: Floats, slots: Ints) -> "Shortlisted":
        return cls(rule, Top.new(slots), Shortlist.new(features), as_columns(features))

    def act(self, t: int, rng: Rng, ranking: Ints) -> None:
        status, scores = self.shortlist.status, self.shortlist.scratch
        alphas, salt = self.rule.alphas(t), bits(rng)
        stale = t > status[_UNTIL]
        for bounds in self.rule.regressions():
            stale = stale or bounds.ridge.drifted(status[_SLACK])
        while True:
            if stale:
                self.snapshot(t)
            members = self.shortlist.members[: int(status[_SIZE])]
            for item in members:
                scores[np.uint64(item)] = self.rule.item_index(item, alphas, 0.0)
            self.top.select(scores, members, salt)
            if stale or self.top.lowest() >= status[_FLOOR]:
                break
            stale = True
        self.top.write(ranking)

    def score(self, t: int, _rng: Rng, scores: Floats) -> None:
        alphas = self.rule.alphas(t)
        for item in range(len(scores)):
            self.remeasure(item)
            scores[item] = self.rule.item_index(item, alphas, 0.0)

    def update(self, t: int, ranking: Ints, observation: Ints) -> None:
        self.rule.learn(t, ranking, observation, self.shortlist)

    def remeasure(self, item: int) -> None:
        for bounds in self.rule.regressions():
            bounds.remeasure(item)

    def snapshot(self, t: int) -> None:
        shortlist, status, rule = self.shortlist, self.shortlist.status, self.rule
        dim, n_items = len(self.columns), len(shortlist.members)
        # More slack means fewer snapshots but a longer shortlist: steer to where the costs balance.
        snapshot_work = 4 * (n_items + dim * (dim + status[_SIZE])) * len(rule.regressions())
        slack = status[_SLACK] * (0.9 if status[_WORK] > snapshot_work else 1.1)
        slack = min(max(slack, 0.02), 8.0)
        until = t + t // 50 + 100

        for bounds in rule.regressions():
            bounds.ridge.rebuild()
            combine_rows(self.columns, bounds.ridge.theta, n_items, bounds.means)
        now, later, floor = rule.alphas(t), rule.alphas(until), inf
        for item in self.top.items:
            self.remeasure(item)
            floor = min(floor, rule.item_index(item, now, -slack))
        size = 0
        for item in range(n_items):
            # An old width is too large if anything, so it can rule an item out.
            if rule.item_index(item, later, slack) >= floor:
                self.remeasure(item)
                if rule.item_index(item, later, slack) >= floor:
                    shortlist.members[size] = item
                    for i in range(dim):
                        shortlist.columns[i, size] = self.columns[i, item]
                    size += 1
        status[_SIZE], status[_UNTIL], status[_WORK] = size, until, 0
        status[_SLACK], status[_FLOOR] = slack, floor
