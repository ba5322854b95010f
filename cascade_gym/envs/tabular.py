"""Cascade-Tabular-v0."""

from typing import Any

import numpy as np

from cascade_gym._base import checks, limits
from cascade_gym._base.problem import Problem
from cascade_gym.envs._arguments import refuse_unknown
from cascade_gym.envs._changing_users import ScheduledProblem
from cascade_gym.envs._given import check_agrees, given_probabilities, given_problem, read_options
from cascade_gym.envs._instance_functions import own_parameters, take_parameters
from cascade_gym.envs.cascade import CascadeEnv
from cascade_gym.envs.instances import depends_on_horizon, family


class _Default(int):
    """Tells a default from the same number when it is given."""


_USUAL_LIST_SIZE = _Default(10)


class TabularEnv(CascadeEnv):
    """`Cascade-Tabular-v0`: every item has an attraction of its own, and there are no features.

    Instances:
        The argument `instance` chooses a family of problems. Below, L is the number of items, K is
        the length of the list and n is the horizon. The paper is Vial et al. (2022). In these four
        families, K items are good and the rest are not:

        - "low-ctr" (the paper's experiment): the attractions of the good items are uniform in
          [2/(3K), 1/K], and the rest are uniform in [0, 1/(3K)].
        - "minimax" (Theorem 1): the good items have the attraction (p + Δ)/2 and the rest have p/2,
          where p = 1/(2K) and Δ = min(p, √(L/(4nK²))).
        - "ucb1-hard" (Theorem 3, with χ = 4): the good items have p = 1/(2K) and the rest have
          p − Δ, where Δ = min(p, √(L/(4nK))).
        - "two-level": the good items have `p`, and the rest have `p` − `gap`.

        In the family "beta", every attraction is an independent draw from a Beta distribution. Use
        it to measure Bayesian regret.

    Args:
        n_items: The number of items. It is 100 unless you give the problem yourself.
        list_size: The length of the list.
        instance: The name of a family of problems. It is "low-ctr" unless you give the problem
            yourself. You can also pass a `function(rng, n_items, list_size)` that returns the
            attractions. It is also given `horizon` if it names it, and any further keywords that
            it names, `p` and `gap` among them.
        shuffle: False keeps generated attractions in their order, with the good items first or as
            your function returns them. By default, they are shuffled among the items.
        p: For "two-level", the good items' attraction. Default: 0.2.
        gap: For "two-level", how much lower the other items' attraction is. Default: 0.15.
        beta_prior: For "beta", the shape parameters (a, b) of the distribution. Default: (1, 1),
            which is uniform.
        attraction: Your own attractions, which keep your order. Give an array, a Series, a dict, or
            a table (a path or a DataFrame). A table holds either click rates, or clicks and
            impressions.
        schedule: Your own attractions for users who change, as an array or a .npy file. Each row
            holds the attractions for `change_every` rounds. After the last row, the first row is
            used again.
        clicks: A click log (a path or a DataFrame). The attractions and the click model are fitted
            to it. `click_model` then defaults to "best", the model that fits best, and the default
            `list_size` is at most the length of the log's lists. See `fit_clicks`.
        query: The query to simulate, if the log has several.
        columns: Says which column of the table has which role, if their names are not recognised.
            Give a dict, or text such as "item:SKU,rate:Quote". The roles are item, name, rate,
            clicks and impressions. A click log has more roles, which docs/log-files.md lists.
        unit: "fraction" or "percent", if the table does not show the unit of its rates.
        encoding: The encoding of a text file, if it cannot be detected.
        decimal: The file's decimal mark, "point" or "comma", if it cannot be detected.
        sheet: The sheet to read, if a workbook has several tables.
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
        list_size: int = _USUAL_LIST_SIZE,
        instance: Any = None,
        shuffle: bool | None = None,
        p: float | None = None,
        gap: float | None = None,
        beta_prior: Any = None,
        attraction: Any = None,
        schedule: Any = None,
        clicks: Any = None,
        query: Any = None,
        columns: Any = None,
        unit: str | None = None,
        encoding: str | None = None,
        decimal: str | None = None,
        sheet: str | None = None,
        **common: Any,
    ) -> None:
        if "features" in common:
            raise ValueError("Cascade-Tabular-v0 takes no features. Use Cascade-Linear-v0.")
        shaping = {"p": p, "gap": gap, "beta_prior": beta_prior}  # a function may take these
        common |= {name: value for name, value in shaping.items() if value is not None}
        self._instance_parameters = tuple(own_parameters(instance))
        ours = TabularEnv.parameters().keys() - shaping.keys()
        instance = take_parameters(instance, common, ours, shuffle=shuffle)
        refuse_unknown(self, common)
        shape = [common.pop(name, None) for name in shaping]
        source = "attraction" if schedule is None else "schedule"
        is_generated = attraction is None and schedule is None and clicks is None
        if not isinstance(shuffle, bool | np.bool_ | None):
            raise ValueError(f"shuffle must be True or False, not {shuffle!r}.")
        if shuffle and not is_generated:
            raise ValueError(
                "shuffle=True shuffles a generated instance, but you gave the problem yourself, "
                "and its order is always kept. Leave out shuffle."
            )
        self._shuffle = is_generated if shuffle is None else bool(shuffle)
        self._keeps_order = "shuffle=False" if self._shuffle and instance != "beta" else None
        reading = {"columns": columns, "unit": unit, "encoding": encoding}
        reading |= {"decimal": decimal, "sheet": sheet}
        if clicks is not None:
            # Imported late, since most problems need no fit.
            from cascade_gym.fitting._arguments import fit_of
            from cascade_gym.fitting.fit import warn_of_untried_list

            problem = {"attraction": attraction, "schedule": schedule, "instance": instance}
            fit = fit_of(problem | {"clicks": clicks} | shaping | reading | common)
            size = None if list_size is _USUAL_LIST_SIZE else list_size
            super().__init__(**common | fit.env_arguments(query, size))
            check_agrees("n_items", n_items, self.n_items, "the log")
            if not self.change_every:  # else the attractions do not stay the log's
                warn_of_untried_list(fit, query, self._simulation.users.best_list())
            return
        if query is not None:
            raise ValueError("query= chooses from a click log. Give clicks= too, or leave it out.")
        if schedule is not None:
            if attraction is not None:
                raise ValueError("schedule= and attraction= each give the problem. Leave one out.")
            rows = given_probabilities("schedule", schedule, ("span", "item"))
            checks.whole_number("n_items", rows.shape[1], 1, limits.MAX_ITEMS)
            attraction = ScheduledProblem(rows[0], schedule=rows)
        if attraction is not None and any(each is not None for each in (instance, *shape)):
            raise ValueError(
                f"{source}= gives the problem, so instance, p, gap and beta_prior do not apply. "
                f"Leave out either {source} or those arguments."
            )
        self._recipe = (
            100 if n_items is None else n_items,
            "low-ctr" if instance is None else instance,
            shape,
        )
        self._drawn_for_horizon = depends_on_horizon(instance)
        options = read_options([attraction], **reading)
        if not isinstance(attraction, Problem | None):
            attraction = given_problem(attraction, options=options)
        super().__init__(attraction, list_size, **common)
        check_agrees("n_items", n_items, self.n_items, source)

    def _draw_problem(self, rng: np.random.Generator) -> Problem:
        n_items, instance, shape = self._recipe
        n_items = checks.whole_number("n_items", n_items, 1, limits.MAX_ITEMS)
        self._check_list_fits(n_items)
        problems = family(instance, n_items, self.list_size, self.horizon, *shape)
        return Problem(problems.draw(rng, self._shuffle))
