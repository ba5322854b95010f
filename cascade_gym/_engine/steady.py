"""What a metric may read of an environment: only what holds for all the rounds of its block."""

import copy
import inspect
import pickle
from collections.abc import Collection
from contextlib import suppress
from numbers import Number
from types import MethodType
from typing import Any, NamedTuple

import numpy as np

from cascade_agents._compiler import is_ours
from cascade_gym.envs._unwrap import simulation_of, varying_attributes
from cascade_gym.envs.cascade import CascadeEnv
from cascade_gym.envs.user_model import UserModel

_CONTAINERS = np.ndarray | list | dict | set
_DATA = _CONTAINERS | Number | np.generic | str | tuple | None


class _Pickled(NamedTuple):
    data: bytes | None  # None for what cannot be pickled, such as a lambda

    @classmethod
    def of(cls, value: Any) -> "_Pickled":
        with suppress(Exception):
            return cls(pickle.dumps(value))
        return cls(None)


class Steady:
    """Stands in for `target`. It refuses the attributes in `varying`, and any other that has
    changed since the episode began. A user's own methods are held to the same."""

    def __init__(self, target: Any, path: str, varying: Collection[str]) -> None:
        self.__target, self.__path, self.__varying = target, path, varying
        self.__at_first: dict[str, Any] = {}
        for name, value in vars(target).items():
            if isinstance(value, _CONTAINERS):
                with suppress(Exception):  # what cannot be copied counts as changed
                    self.__at_first[name] = copy.deepcopy(value)
            elif isinstance(value, _DATA):
                self.__at_first[name] = value
            elif isinstance(target, UserModel):  # an object of the user's, which may hold a state
                self.__at_first[name] = _Pickled.of(value)

    @property  # type: ignore[misc]
    def __class__(self) -> type:  # so that isinstance and super() work as on the target
        return type(self.__target)

    def __getattr__(self, name: str) -> Any:
        target = self.__target
        if name in self.__varying or self.__has_changed(name):
            raise ValueError(
                f"it reads {self.__path}.{name}, which changes from round to round, but a metric "
                "is called on many rounds at once. Compute the metric from the rankings and "
                "observations, or give a function of (env, agent) in final_metrics, which may read "
                "anything after the run"
            )
        if name == "unwrapped":
            return self
        member = inspect.getattr_static(type(target), name, None)
        if isinstance(member, property) and member.fget and not is_ours(member.fget):
            return member.fget(self)
        if inspect.isfunction(member) and not is_ours(member):
            return MethodType(member, self)
        return getattr(target, name)

    def __has_changed(self, name: str) -> bool:
        now = vars(self.__target)
        if name not in self.__at_first:
            return name in now and isinstance(now[name], _DATA)
        if isinstance(first := self.__at_first[name], _Pickled):
            return first != _Pickled.of(now.get(name))
        try:
            np.testing.assert_equal(now.get(name), self.__at_first[name])
        except AssertionError:
            return True
        return False


def steady_view(env: CascadeEnv) -> Any:
    view: Any = Steady(env, "env", varying_attributes(env))
    if isinstance(model := getattr(env, "users", None), UserModel):
        translation = simulation_of(env).users.translation
        assigned = () if translation is None else translation.source.assigned
        view.users = Steady(model, "env.users", {"round", "rng", *assigned})
    return view


def stored_on(view: Steady) -> dict[str, Any]:
    """The attributes that a metric has given to its stand-in."""
    return {k: v for k, v in vars(view).items() if not k.startswith(("_Steady__", "users"))}
