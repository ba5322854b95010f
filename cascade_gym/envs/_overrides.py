"""What a user's subclass overrides is obeyed everywhere, or refused."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache, partial, wraps
from types import FunctionType
from typing import Any

import numpy as np

from cascade_agents._compiler import is_ours
from cascade_gym._base.arrays import Ints

# Any of these changes what regret is measured by.
SCORING = ("expected_reward", "optimal_reward", "optimal_ranking")
# These only report on the users, who would not follow an override.
_REPORTS = (
    "attraction",
    "click_model",
    "examination",
    "termination",
    "satisfaction",
    "persistence",
)


def follow_subclass(cls: Any, base: type) -> None:
    if not is_ours(cls.step) and ("step" in vars(cls) or not hasattr(cls.step, "__wrapped__")):
        cls.step = _counted(cls.step)
    for name, setting in vars(base).items():
        # A plain value in the class would hide the setting's property, so it moves behind it.
        if getattr(setting, "fset", None) and not isinstance(getattr(cls, name), property):
            setattr(cls, f"_{name}", getattr(cls, name))
            setattr(cls, name, setting)


def follow_assignment(env: Any, name: str, value: Any) -> Any:
    """What to keep of a value that is set on one environment, where it may replace a method."""
    if name in SCORING:
        env._scores_itself = True
    if name == "step" and getattr(value, "__self__", None) is not env:
        return partial(_counted(lambda _, action: value(action)), env)
    return value


def is_built_in(env: Any) -> bool:
    return type(env).__module__.startswith("cascade_gym.")


def has_users_code(env: Any) -> bool:
    return not is_built_in(env) or not vars(env).keys().isdisjoint(("step", *SCORING))


def overridden(env: Any, names: tuple[str, ...]) -> str | None:
    """The first of `names` that is not ours on `env`."""
    cls, own = type(env), vars(env)
    for name in names:
        member = getattr(cls, name)
        if name in own or type(member) not in (FunctionType, property) or not _is_original(member):
            return name
    return None


@lru_cache(maxsize=32)  # a task asks at each reset, which comes every few rounds
def _is_original(member: Any) -> bool:
    function = getattr(member, "fget", member)
    return is_ours(function) and not hasattr(function, "__wrapped__")


def refuse_reports(env: Any) -> None:
    if name := overridden(env, _REPORTS):
        raise ValueError(
            f"{type(env).__name__} overrides {name}, which only reports a value: the simulated "
            "users would ignore the override. Pass attraction=, instance=function or click_model= "
            "to the constructor instead."
        )


def _counted(step: Callable[..., Any]) -> Callable[..., Any]:
    """A user's own `step`, after which the episode's totals hold what it returned."""

    @wraps(step)
    def counting(env: Any, *arguments: Any, **keywords: Any) -> Any:
        if env._in_own_step:  # a subclass of theirs will count it
            return step(env, *arguments, **keywords)
        simulation = env._simulation
        episode, played, total = simulation.episode, simulation.round, simulation.total_reward
        regret = None
        if env._scores_itself:  # now, since the step may move on to the next round's users
            with suppress(Exception):  # its action may be no ranking, which it then passes on
                regret = env._own_regret(env._checked_ranking(*arguments, *keywords.values()))
        env._in_own_step = True
        try:
            outcome = step(env, *arguments, **keywords)
        finally:
            env._in_own_step = False
        if simulation.episode == episode:
            if simulation.round == played:  # it simulated the user itself
                ranking = env._checked_ranking(*arguments, *keywords.values())
                if regret is None:
                    regret = env._own_regret(ranking)
                simulation.count_own_round(ranking, regret)
            _correct_round(env, outcome[0], total + float(outcome[1]))
        return outcome

    return counting


def _correct_round(env: Any, observation: Any, total_reward: float) -> None:
    simulation = env._simulation
    if abs(total_reward - simulation.total_reward) > 1e-6 and not env._warned_of_own_step:
        env._warned_of_own_step = True
        if env.has_regret and not overridden(env, SCORING):
            warnings.warn(
                f"{type(env).__name__}.step pays rewards of its own, but regret is still computed "
                f"from the click model {env.click_model!r}. Override expected_reward too, or "
                "write a UserModel.",
                stacklevel=3,
            )
    simulation.amend(total_reward, _feedback_in(observation, env.list_size))


def _feedback_in(observation: Any, list_size: int) -> Ints | None:
    if isinstance(observation, dict):
        observation = observation.get("feedback")
    with suppress(TypeError, ValueError):  # it may observe something else altogether
        values = np.asarray(observation, np.float64)
        if values.shape == (list_size,) and set(values.tolist()) <= {0, 1, 2}:
            return values.astype(np.int64)
    return None
