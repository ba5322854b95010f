"""UCB that starts afresh when a likelihood-ratio test finds that an item has changed."""

from math import log, sqrt
from typing import NamedTuple

import numpy as np

from cascade_agents._compiler import Floats, Ints, Job, Mask, Rng, below, compiled, kernel
from cascade_agents._core import checks
from cascade_agents._core.counts import UNSEEN, to_first_click
from cascade_agents._core.feedback import is_repeat
from cascade_agents._core.hoeffding import checked_bound, lazy_index
from cascade_agents._core.rule_agent import NO_SCORES, RuleAgent
from cascade_agents._speed.lazy import Lazy

# The hull of N independent samples has about log N vertices on each side.
_MOST_VERTICES = 64
# In `status`: the round of the last restart, the lists shown since then, and the restarts so far.
_RESTARTED, _SHOWN, _RESTARTS = range(3)


@compiled
class _ChangeTest(NamedTuple):
    """The likelihood ratio of a split is convex in the point (samples, clicks) at which it is made,
    so its greatest value is at a vertex of the convex hull of an item's path."""

    hulls: Floats  # [item, lower or upper side, vertex] holds a point; vertex 0 is the origin
    sizes: Ints  # [item, side]: the number of vertices after the origin
    log_3n: float

    def fires(self, item: int, samples: float, clicks: float) -> bool:
        """Take the item's latest point, and say whether some split shows a change."""
        rate = clicks / samples
        variance = rate * (1 - rate)
        for side in range(2):
            hull = self.hulls[item, side]
            size = _extend(hull, self.sizes[item, side], samples, clicks, 1 - 2 * side)
            self.sizes[item, side] = size
            for vertex in range(1, size):
                before, early = hull[vertex, 0], hull[vertex, 1]
                after, excess = samples - before, early - before * rate
                # χ² is at least the ratio, and needs no logarithm.
                if excess * excess * samples > self.log_3n * before * after * variance:
                    ratio = _surprise(early, before, rate) + _surprise(clicks - early, after, rate)
                    if ratio >= self.log_3n + 1.5 * log(samples):
                        return True
        return False


@kernel
def _extend(hull: Floats, size: int, x: float, y: float, turn: int) -> int:
    """Add the point to a chain that turns one way (Andrew 1979), and return its new size."""
    while size:
        x0, y0, x1, y1 = hull[size - 1, 0], hull[size - 1, 1], hull[size, 0], hull[size, 1]
        if turn * ((x1 - x0) * (y - y1) - (y1 - y0) * (x - x1)) > 0:
            break
        size -= 1
    if size == _MOST_VERTICES:  # give up the oldest split
        for vertex in range(1, size):
            hull[vertex, 0], hull[vertex, 1] = hull[vertex + 1, 0], hull[vertex + 1, 1]
        size -= 1
    hull[size + 1, 0], hull[size + 1, 1] = x, y
    return size + 1


@kernel
def _surprise(clicks: float, samples: float, rate: float) -> float:
    """samples · d(clicks / samples, rate)."""
    skips, total = samples - clicks, 0.0
    if clicks:
        total += clicks * log(clicks / (samples * rate))
    if skips:
        total += skips * log(skips / (samples * (1 - rate)))
    return total


@compiled
class _Rule(NamedTuple):
    lazy: Lazy
    test: _ChangeTest
    status: Ints
    period: int

    def act(self, t: int, rng: Rng, ranking: Ints) -> None:
        n_items = len(self.test.sizes)
        forced = self.next_forced_item()
        if forced < 0:
            self.lazy.act(t - self.status[_RESTARTED], rng, ranking)
            return
        ranking[0] = forced
        for k in range(1, len(ranking)):
            ranking[k] = below(rng, n_items)
            while is_repeat(ranking, k):
                ranking[k] = below(rng, n_items)

    def next_forced_item(self) -> int:
        """Or −1. It goes by the lists shown, so that late feedback does not hold it on one item."""
        self.status[_SHOWN] += 1
        place = self.status[_SHOWN] % self.period
        return place - 1 if place <= len(self.test.sizes) else -1

    def score(self, t: int, rng: Rng, scores: Floats) -> None:
        self.lazy.score(t - self.status[_RESTARTED], rng, scores)

    def update(self, t: int, ranking: Ints, observation: Ints) -> None:
        self.lazy.update(t - self.status[_RESTARTED], ranking, observation)
        counts = self.lazy.rule.counts
        for k in range(to_first_click(observation)):
            item = ranking[k]
            if observation[k] != UNSEEN and self.test.fires(
                item, counts.examinations[item], counts.clicks[item]
            ):
                self.forget_all(t)
                return

    def forget_all(self, t: int) -> None:
        self.lazy.rule.counts.forget()
        self.lazy.expire()
        for item in range(len(self.test.sizes)):
            self.test.sizes[item, 0] = self.test.sizes[item, 1] = 0
        self.status[_RESTARTED], self.status[_SHOWN] = t, 0
        self.status[_RESTARTS] += 1


class GLRUCB(RuleAgent):
    """UCB that forgets everything when it finds a change in an item's clicks (Wang et al. 2019).

    The index is that of `CascadeKLUCB`, with t replaced by u, the number of rounds since the last
    restart.

    After each examination of an item, the agent runs a generalised likelihood ratio (GLR) test. It
    splits the item's N samples into an earlier and a later part, at the point where a change is
    most likely. It restarts if the log-likelihood ratio reaches log(3·N^1.5·n).

    The agent must also notice when an item that it rarely shows gets better. So a share
    p = 0.1·√(segments·log n / n) of its lists put each item in turn at the top, with random items
    below.

    Args:
        n_items: The number of items.
        list_size: The length of the list.
        horizon: The number of rounds, n.
        segments: Roughly how many periods without a change you expect within the horizon.
        bound: "kl" or "hoeffding". With "hoeffding", an item with click rate ŵ has the index
            ŵ + √(1.5·log u / N).
        seed: Seeds the draws and tie-breaks.

    Example:
        >>> agent = GLRUCB(n_items=2, list_size=1, seed=0)
        >>> for feedback in [2] * 100 + [1] * 20:
        ...     agent.update([0], [feedback])
        >>> agent.restarts, agent.estimates()
        (1, array([0., 0.]))
    """

    name = "glr-ucb"

    def __init__(
        self,
        n_items: int,
        list_size: int,
        horizon: int = 100_000,
        *,
        segments: int = 10,
        bound: str = "kl",
        seed: int | None = 0,
    ) -> None:
        super().__init__(n_items, list_size, seed)
        horizon, bound = checks.horizon(horizon), checked_bound(bound)
        segments = checks.integer("segments", segments, 1, checks.MAX_HORIZON)
        self._keep(horizon=horizon, segments=segments, bound=bound)
        shape = (self.n_items, 2, _MOST_VERTICES + 1, 2)
        checks.table_fits(self.name, f"n_items × {4 * shape[2]}", self.n_items * 4 * shape[2])
        share = 0.1 * sqrt(segments * log(max(horizon, 2)) / horizon)
        self._rule = _Rule(
            lazy_index(bound, 1.5, self.n_items, np.arange(self.list_size)),
            _ChangeTest(np.zeros(shape), np.zeros(shape[:2], np.int64), log(3 * horizon)),
            status=np.zeros(3, np.int64),
            period=max(int(self.n_items / share), self.n_items + 1),
        )

    @property
    def restarts(self) -> int:
        """The number of times that the agent has detected a change and restarted."""
        return int(self._rule.status[_RESTARTS])

    def estimates(self) -> Floats:
        """Return every item's click rate since the last restart."""
        return self._click_rates()

    def _jobs(self) -> dict[str, Job]:
        return super()._jobs() | self._methods(score=(self._rng, NO_SCORES))

    def _act_among(self, available: Mask, size: int) -> Ints:
        scores, forced = np.zeros(self.n_items), self._rule.next_forced_item()
        if forced >= 0 and available[forced]:
            scores[forced] = 1.0
        else:
            self._call("score", self._rng, scores)
        items = np.flatnonzero(available)
        return items[np.lexsort((self._python_rng().random(len(items)), -scores[items]))[:size]]
