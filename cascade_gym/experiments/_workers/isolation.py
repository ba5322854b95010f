"""Keeps a run from reading or changing what its process shares: generators and users' globals."""

import random
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import numpy as np

from cascade_gym._engine.effects import Imprint
from cascade_gym.experiments._plan.sources import Survey
from cascade_gym.experiments._plan.values import copied
from cascade_gym.experiments._plan.variables import Variable, is_code

# Code that has run `from random import choice` holds one of these. It must not get a copy.
GLOBAL_GENERATORS = [draw.__self__ for draw in list[Any]([random.seed, np.random.rand])]


def seed_generators(seed: int, salt: int) -> None:
    """For code that draws from `np.random`, `random` or torch rather than by its own seed."""
    seeds = np.random.SeedSequence([seed, salt], spawn_key=[3]).generate_state(3).tolist()
    random.seed(seeds[0])
    np.random.seed(seeds[1])  # noqa: NPY002
    if torch := sys.modules.get("torch"):
        torch.default_generator.manual_seed(seeds[2])


@contextmanager
def borrowed_generators() -> Iterator[None]:
    with ExitStack() as stack:
        stack.callback(random.setstate, random.getstate())
        stack.callback(np.random.set_state, np.random.get_state(legacy=False))  # noqa: NPY002
        if torch := sys.modules.get("torch"):
            stack.callback(torch.set_rng_state, torch.get_rng_state())
        yield


def variables_of(surveys: Iterable[Survey]) -> list[Variable]:
    """Each once. It counts as read if any of the code reads it."""
    found = [variable for survey in surveys for variable in survey.variables]
    return list({each.place: each for each in sorted(found, key=lambda x: x.is_read)}.values())


@contextmanager
def scratch(variables: list[Variable], values: list[Any] | None = None) -> Iterator[None]:
    """Gives the variables copies of `values`, or of their own, and then puts the originals back."""
    originals = [each.get() for each in variables]
    try:
        _put(variables, _copies(originals if values is None else values))
        yield
    finally:
        _put(variables, originals)


class Snapshot:
    """Variables as they were before any run."""

    def __init__(self, variables: list[Variable]) -> None:
        self.variables = variables
        self._originals = [each.get() for each in variables]
        self.values = _copies(self._originals)
        read = (at for at, each in enumerate(variables) if each.is_read)
        self._imprints = {at: _imprint(self._originals[at]) for at in read}

    def changed(self) -> list[int]:
        """The positions of those that the code reads and that are no longer as they were."""
        now = self.variables
        return [at for at, then in self._imprints.items() if _imprint(now[at].get()) != then]

    def set_back(self) -> None:
        """In place where that can be done, since the user may have other names for the objects."""
        for at in self.changed():
            value, saved = self._originals[at], self.values[at]
            if _imprint(value) != self._imprints[at]:
                pairs = zip(self.values, self._originals, strict=True)
                others = {id(copy): original for copy, original in pairs if copy is not saved}
                value = _refilled(value, copied(saved, others))
            _put([self.variables[at]], [value])


def _imprint(value: Any) -> int:
    return id(value) if is_code(value) else Imprint().of(value)


def _copies(values: list[Any]) -> list[Any]:
    made = {id(each): each for each in GLOBAL_GENERATORS}  # two names for one object stay so
    return [each if is_code(each) else copied(each, made) for each in values]


def _put(variables: list[Variable], values: list[Any]) -> None:
    for variable, value in zip(variables, values, strict=True):
        if variable.get() is not value:
            with suppress(AttributeError, TypeError):  # such as the members of an enum
                variable.put(value)


def _refilled(original: Any, content: Any) -> Any:
    if original is content:  # it could not be copied
        return original
    if isinstance(original, list):
        original[:] = content
    elif isinstance(original, np.ndarray) and original.shape == content.shape:
        original[...] = content
    elif isinstance(original, dict | set):
        original.clear()
        original.update(content)
    elif hasattr(original, "__dict__"):
        _refilled(vars(original), vars(content))
    return original if _imprint(original) == _imprint(content) else content
