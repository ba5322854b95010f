"""The built-in session problems, as tables. docs/tasks.md describes their users."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cascade_gym._base.arrays import Floats, Ints


class Tables(NamedTuple):
    attraction: Floats  # [state, item]
    transition: Floats  # [state, outcome, next state]; the last outcome is no click
    start: Floats  # each state's probability


def trust(n_items: int, rng: np.random.Generator) -> Tables:
    """The state is the level of trust."""
    quality, levels = rng.permutation(np.linspace(0, 1, n_items)), np.arange(5)
    transition = np.zeros((5, n_items + 1, 5))
    for level in range(5):
        transition[level, :-1, min(level + 1, 4)] += quality
        transition[level, :-1, max(level - 1, 0)] += 1 - quality
        transition[level, -1, level] = 1
    return Tables(np.outer((levels + 1) / 5, 0.6 - 0.4 * quality), transition, np.eye(5)[2])


def boredom(n_items: int, rng: np.random.Generator) -> Tables:
    """The states are fresh, then one and two clicks in a row on each topic, and last bored."""
    topic, appeal = _dealt(n_items, 3, rng), rng.uniform(0.02, 0.25, n_items)
    fresh, once, twice, bored = 0, 1 + 2 * topic, 2 + 2 * topic, 7
    items = np.arange(n_items)
    attraction = np.tile(appeal, (8, 1))
    attraction[once, items] *= 1.5
    attraction[twice, items] *= 2
    attraction[bored] *= 0.1
    after_click = np.tile(once, (8, 1))
    after_click[once, items], after_click[twice, items] = twice, bored
    transition = _certain(after_click)
    transition[bored] = 0.1 * np.eye(8)[fresh] + 0.9 * np.eye(8)[bored]
    return Tables(attraction, transition, np.eye(8)[fresh])


def churn(n_items: int, rng: np.random.Generator) -> Tables:
    """The state is 3 × segment + patience, and last gone."""
    quality, taste = rng.uniform(size=n_items), rng.uniform(size=(3, n_items)) ** 2
    attraction, transition, gone = np.zeros((10, n_items)), np.zeros((10, n_items + 1, 10)), 9
    for state in range(gone):
        segment, patience = divmod(state, 3)
        higher, lower = state + (patience < 2), state - 1 if patience else gone
        attraction[state] = taste[segment] * (0.6 - 0.4 * quality)
        transition[state, :-1, higher], transition[state, :-1, lower] = quality, 1 - quality
        transition[state, -1, state], transition[state, -1, lower] = 0.75, 0.25
    transition[gone, :, gone] = 1
    return Tables(attraction, transition, np.eye(10)[[1, 4, 7]].mean(axis=0))


def discovery(n_items: int, rng: np.random.Generator) -> Tables:
    """The state is the level."""
    group, appeal = _dealt(n_items, 10, rng), rng.uniform(0.08, 0.14, n_items)
    appeal[group == 9] *= 1.5
    attraction, level = np.tile(appeal, (4, 1)), np.arange(4)[:, None]
    attraction[3, group == 3] *= 5
    after_click = np.where(group == level, level + 1, level - 1).clip(0, 3)
    return Tables(attraction, _certain(after_click), np.eye(4)[0])


def _dealt(n_items: int, n_groups: int, rng: np.random.Generator) -> Ints:
    """Each item's group. The groups are as equal in size as can be."""
    if n_items < n_groups:
        raise ValueError(
            f"This problem deals its items into {n_groups} groups, so n_items={n_items} is too "
            f"few. Give at least {n_groups}."
        )
    return rng.permutation(np.arange(n_items) % n_groups)


def _certain(after_click: Ints) -> Floats:
    """The transitions if each click leads to one state, and no click changes nothing."""
    states = np.arange(len(after_click))
    return np.eye(len(states))[np.column_stack([after_click, states])]


class Recipe(NamedTuple):
    make: Callable[[int, np.random.Generator], Tables]
    n_states: int
    usual_items: int


INSTANCES = {
    "trust": Recipe(trust, 5, 20),
    "boredom": Recipe(boredom, 8, 30),
    "churn": Recipe(churn, 10, 30),
    "discovery": Recipe(discovery, 4, 30),
}
