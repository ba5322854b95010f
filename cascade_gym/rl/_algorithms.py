"""What a class of stable-baselines3 can do: its actions, its policies and its arguments."""

import inspect
import sys
import warnings
from functools import cache
from typing import Any

import gymnasium as gym
from gymnasium.spaces import Box, Discrete, MultiDiscrete

from cascade_gym.rl._torch import PrivateGenerators

_LIBRARIES = ("stable_baselines3", "sb3_contrib")
_SUPPLIED = ("self", "env", "seed", "_init_setup_model")


def is_algorithm(thing: Any) -> bool:
    """It imports nothing: whoever holds such a class has imported its base."""
    base = sys.modules.get("stable_baselines3.common.base_class")
    return bool(base) and inspect.isclass(thing) and issubclass(thing, vars(base)["BaseAlgorithm"])


def is_from_library(algorithm: Any) -> bool:
    return algorithm.__module__.partition(".")[0] in _LIBRARIES


def arguments_of(algorithm: type) -> dict[str, Any]:
    """Those that a user may give, with their defaults. `**keywords` lead on to a base's."""
    found: dict[str, Any] = {}
    for cls in (each for each in algorithm.__mro__ if "__init__" in vars(each)):
        listed = inspect.signature(vars(cls)["__init__"]).parameters.values()
        named = [
            each for each in listed if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
        ]
        found = {each.name: each.default for each in named} | found
        if not any(each.kind is each.VAR_KEYWORD for each in listed):
            break
    return {name: default for name, default in found.items() if name not in _SUPPLIED}


def users_defaults(algorithm: type) -> dict[str, Any]:
    """Those that a user's subclass states in its own constructor, which win over our settings."""
    library = next(cls for cls in algorithm.__mro__ if is_from_library(cls))
    own = [
        cls
        for cls in algorithm.__mro__[: algorithm.__mro__.index(library)]
        if "__init__" in vars(cls)
    ]
    stated = {name for cls in own for name in inspect.signature(cls).parameters}
    return {
        name: default
        for name, default in arguments_of(algorithm).items()
        if name in stated and default is not inspect.Parameter.empty
    }


def policy_of(algorithm: Any, kind: str) -> str | None:
    """The name of its policy of the kind "Mlp" or "MultiInput", as "MlpLstmPolicy" is one."""
    return next((name for name in algorithm.policy_aliases if name.startswith(kind)), None)


def needs_flat_observations(algorithm: Any, policy: Any) -> bool:
    """Some have no policy for a Dict, and sb3-contrib cannot build an LSTM on a MultiDiscrete."""
    return policy == "MlpLstmPolicy" or policy_of(algorithm, "MultiInput") is None


def takes_masks(algorithm: Any) -> bool:
    return "action_masks" in inspect.signature(algorithm.predict).parameters


def scores_whole_episodes(algorithm: type) -> bool:
    """As ARS does, which learns nothing until an episode ends."""
    return "n_eval_episodes" in arguments_of(algorithm)


@cache
def ways_to_act(algorithm: Any) -> tuple[str, ...]:
    """Which of "ranking", "scores" and "slots" it can, the most fitting first."""
    if takes_masks(algorithm):  # which keep it from repeating an item
        return ("slots",)
    spaces = {"ranking": MultiDiscrete([2]), "scores": Box(-1, 1, (1,)), "slots": Discrete(2)}
    return tuple(way for way, space in spaces.items() if _accepts(algorithm, space))


class _Spaces(gym.Env[Any, Any]):
    def __init__(self, action_space: gym.Space[Any]) -> None:
        self.action_space, self.observation_space = action_space, Box(0, 1, (1,))


def _accepts(algorithm: Any, actions: gym.Space[Any]) -> bool:
    """A class tells its action spaces only by refusing the others when it is built."""
    policy = policy_of(algorithm, "Mlp")
    try:
        with PrivateGenerators(0).installed(), warnings.catch_warnings(action="ignore"):
            algorithm(policy=policy, env=_Spaces(actions), device="cpu", _init_setup_model=False)
    except AssertionError as error:
        return "only supports" not in str(error)
    except (TypeError, ValueError):  # a subclass with other arguments acts as its base does
        bases = (cls for cls in algorithm.__mro__[1:] if is_algorithm(cls))
        base = next((cls for cls in bases if not inspect.isabstract(cls)), None)
        return base is None or _accepts(base, actions)
    return True
