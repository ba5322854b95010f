"""Plays an agent that may be broken on the small problems that `check_agent` uses."""

import inspect
import pickle
import random
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from itertools import combinations
from pathlib import Path
from types import ModuleType
from typing import Any

import gymnasium as gym
import numpy as np

import cascade_agents
from cascade_agents._core.agent import _FROM_ENV
from cascade_agents._core.built_in import BuiltInAgent
from cascade_gym._envs.feedback import Feedback
from cascade_gym._envs.linear import LinearEnv
from cascade_gym._text import printable

N_ITEMS, LIST_SIZE = 12, 3
# Each item is good in exactly one problem, so a list chosen blind gains nothing by luck.
GOOD_ITEMS = ([2, 7, 9], [0, 5, 11], [3, 4, 10], [1, 6, 8])
_OFFERED = ("env", "seed", *_FROM_ENV)


class Stopped(Exception):
    """The agent could not go on. The arguments are the fault's name and its explanation."""


@dataclass
class Trial:
    """What an agent did in one episode."""

    lists: list[list[int]] = field(default_factory=list)
    click_chances: list[float] = field(default_factory=list)
    used_generators: dict[str, bytes] = field(default_factory=dict)  # final state, by name
    counts_unseen_by_design: bool = False


def problem(number: int, horizon: int) -> LinearEnv:
    """Attraction is linear in the features, so that agents of either kind can learn it."""
    good = np.isin(np.arange(N_ITEMS), GOOD_ITEMS[number])
    features = np.column_stack([good, ~good, np.linspace(-0.5, 0.5, N_ITEMS)]) * 0.85
    attraction = np.where(good, 0.4, 0.05)
    return LinearEnv(features=features, attraction=attraction, list_size=LIST_SIZE, horizon=horizon)


def random_click_chance() -> float:
    env = problem(0, 1)
    lists = combinations(range(N_ITEMS), LIST_SIZE)
    return float(np.mean([env.expected_reward(ranking) for ranking in lists]))


def builder(factory: Any) -> Callable[[LinearEnv, int], Any]:
    """A function from an environment and a seed to a new agent, whatever form `factory` has."""
    if isinstance(factory, str):
        factory = cascade_agents.get(factory)
    if not callable(factory):
        raise ValueError(
            "check_agent builds several fresh agents, so it needs the class or a function, such "
            f"as check_agent(MyAgent), not an object of type {type(factory).__name__}."
        )
    parameters = inspect.signature(factory).parameters
    for name, each in parameters.items():
        starred = each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
        required = each.default is each.empty and not starred
        if required and name not in _OFFERED and not hasattr(factory, "for_env"):
            raise ValueError(
                f"check_agent has no value for the argument {name!r}. It passes these by name: "
                f"{', '.join(_OFFERED)}. Rename it, give it a default, or pass a function such "
                "as lambda n_items, list_size, seed: MyAgent(n_items, list_size, 0.1, seed)."
            )

    def build(env: LinearEnv, seed: int) -> Any:
        takes_env = "env" in parameters and not hasattr(factory, "for_env")
        return cascade_agents.build(partial(factory, env=env) if takes_env else factory, env, seed)

    return build


def play(
    build: Callable[[LinearEnv, int], Any], env: LinearEnv, seed: int, *, swap_unseen: bool = False
) -> Trial:
    """One episode. With `swap_unseen`, the agent is told of other items at unseen positions."""
    env.reset(seed=0)
    with _blaming("while it was being built"):
        agent = build(env, seed)
    try:
        return _play(agent, env, swap_unseen)
    finally:
        if hasattr(agent, "close"):
            agent.close()


def _play(agent: Any, env: LinearEnv, swap_unseen: bool) -> Trial:
    for method in ("act", "update"):
        if not callable(getattr(agent, method, None)):
            raise Stopped(
                "crash",
                f"Your agent, of type {type(agent).__name__}, has no {method} method. An agent "
                "needs act(), which returns a list, and update(ranking, observation).",
            )
    trial = Trial(counts_unseen_by_design=getattr(agent, "learns_from", None) == "all")
    rng, before = np.random.default_rng(0), _generator_states(agent)
    for round_ in range(1, env.horizon + 1):
        with _blaming(f"in act() in round {round_:,}"):
            ranking = agent.act()
        try:
            observation = env.step(ranking)[0]
        except ValueError as error:
            raise Stopped(
                "invalid",
                f"Your agent's act() returned {printable(repr(ranking)[:80])} in round {round_:,}, "
                f"which is not a list that can be shown. {error}",
            ) from None
        items = [int(item) for item in ranking]
        trial.lists.append(items)
        trial.click_chances.append(env.expected_reward(items))
        if swap_unseen:
            swapped = _with_unseen_swapped(items, observation.tolist(), rng)
            ranking = np.array(swapped) if isinstance(ranking, np.ndarray) else swapped
        with _blaming(f"in update() in round {round_:,}"):
            agent.update(ranking, observation)
    after = _generator_states(agent)
    trial.used_generators = {name: after[name] for name in after if after[name] != before.get(name)}
    return trial


def _with_unseen_swapped(
    items: list[int], observation: list[int], rng: np.random.Generator
) -> list[int]:
    """Another list that would have drawn the very same reaction from this user."""
    if Feedback.CLICKED not in observation:
        return items
    seen = items[: observation.index(Feedback.CLICKED) + 1]
    others = [item for item in rng.permutation(N_ITEMS).tolist() if item not in items]
    return (seen + others)[:LIST_SIZE]


def _generator_states(agent: Any) -> dict[str, bytes]:
    """The state of the global random generators, and of each one that the agent holds."""
    shared = {"np.random": np.random.get_state(), "random": random.getstate()}  # noqa: NPY002
    held = dict(_generators_in(agent, "self", depth=3))
    return {name: pickle.dumps(state) for name, state in (held | shared).items()}


def _generators_in(owner: Any, path: str, depth: int) -> Iterator[tuple[str, Any]]:
    if isinstance(owner, BuiltInAgent):
        yield f"the generator of {owner.name}", owner._rng
    if isinstance(owner, gym.Env | ModuleType | random.SystemRandom):
        return
    if isinstance(owner, np.random.Generator | np.random.RandomState | random.Random):
        yield path, owner
    elif depth:
        for name, value in getattr(owner, "__dict__", {}).items():
            yield from _generators_in(value, f"{path}.{name}", depth - 1)


@contextmanager
def _blaming(when: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise Stopped(
            "crash",
            f"Your agent crashed {when}, with {type(error).__name__}: {printable(error)}"
            f"{_whereabouts(error)}",
        ) from None


def _whereabouts(error: Exception) -> str:
    """The last line of the user's own code that ran."""
    libraries = {"site-packages", "dist-packages", "cascade_gym", "cascade_agents"}
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        path = Path(frame.filename)
        if libraries.isdisjoint(path.parts):
            source = f": {frame.line}" if frame.line else ""
            return f" ({path.name}, line {frame.lineno}{source})"
    return ""
