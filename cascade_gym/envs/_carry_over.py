"""Notices a user's model that remembers what it should not, which makes seeded runs differ."""

import copy
import inspect
import random
import warnings
from collections.abc import Iterable
from contextlib import suppress
from numbers import Number
from typing import Any

import numpy as np

from cascade_agents._compiler import Translation, hook
from cascade_gym._base.arrays import Floats
from cascade_gym.click_models.base import ClickModel
from cascade_gym.envs.user_model import UserModel

_ROUNDS = 100
_simulate, _expected_reward = hook("simulate"), hook("expected_reward")


def warn_of_state(model: ClickModel, translation: Translation, attraction: Floats) -> None:
    """Plays the same visits twice on a copy. Scratch arrays change nothing, and pass."""
    source = translation.source
    held = {name: inspect.getattr_static(model, name, None) for name in source.attributes}
    held = {name: each for name, each in held.items() if isinstance(each, np.ndarray | list | dict)}
    if translation.trusted or not (source.assigned or held):
        return
    carries_over = False
    with suppress(Exception), warnings.catch_warnings(action="ignore"):  # a run will report it
        with_class_state = copy.copy(model)
        vars(with_class_state).update(held)
        twin = translation.in_python_on(copy.deepcopy(with_class_state))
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


def differing(one: UserModel, other: UserModel, names: Iterable[str]) -> list[str]:
    """Those of the attributes whose numbers differ."""
    found = []
    for name in sorted(names):
        first, second = getattr(one, name, None), getattr(other, name, None)
        is_numeric = isinstance(first, Number | np.bool_ | np.ndarray)
        if is_numeric and not np.array_equal(first, second, equal_nan=True):  # type: ignore[arg-type]
            found.append(name)
    return found


def warn_of_carried_state(fresh: UserModel, used: UserModel, changed: list[str]) -> None:
    """Plays the same start on a copy of each. What is overwritten before it is read passes."""
    with suppress(Exception), warnings.catch_warnings(action="ignore"):  # a run will report it
        fresh, used = copy.deepcopy(fresh), copy.deepcopy(used)
        play_alike = _visits(fresh) == _visits(used)
        lasting = differing(fresh, used, changed)
        # A counter may come to matter later, while a scratch array may never be all overwritten.
        counters = [name for name in lasting if np.ndim(getattr(used, name)) == 0]
        changed = counters if play_alike else lasting or changed
    if names := " or ".join(f"self.{name}" for name in changed):
        warnings.warn(
            f"{type(used).__name__} has no reset method, so {names} carries over from the "
            "previous episode, and the same seed does not repeat a run. Set the starting state in "
            "reset(self).",
            stacklevel=2,
        )


def _visits(model: UserModel) -> str:
    dealer, outcomes = random.Random(0), []  # whose samples cost a third of NumPy's
    vars(model)["rng"] = np.random.default_rng(1)
    for round_ in range(1, min(_ROUNDS, model.horizon) + 1):
        model._round_now[0] = round_
        context, clicks = np.zeros(model.context_shape or 0), np.zeros(model.list_size, bool)
        ranking = np.array(dealer.sample(range(model.n_items), model.list_size))
        model.arrive(context)
        numbers = float(model.regret(ranking.copy())), float(model.visit(ranking, clicks))
        outcomes.append((numbers, hash(context.tobytes()), clicks.tolist()))
    return repr(outcomes)
