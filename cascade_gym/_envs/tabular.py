"""Cascade-Tabular-v0."""

from functools import cached_property
from typing import Any

import numpy as np

from cascade_gym import _checks, _limits
from cascade_gym._envs.base import CascadeEnv
from cascade_gym._envs.given import check_agrees, given_problem, read_options
from cascade_gym._envs.instances import Family
from cascade_gym._envs.problem import Problem


class TabularEnv(CascadeEnv):
    """`Cascade-Tabular-v0`: every item has an attraction of its own, and there are no features.

    ## Instances
    With L items, lists of K and horizon n, K items are good and the rest are not:

    | `instance` | Good items | The rest |
    | --- | --- | --- |
    | "low-ctr" (the paper's experiment) | uniform in [2/3K, 1/K] | uniform in [0, 1/3K] |
    | "minimax" (Theorem 1) | (p + Δ)/2, with p = 1/2K and Δ = √(L/4nK²) | p/2 |
    | "ucb1-hard" (Theorem 3, χ = 4) | p = 1/2K | p − √(L/4nK) |
    | "two-level" | `p` | `p` − `gap` |

    Args:
        n_items: The number of items; 100 unless `attraction` is given.
        list_size: The length of the list.
        instance: The family of problems; "low-ctr" unless `attraction` is given.
        p: For "two-level", the good items' attraction. Default: 0.2.
        gap: For "two-level", how far the rest fall short. Default: 0.15.
        attraction: Your own attractions, kept in your order: an array, or a table (a path or a
            DataFrame) of items with click rates, or with clicks and impressions.
        columns: The table's columns, where their names are unusual: a dict or text such as
            "item:SKU,rate:Quote". The roles are item, name, rate, clicks and impressions.
        unit: "fraction" or "percent", where the table's rates do not say.
        encoding: The encoding of a text file, where it cannot be told.
        decimal: Its decimal mark, "point" or "comma", where it cannot be told.
        sheet: The sheet to read of a workbook that has several tables.
        **common: `horizon`, `instance_seed`, `resample`, `strict`, `render_mode`, `change_every`,
            and `click_model` with its parameters. See `CascadeEnv`.

    Example:
        >>> import gymnasium as gym
        >>> env = gym.make("Cascade-Tabular-v0", instance="two-level", n_items=4, list_size=2)
        >>> env.unwrapped.attraction
        array([0.2 , 0.05, 0.05, 0.2 ])
    """

    _NOT_TAKEN = ("features",)

    def __init__(
        self,
        *,
        n_items: int | None = None,
        list_size: int = 10,
        instance: str | None = None,
        p: float | None = None,
        gap: float | None = None,
        attraction: Any = None,
        columns: Any = None,
        unit: str | None = None,
        encoding: str | None = None,
        decimal: str | None = None,
        sheet: str | None = None,
        **common: Any,
    ) -> None:
        if "features" in common:
            raise ValueError("Cascade-Tabular-v0 takes no features. Use Cascade-Linear-v0.")
        self._refuse_unknown(common)
        if attraction is not None and (instance, p, gap) != (None, None, None):
            raise ValueError(
                "attraction= gives the problem, so instance, p and gap do not apply. "
                "Leave out one or the other."
            )
        self._recipe = (100 if n_items is None else n_items, instance or "low-ctr", p, gap)
        options = read_options(
            [attraction],
            columns=columns,
            unit=unit,
            encoding=encoding,
            decimal=decimal,
            sheet=sheet,
        )
        problem = None if attraction is None else given_problem(attraction, options=options)
        super().__init__(problem, list_size, **common)
        check_agrees("n_items", n_items, self.n_items, "attraction")

    @cached_property
    def _family(self) -> Family:
        n_items, instance, p, gap = self._recipe
        n_items = _checks.whole_number("n_items", n_items, 1, _limits.MAX_ITEMS)
        self._check_list_fits(n_items)
        return Family.build(instance, n_items, self.list_size, self.horizon, p, gap)

    def _draw_problem(self, rng: np.random.Generator) -> Problem:
        return Problem(self._family.draw(rng))
