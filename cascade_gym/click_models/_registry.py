"""Click models by name, and an environment's own copy of one."""

import copy
from collections.abc import Mapping
from typing import Any

from cascade_agents._compiler import declared
from cascade_gym._base import checks
from cascade_gym._base.labels import in_item_order
from cascade_gym._base.problem import Problem
from cascade_gym.click_models.base import ClickModel
from cascade_gym.click_models.cascade import CascadeModel
from cascade_gym.click_models.ccm import ClickChainModel
from cascade_gym.click_models.dbn import DynamicBayesianModel
from cascade_gym.click_models.dcm import DependentClickModel
from cascade_gym.click_models.pbm import PositionBasedModel
from cascade_gym.click_models.ubm import UserBrowsingModel

MODELS: dict[str, Any] = {
    model.name: model
    for model in (
        CascadeModel,
        PositionBasedModel,
        DependentClickModel,
        DynamicBayesianModel,
        ClickChainModel,
        UserBrowsingModel,
    )
}


def name_of(model: ClickModel) -> str:
    """A subclass of a built-in model does not pass for it."""
    return vars(type(model)).get("name", type(model).__name__)


def parameter_names(given: Any = None) -> list[str]:
    """Those of the built-in models, and of `given` if it is a model or its class."""
    classes = [*MODELS.values(), given if isinstance(given, type) else type(given)]
    return [name for cls in classes if issubclass(cls, ClickModel) for name in declared(cls)]


def parameters_of(model: ClickModel) -> dict[str, Any]:
    return {name: getattr(model, name, None) for name in declared(type(model))}


def prepared(
    given: Any, parameters: Mapping[str, Any], problem: Problem, list_size: int
) -> ClickModel:
    """A new model for `problem`, from a name, a class or a model. None leaves a parameter out."""
    model = _build(given, {name: value for name, value in parameters.items() if value is not None})
    own = vars(model)  # which works for a frozen dataclass too
    own.update(n_items=len(problem.attraction), list_size=list_size)
    own.update(
        {name: in_item_order(name, getattr(model, name), problem) for name in model.per_item}
    )
    model.prepare()
    return model


def _build(given: Any, parameters: dict[str, Any]) -> ClickModel:
    if isinstance(given, str):
        given = MODELS[checks.choice("click_model", given, MODELS)]
    cls = given if isinstance(given, type) else type(given)
    if hasattr(cls, "visit") and not issubclass(cls, ClickModel):
        raise ValueError(f"{cls.__name__} is a UserModel. Give it to Cascade-Custom-v0, as users=.")
    if not issubclass(cls, ClickModel):
        raise ValueError(
            f"click_model must be one of {', '.join(MODELS)}, or derive from "
            f"cascade_gym.ClickModel, which {cls.__name__} does not."
        )
    for key in parameters:
        if key not in declared(cls):
            owners = " or ".join(repr(name) for name in MODELS if key in declared(MODELS[name]))
            raise ValueError(
                f"{key} belongs to click_model={owners}, not "
                f"{vars(cls).get('name', cls.__name__)!r}. Pass that model or leave {key} out."
            )
        if given is not cls:
            raise ValueError(
                f"The click model is already built, so the environment cannot set {key}. Give "
                f"{key} to {cls.__name__}() instead."
            )
    return cls(**parameters) if given is cls else copy.deepcopy(given)
