"""Cascade-Linear-v0."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cascade_gym._base import checks, limits
from cascade_gym._base.problem import Problem
from cascade_gym.envs._arguments import refuse_unknown
from cascade_gym.envs._given import check_agrees, given_problem, read_options
from cascade_gym.envs._instance_functions import own_parameters, take_parameters
from cascade_gym.envs.cascade import CascadeEnv
from cascade_gym.envs.instances import GEOMETRIES, depends_on_horizon, draw_features, family


class LinearEnv(CascadeEnv):
    """`Cascade-Linear-v0`: agents see a feature vector per item, and attraction is linear in it.

    Instances:
        The attractions are drawn as in the "low-ctr" family of `TabularEnv`. With
        `geometry="paper"`, all the feature vectors lie in one plane, whatever `dim` is, as in Vial
        et al. (2022). With `geometry="spread"`, they use every dimension.

    Args:
        n_items: The number of items; 100 unless `features` is given.
        list_size: The length of the list.
        dim: The number of features, at least 2; 10 unless `features` is given.
        geometry: "paper" (the default) or "spread".
        instance: Another family of attractions, by name or as a function; see `TabularEnv`.
        features: Your own features, with a row for each item. Give an array, or the path of a table
            or .npy file. Each row should have a norm of at most 1. You must also give `theta` or
            `attraction`.
        theta: A weight for each column of `features`. The attractions are then `features @ theta`.
        attraction: The attractions of the items in `features`. They need not be linear in the
            features. If both are tables with item ids, their rows are matched by id.
        columns, unit, encoding, decimal, sheet: How to read the tables; see `TabularEnv`. In
            `columns`, the role "features" chooses feature columns.
        **common: `horizon`, `instance_seed`, `resample`, `strict`, `render_mode`, and
            `click_model` with its parameters. See `CascadeEnv`.

    Example:
        >>> import gymnasium as gym
        >>> env = gym.make("Cascade-Linear-v0", geometry="spread", instance_seed=1)
        >>> int(np.linalg.matrix_rank(env.unwrapped.features))
        10
    """

    _NOT_TAKEN = ("change_every",)

    def __init__(
        self,
        *,
        n_items: int | None = None,
        list_size: int = 10,
        dim: int | None = None,
        geometry: str | None = None,
        instance: Any = None,
        features: Any = None,
        theta: ArrayLike | None = None,
        attraction: Any = None,
        columns: Any = None,
        unit: str | None = None,
        encoding: str | None = None,
        decimal: str | None = None,
        sheet: str | None = None,
        **common: Any,
    ) -> None:
        self._instance_parameters = tuple(own_parameters(instance))
        named = {"dim": dim, "geometry": geometry, "theta": theta}
        instance = take_parameters(instance, common, LinearEnv.parameters(), **named)
        refuse_unknown(self, common)
        options = read_options(
            [attraction, features],
            columns=columns,
            unit=unit,
            encoding=encoding,
            decimal=decimal,
            sheet=sheet,
        )
        if features is None:
            if theta is not None or attraction is not None:
                raise ValueError(
                    "theta and attraction need features= too. "
                    "For attractions without features, use Cascade-Tabular-v0."
                )
            n_items = checks.whole_number(
                "n_items", 100 if n_items is None else n_items, 1, limits.MAX_ITEMS
            )
            dim = checks.whole_number("dim", 10 if dim is None else dim, 2)
            limits.check_feature_size(n_items, dim)
            geometry = checks.choice("geometry", geometry or "paper", GEOMETRIES)
            self._recipe = (n_items, dim, geometry, "low-ctr" if instance is None else instance)
            self._drawn_for_horizon = depends_on_horizon(instance)
            self._keeps_order = None if instance == "beta" else "attraction= and features="
            super().__init__(None, list_size, **common)
            return
        if (theta is None) == (attraction is None):
            raise ValueError("features= needs exactly one of theta= and attraction=.")
        if geometry is not None or instance is not None:
            name = "instance" if geometry is None else "geometry"
            raise ValueError(
                f"{name} applies only to a generated problem. Leave it out when you give features=."
            )
        problem = given_problem(attraction, features, theta, options)
        rows, width = np.shape(problem.features)  # type: ignore[arg-type]
        check_agrees("n_items", n_items, rows, "features")
        check_agrees("dim", dim, width, "features")
        super().__init__(problem, list_size, **common)

    def _draw_problem(self, rng: np.random.Generator) -> Problem:
        n_items, dim, geometry, instance = self._recipe
        self._check_list_fits(n_items)
        attraction = family(instance, n_items, self.list_size, self.horizon).draw(rng)
        return Problem(attraction, draw_features(attraction, dim, geometry, rng))
