"""The fit that an environment's `clicks=` asks for."""

from collections.abc import Callable, Mapping
from typing import Any

from cascade_gym.click_models._registry import parameter_names
from cascade_gym.fitting.fit import ClickFit, fit_clicks

# The arguments that decide the fit.
OF_THE_FIT = ("clicks", "click_model", "columns", "unit", "encoding", "decimal", "sheet")


def fit_of(
    arguments: Mapping[str, Any], progress: Callable[[str], object] | None = None
) -> ClickFit:
    """`clicks` may be a fit already."""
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
