"""What a user's subclass overrides is obeyed everywhere, or refused."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from typing import Any

import numpy as np

from cascade_agents._compiler import is_ours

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


def overridden(env: Any, names: tuple[str, ...]) -> str | None:
    """The first of `names` that is not ours on `env`."""
    for name in names:
        member = getattr(type(env), name)
        function = getattr(member, "fget", member)
        if name in vars(env) or not is_ours(function) or hasattr(function, "__wrapped__"):
            return name
    return None


def refuse_reports(env: Any) -> None:
    if name := overridden(env, _REPORTS):
        raise ValueError(
            f"{type(env).__name__} overrides {name}, which only reports: the simulated users would "
            "not follow it. Pass attraction=, instance=function or click_model= to the "
            "constructor instead."
        )


def booked(step: Callable[..., Any]) -> Callable[..., Any]:
    """A user's own `step`, after which the books hold what it returned."""

    @wraps(step)
    def booking(env: Any, *arguments: Any, **keywords: Any) -> Any:
        if env._in_own_step:  # a subclass of theirs will book it
            return step(env, *arguments, **keywords)
        simulation = env._simulation
        ledger, episode, total = simulation.ledger, simulation.episode, simulation.total_reward
        env._in_own_step = True
        try:
            outcome = step(env, *arguments, **keywords)
        finally:
            env._in_own_step = False
        if simulation.episode == episode:
            if simulation.ledger is ledger:  # it simulated the user itself
                _book_round(env, *arguments, *keywords.values())
            _correct_round(env, outcome[0], total + float(outcome[1]))
        return outcome

    return booking


def _book_round(env: Any, action: Any) -> None:
    simulation, (ranking, items) = env._simulation, env._checked_ranking(action)
    regret = env.optimal_reward - env.expected_reward(ranking)
    totals = simulation.total_reward, simulation.total_regret + regret
    simulation.book(1, *totals, regret, items, [0] * len(items))


def _correct_round(env: Any, observation: Any, total_reward: float) -> None:
    simulation = env._simulation
    if abs(total_reward - simulation.total_reward) > 1e-6 and not env._warned_of_own_step:
        env._warned_of_own_step = True
        if not overridden(env, SCORING):
            warnings.warn(
                f"{type(env).__name__}.step pays rewards of its own, but regret is still that of "
                f"{env.click_model!r}. Override expected_reward too, or write a ClickModel.",
                stacklevel=3,
            )
    simulation.total_reward = total_reward
    if isinstance(observation, dict):
        observation = observation.get("feedback")
    with suppress(TypeError, ValueError):  # it may observe something else altogether
        values = np.asarray(observation, np.float64)
        if values.shape == (env.list_size,) and set(values.tolist()) <= {0, 1, 2}:
            simulation.latest.observation[:] = values.astype(int).tolist()
