"""A linear problem whose features are wrong about half of the best items."""

from dataclasses import replace

import numpy as np

from cascade_gym._base.problem import Problem
from cascade_gym.envs.linear import LinearEnv


class MisleadingEnv(LinearEnv):
    """Half of the best items trade attractions with poor ones, and all keep their features."""

    def _draw_problem(self, rng: np.random.Generator) -> Problem:
        problem = super()._draw_problem(rng)
        best, rest = np.split(np.argsort(-problem.attraction), [self.list_size])
        traded = np.concatenate(
            [rng.choice(items, self.list_size // 2, replace=False) for items in (best, rest)]
        )
        attraction = problem.attraction.copy()
        attraction[traded] = attraction[traded[::-1]]
        return replace(problem, attraction=attraction)
