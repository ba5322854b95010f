"""Notices a `ClickModel` that remembers earlier rounds, which would make seeded runs differ."""

import copy
import warnings
from contextlib import suppress
from typing import Any

import numpy as np

from cascade_agents._compiler import Translation, hook
from cascade_gym._base.arrays import Floats
from cascade_gym.click_models.base import ClickModel

_ROUNDS = 100
_simulate, _expected_reward = hook("simulate"), hook("expected_reward")


def warn_of_state(model: ClickModel, translation: Translation, attraction: Floats) -> None:
    """Plays the same visits twice on a copy. Scratch arrays change nothing, and pass."""
    source = translation.source
    held = [getattr(model, name, None) for name in source.attributes.keys() & vars(model).keys()]
    could_change = source.assigned or any(isinstance(x, np.ndarray | list | dict) for x in held)
    if translation.trusted or not could_change:
        return
    carries_over = False
    with suppress(Exception), warnings.catch_warnings(action="ignore"):  # a run will report it
        twin = translation.in_python_on(copy.deepcopy(model))
        carries_over = _outcomes(twin, model, attraction) != _outcomes(twin, model, attraction)
    if carries_over:
        warnings.warn(
            f"{type(model).__name__} keeps something from one round to the next, so its best list "
            "and its regret are wrong, and a reset does not repeat a run. For users with a state, "
            "derive from cascade_gym.UserModel and use Cascade-Custom-v0.",
            stacklevel=2,
        )


def _outcomes(twin: Any, model: ClickModel, attraction: Floats) -> str:
    rng, size, outcomes = np.random.default_rng(0), model.list_size, []
    pool = rng.choice(model.n_items, min(model.n_items, 2 * size), replace=False)
    for round_ in range(_ROUNDS):
        items, clicks = rng.permutation(pool)[:size], np.zeros(size, bool)
        # Every other user is easy to please, so that what a click changes shows too.
        draws = rng.random((size, model.draws_per_position)) ** (1 + 7 * (round_ % 2))
        expected = _expected_reward(twin, attraction[items], items)
        outcomes.append(
            (expected, _simulate(twin, attraction[items], draws, clicks, items), clicks)
        )
    return repr(outcomes)
