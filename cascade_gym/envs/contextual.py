"""Cascade-Contextual-v0."""

from dataclasses import dataclass
from math import inf, sqrt
from typing import Any, NamedTuple

import numpy as np

from cascade_agents._compiler import Rng, compiled, dot, kernel, normal
from cascade_gym._base import checks, limits
from cascade_gym._base.arrays import Floats
from cascade_gym._base.problem import Problem
from cascade_gym.click_models.base import ClickModel
from cascade_gym.envs._arguments import refuse_unknown
from cascade_gym.envs._context import ArrivingUsers, ContextEnv
from cascade_gym.envs._users import Instance, Users


@dataclass(frozen=True, eq=False, kw_only=True)
class _ContextualProblem(Problem):
    theta: Floats


@compiled
class _FreshFeatures(NamedTuple):
    """Every item gets a random unit vector and a 1, and its attraction is linear in those."""

    theta: Floats
    highest: Floats  # scratch: the attractions of the best list, falling

    def draw_round(self, rng: Rng, context: Floats, attraction: Floats) -> float:
        dim = len(self.theta)
        self.highest[:] = -inf
        for item in range(len(attraction)):
            row, squares = context[item * dim : (item + 1) * dim], 0.0
            for i in range(dim - 1):
                row[i] = normal(rng)
                squares += row[i] * row[i]
            scale = 1 / sqrt(squares)
            for i in range(dim - 1):
                row[i] = np.float32(row[i] * scale)  # exactly what is observed
            row[dim - 1] = 1.0
            attraction[item] = min(max(dot(row, self.theta), 0.0), 1.0)
            _keep_highest(self.highest, attraction[item])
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


class _ContextualUsers(ArrivingUsers):
    problem: _ContextualProblem

    def _arrivals(self) -> _FreshFeatures:
        return _FreshFeatures(np.array(self.problem.theta), np.zeros(self.list_size))


class ContextualEnv(ContextEnv):
    """`Cascade-Contextual-v0`: the items get new features every round, and clicks depend on them.

    Observation space:
        `Dict(feedback=..., context=Box(-1, 1, (n_items, dim)))`. The context has a row of features
        for each item in the coming round, so `context @ weights` gives each item a score. The
        attribute `context` holds the same array. There are no fixed `features`.

    Instances:
        As in Li et al. (2016), the true weights are θ = (u/2, 1/2) for a random unit vector u. Each
        row of a context is a new random unit vector followed by a 1. The attractions are
        `context @ theta`. Regret is measured against the best list of each round.

    Args:
        n_items: The number of items.
        list_size: The length of the list.
        dim: The number of features, at least 2.
        **common: `horizon`, `instance_seed` (which fixes θ), `resample`, `strict` and
            `render_mode`. See `CascadeEnv`.

    Example:
        >>> import gymnasium as gym
        >>> env = gym.make("Cascade-Contextual-v0")
        >>> context = env.reset(seed=0)[0]["context"]
        >>> context.shape, np.allclose(context @ env.unwrapped.theta, env.unwrapped.attraction)
        ((200, 20), True)
    """

    _problem: _ContextualProblem

    def __init__(
        self, *, n_items: int = 200, list_size: int = 4, dim: int = 20, **common: Any
    ) -> None:
        refuse_unknown(self, common)
        n_items = checks.whole_number("n_items", n_items, 1, limits.MAX_ITEMS)
        self._sizes = n_items, checks.whole_number("dim", dim, 2)
        limits.check_feature_size(*self._sizes)
        super().__init__(None, list_size, **common)

    @property
    def theta(self) -> Floats:
        """The weights θ that turn a context into attractions. Agents should not read them."""
        return np.array(self._problem.theta)

    def _draw_problem(self, rng: np.random.Generator) -> Problem:
        n_items, dim = self._sizes
        direction = rng.standard_normal(dim - 1)
        theta = np.append(direction / np.linalg.norm(direction), 1) / 2
        return _ContextualProblem(np.full(n_items, 0.5), theta=theta)

    def _make_users(self, instance: Instance, model: ClickModel) -> Users:
        return _ContextualUsers(instance, model, self._sizes)
