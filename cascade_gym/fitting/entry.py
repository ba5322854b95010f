"""The entry points of `Cascade-Tabular-v0`, which turn `clicks=` into the fitted problem."""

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
    return TabularEnv(**_without_log(arguments))


# Gymnasium reads the render modes here, and `compare` the class.
vars(tabular).update(metadata=TabularEnv.metadata, env_class=TabularEnv)


def tabular_vector(**arguments: Any) -> "CascadeVectorEnv":
    from cascade_gym.envs import vector

    return vector.tabular(**_without_log(arguments))


def fit_of(
    arguments: Mapping[str, Any], progress: Callable[[str], object] | None = None
) -> "ClickFit":
    """The fit that an environment's arguments ask for. `clicks` may be one already."""
    from cascade_gym.fitting.fit import ClickFit, fit_clicks

    for name in ("attraction", "instance", "p", "gap", "beta_prior", *parameter_names()):
        if arguments.get(name) is not None:
            raise ValueError(
                f"clicks= gives the problem and the users, so {name} does not apply. Leave it out."
            )
    given = {name: arguments[name] for name in OF_THE_FIT if arguments.get(name) is not None}
    clicks, model = given.pop("clicks"), given.pop("click_model", "best")
    if not isinstance(clicks, ClickFit):
        return fit_clicks(clicks, model, progress=progress, **given)
    for name in (*given, *["click_model"] * (model not in ("best", clicks.model))):
        raise ValueError(f"clicks= is fitted already, so {name} does not apply. Leave it out.")
    return clicks


def _without_log(arguments: dict[str, Any]) -> dict[str, Any]:
    if arguments.get("clicks") is None:
        return arguments
    fitted = fit_of(arguments).env_arguments(arguments.get("query"), arguments.get("list_size"))
    return {name: arguments[name] for name in arguments.keys() - {*OF_THE_FIT, "query"}} | fitted
