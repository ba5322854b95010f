"""Users who differ, compiled: who comes in a round, and what attracts them.

A round's context depends only on its key, so it can be made again for feedback that comes late.
"""

from math import inf, sqrt
from typing import Any, NamedTuple

import numpy as np

from cascade_agents._speed import linalg
from cascade_agents._speed.draws import Rng, below, normal, scramble
from cascade_agents._speed.jit import Floats, Ints, compiled
from cascade_agents._speed.pointers import at
from cascade_agents._speed.top import Top
from cascade_gym._base.problem import Problem


@compiled
class _Fresh(NamedTuple):
    """Every item gets a random unit vector and a 1, and its attraction is linear in those."""

    theta: Floats
    attraction: Floats
    top: Top  # scratch
    rng: Rng  # scratch

    def arrive(self, context: Floats) -> float:
        dim, top = len(self.theta), self.top
        top.values[:] = -inf
        for item in range(len(self.attraction)):
            row, squares = context[item * dim : (item + 1) * dim], 0.0
            for i in range(dim - 1):
                row[i] = normal(self.rng)
                squares += row[i] * row[i]
            scale = 1 / sqrt(squares)
            for i in range(dim - 1):
                row[i] = np.float32(row[i] * scale)  # exactly what is observed
            row[dim - 1] = 1.0
            self.attraction[item] = min(max(linalg.dot(row, self.theta), 0.0), 1.0)
            top.offer(item, self.attraction[item], np.uint64(0))
        best, reach = 0.0, 1.0
        for value in top.values:
            best += reach * value
            reach *= 1.0 - value
        return best


@compiled
class _Known(NamedTuple):
    """One of `People` comes, and is attracted by just the items that they like."""

    vectors: Floats
    starts: Ints
    liked: Ints
    attraction: Floats
    rng: Rng  # scratch

    def arrive(self, context: Floats) -> float:
        user = below(self.rng, len(self.vectors))
        for i in range(len(context)):
            context[i] = self.vectors[user, i]
        liked = self.liked[self.starts[user] : self.starts[user + 1]]
        self.attraction[:] = 0.0
        for item in liked:
            self.attraction[item] = 1.0
        return 1.0 if len(liked) else 0.0


def arrivals_of(problem: Problem, attraction: Floats, list_size: int) -> Any:
    """What `meet` takes, to write to `attraction`."""
    rng = np.zeros(1, np.uint64)
    if problem.people is None:
        return _Fresh(np.array(problem.theta), attraction, Top.new(np.arange(list_size)), rng)
    vectors, starts, liked = (np.require(each, None, ["C", "W", "E"]) for each in problem.people)
    return _Known(vectors, starts, liked, attraction, rng)


def meet(pointer: Any, key: int, context: Floats) -> tuple[float, float]:
    """Writes the round's attractions and its flat context. Returns the best reward, and 0."""
    arrivals = at(pointer)
    arrivals.rng[0] = scramble(np.uint64(key), 1)
    return arrivals.arrive(context), 0.0
