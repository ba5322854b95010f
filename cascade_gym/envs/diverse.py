"""Cascade-Diverse-v0."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cascade_agents._compiler import compiled
from cascade_gym._base.arrays import Floats, Ints, Mask
from cascade_gym._base.problem import Problem
from cascade_gym._tables.options import ReadOptions
from cascade_gym.click_models.base import ClickModel
from cascade_gym.envs._arguments import refuse_unknown
from cascade_gym.envs._given import given_coverage, read_options
from cascade_gym.envs._users import Instance, Users
from cascade_gym.envs.cascade import CascadeEnv


@dataclass(frozen=True, eq=False, kw_only=True)
class _DiverseProblem(Problem):
    features: Floats  # how far each item covers each topic
    theta: Floats


@compiled
class _Covering(NamedTuple):
    coverage: Floats
    theta: Floats
    # Scratch: what each topic is still worth below the items so far, and each position's chance.
    worth: Floats
    chances: Floats

    def arrive(self, t: int, context: Floats, best: float) -> float:
        return best

    def score_list(self, shown: Ints) -> float:
        for topic in range(len(self.theta)):
            self.worth[topic] = self.theta[topic]
        missed = 1.0
        for k, item in enumerate(shown):
            chance = 0.0
            if item >= 0:
                for topic in range(len(self.theta)):
                    chance += self.coverage[item, topic] * self.worth[topic]
                    self.worth[topic] *= 1 - self.coverage[item, topic]
            self.chances[k] = chance
            missed *= 1 - min(chance, 1.0)
        return 1 - missed

    def visit(self, shown: Ints, draws: Floats, clicks: Mask) -> float:
        for k in range(len(shown)):
            if draws[0, k] < self.chances[k]:  # which score_list has just written
                clicks[k] = True
                return 1.0
        return 0.0


class _DiverseUsers(Users):
    problem: _DiverseProblem

    def __init__(self, instance: Instance, list_size: int) -> None:
        super().__init__(instance, list_size)
        self.draws_shape = (1, list_size)

    def best_list(self) -> Ints:
        """The greedy one: each item is the most attractive below those before it."""
        coverage, worth = self.problem.features, np.array(self.problem.theta)
        ranking = np.empty(self.list_size, np.int64)
        for k in range(self.list_size):
            chances = coverage @ worth
            chances[ranking[:k]] = -1
            ranking[k] = chances.argmax()
            worth *= 1 - coverage[ranking[k]]
        return ranking

    def _make_rule(self) -> _Covering:
        coverage = np.require(self.problem.features, float, ["C", "W"])
        theta = np.array(self.problem.theta)
        return _Covering(coverage, theta, np.zeros(len(theta)), np.zeros(self.list_size))


def _own_problem(features: Any, theta: Any, options: ReadOptions) -> _DiverseProblem:
    problem, theta = given_coverage(features, theta, options)
    return _DiverseProblem(**vars(problem), theta=theta)


class DiverseEnv(CascadeEnv):
    """`Cascade-Diverse-v0`: an item is less attractive if the items above it cover its topics.

    This is the model of Hiranandani et al. (2019). The number w(e, j) says how well item e covers
    topic j, and θ(j) says how much users want that topic. Suppose that the items S are shown above
    item e. Its gain in topic j is then w(e, j) times the product of 1 − w(i, j) over the items i in
    S. Its attraction is the sum of its gains, weighted by θ. Users click the first attractive item.

    Agents see w as `features`. The attribute `attraction` holds the attraction that each item has
    at the top of the list.

    Regret:
        Regret is measured against the greedy list, which fills each position in turn with the most
        attractive item. That list is only nearly optimal, so regret can be negative.

    Instances:
        The default problem comes from that paper. It has 53 items and three topics, with θ = (0.6,
        0.4, 0). Two items cover the first topic by 0.5, one covers the second by 0.5, and fifty
        cover the third by 1.

    Args:
        list_size: The length of the list.
        features: Your own coverage w, with a row for each item and a column for each topic. The
            values are from 0 to 1. Give an array, or a table (a path or a DataFrame).
        theta: With `features`, a weight of at least 0 for each topic. A dict or a Series is
            matched to the table's columns by name.
        columns, encoding, decimal, sheet: How to read the table; see `LinearEnv`.
        **common: `horizon`, `instance_seed` (which shuffles the items), `resample`, `strict` and
            `render_mode`. See `CascadeEnv`.

    Example:
        >>> import gymnasium as gym
        >>> env = gym.make("Cascade-Diverse-v0").unwrapped
        >>> most_attractive = np.argsort(-env.attraction)[:2]
        >>> round(env.optimal_reward, 3), round(env.expected_reward(most_attractive), 3)
        (0.44, 0.405)
    """

    _NOT_TAKEN = ("attraction", "click_model", "change_every")
    _problem: _DiverseProblem

    def __init__(
        self,
        *,
        list_size: int = 2,
        features: Any = None,
        theta: ArrayLike | None = None,
        columns: Any = None,
        encoding: str | None = None,
        decimal: str | None = None,
        sheet: str | None = None,
        **common: Any,
    ) -> None:
        refuse_unknown(self, common)
        if (features is None) != (theta is None):
            raise ValueError(
                "features= and theta= define a problem together, but you gave only one. Give both."
            )
        options = read_options(
            [features], columns=columns, encoding=encoding, decimal=decimal, sheet=sheet
        )
        given = None if features is None else _own_problem(features, theta, options)
        self._keeps_order = "features= and theta=" if given is None else None
        super().__init__(given, list_size, **common)

    @property
    def theta(self) -> Floats:
        """How much users want each topic. Agents should not read it."""
        return np.array(self._problem.theta)

    def _draw_problem(self, rng: np.random.Generator) -> Problem:
        coverage = rng.permutation(np.repeat(np.diag([0.5, 0.5, 1.0]), [2, 1, 50], axis=0))
        theta = np.array([0.6, 0.4, 0.0])
        return _DiverseProblem(coverage @ theta, features=coverage, theta=theta)

    def _make_users(self, instance: Instance, model: ClickModel) -> Users:
        return _DiverseUsers(instance, self.list_size)
