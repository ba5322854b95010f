"""Users who differ, compiled: who comes in a round, and what attracts them.

A round's context depends only on its key, so it can be made again for feedback that comes late.
"""

from math import inf, sqrt
from typing import Any, NamedTuple

import numpy as np

from cascade_agents._compiler import (
    Floats,
    Ints,
    Rng,
    below,
    call_for_pair,
    compiled,
    dot,
    kernel,
    normal,
    scramble,
)
from cascade_gym._base.problem import Problem


@compiled
class _Fresh(NamedTuple):
    """Every item gets a random unit vector and a 1, and its attraction is linear in those."""

    theta: Floats
    attraction: Floats
    highest: Floats  # scratch: the attractions of the best list, falling
    rng: Rng  # scratch

    def arrive(self, context: Floats) -> float:
        dim = len(self.theta)
        self.highest[:] = -inf
        for item in range(len(self.attraction)):
            row, squares = context[item * dim : (item + 1) * dim], 0.0
            for i in range(dim - 1):
                row[i] = normal(self.rng)
                squares += row[i] * row[i]
            scale = 1 / sqrt(squares)
            for i in range(dim - 1):
                row[i] = np.float32(row[i] * scale)  # exactly what is observed
            row[dim - 1] = 1.0
            self.attraction[item] = min(max(dot(row, self.theta), 0.0), 1.0)
            _keep_highest(self.highest, self.attraction[item])
        best, reach = 0.0, 1.0
        for value in self.highest:
            best += reach * value
            reach *= 1.0 - value
        return best


@kernel
def _keep_highest(highest: Floats, value: float) -> None:
    place = len(highest) - 1
    if value > highest[place]:
        while place > 0 and value > highest[place - 1]:
            highest[place] = highest[place - 1]
            place -= 1
        highest[place] = value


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
        return _Fresh(np.array(problem.theta), attraction, np.zeros(list_size), rng)
    vectors, starts, liked = (np.require(each, None, ["C", "W", "E"]) for each in problem.people)
    return _Known(vectors, starts, liked, attraction, rng)


def meet(arrivals: Any, key: int, context: Floats) -> tuple[float, float]:
    """Writes the round's attractions and its flat context. Returns the best reward, and 0."""
    arrivals.rng[0] = scramble(np.uint64(key), 1)
    return arrivals.arrive(context), 0.0


def meet_at(code: int, data: int, arguments: tuple[int, Floats]) -> tuple[float, float]:
    """`meet`, by its address."""
    return call_for_pair(code, data, arguments)
