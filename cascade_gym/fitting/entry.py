"""The entry points of `Cascade-Tabular-v0`, which turn `clicks=` into the fitted problem."""

import warnings
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from cascade_gym.click_models._registry import parameter_names
from cascade_gym.envs.tabular import TabularEnv

if TYPE_CHECKING:
    from cascade_gym.envs.vector import CascadeVectorEnv
    from cascade_gym.fitting.fit import ClickFit

# The arguments that decide the fit.
OF_THE_FIT = ("clicks", "click_model", "columns", "unit", "encoding", "decimal", "sheet")


def tabular(**arguments: Any) -> TabularEnv:
    if arguments.get("clicks") is None:
        return TabularEnv(**arguments)
    from cascade_gym.fitting.fit import warn_of_untried_list

    fit = fit_of(arguments)
    env = TabularEnv(**_without_log(arguments, fit))
    if not arguments.get("change_every"):
        warn_of_untried_list(fit, arguments.get("query"), env.optimal_ranking)
    return env


# Gymnasium reads the render modes here, and `compare` the class.
vars(tabular).update(metadata=TabularEnv.metadata, env_class=TabularEnv)


def tabular_vector(**arguments: Any) -> "CascadeVectorEnv":
    from cascade_gym.envs import vector

    if arguments.get("clicks") is None:
        return vector.tabular(**arguments)
    fit = fit_of(arguments)
    check_best_list(fit, arguments)
    return vector.tabular(**_without_log(arguments, fit))


def check_best_list(fit: "ClickFit", arguments: Mapping[str, Any]) -> None:
    """Warn of the best list as `tabular` does, where the environment is made in another way."""
    from cascade_gym.fitting.fit import warn_of_untried_list

    if arguments.get("change_every"):  # the attractions are then no longer the log's
        return
    query = arguments.get("query")
    with warnings.catch_warnings(action="ignore"):  # the real environment gives its own
        best = TabularEnv(**fit.env_arguments(query, arguments.get("list_size"))).optimal_ranking
    warn_of_untried_list(fit, query, best)


def fit_of(
    arguments: Mapping[str, Any], progress: Callable[[str], object] | None = None
) -> "ClickFit":
    """The fit that an environment's arguments ask for. `clicks` may be one already."""
    from cascade_gym.fitting.fit import ClickFit, fit_clicks

    of_the_problem = ("attraction", "schedule", "instance", "p", "gap", "beta_prior")
    for name in (*of_the_problem, *parameter_names()):
        if arguments.get(name) is not None:
            raise ValueError(
                f"With clicks=, the attractions and the users come from the log, so {name} does "
                "not apply. Leave it out."
            )
    given = {name: arguments[name] for name in OF_THE_FIT if arguments.get(name) is not None}
    clicks, model = given.pop("clicks"), given.pop("click_model", "best")
    if not isinstance(clicks, ClickFit):
        return fit_clicks(clicks, model, progress=progress, **given)
    if model not in ("best", clicks.model):
        given["click_model"] = model
    for name in given:
        raise ValueError(f"clicks= is fitted already, so {name} does not apply. Leave it out.")
    return clicks


def _without_log(arguments: dict[str, Any], fit: "ClickFit") -> dict[str, Any]:
    fitted = fit.env_arguments(arguments.get("query"), arguments.get("list_size"))
    return {name: arguments[name] for name in arguments.keys() - {*OF_THE_FIT, "query"}} | fitted
