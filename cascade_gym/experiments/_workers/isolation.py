"""Keeps a run from reading or changing what its process shares: generators and users' globals."""

import random
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import numpy as np

from cascade_gym.experiments._plan.runs import Run
from cascade_gym.experiments._plan.sources import Put, Survey
from cascade_gym.experiments._plan.values import copied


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


def variables_of(*runs: Run) -> list[tuple[Any, Put]]:
    """The globals, class attributes and defaults that the runs of one setting could change."""
    setting = runs[0].setting
    surveys = [run.agent.survey() for run in runs if run.agent.sources]
    surveys += [each.survey() for each in runs[0].metrics if each.sources]
    if setting.sources:
        own = {name: each.given for name, each in setting.values.items() if each.sources}
        surveys += [setting.survey(), Survey(own)]
    return [variable for survey in surveys for variable in survey.variables]


@contextmanager
def scratch(variables: list[tuple[Any, Put]]) -> Iterator[None]:
    """Puts copies in the place of the variables, and then the originals back."""
    copies: dict[int, Any] = {}  # so that two names for one object stay so
    with ExitStack() as stack:
        for value, put in variables:
            with suppress(AttributeError, TypeError):  # such as the members of an enum
                put(copied(value, copies))
                stack.callback(put, value)
        yield
