"""Runs a `UserModel` as an environment's users."""

import copy
import pickle
import random
import warnings
from contextlib import suppress
from dataclasses import dataclass
from math import inf, nan
from typing import Any, NamedTuple, Self

import numpy as np
from gymnasium.spaces import Box

from cascade_agents._compiler import Translation, allocating_kernel, blame, compiled, declared, hook
from cascade_gym._base.arrays import Floats, Ints, Mask
from cascade_gym._base.copying import reached
from cascade_gym._base.problem import Problem
from cascade_gym.envs._carry_over import differing, warn_of_carried_state
from cascade_gym.envs._class_state import class_state
from cascade_gym.envs._rounds import try_compiling
from cascade_gym.envs._users import Instance, Users
from cascade_gym.envs.user_model import UserModel

METHODS = {"visit": "ranking clicks", "regret": "ranking", "arrive": "context"}
_visit, _regret, _arrive = map(hook, METHODS)
_VISIT, _REGRET, _ARRIVE = range(3)
_LARGEST = float(np.finfo(np.float32).max)


@dataclass(frozen=True, eq=False, kw_only=True)
class ModelProblem(Problem):
    """It has no attractions to tell."""

    model: UserModel  # prepared, and never played


@compiled
class _Lent(NamedTuple):
    """An array that the model's methods are given, and may change."""

    array: Any
    may_be_kept: bool  # then each call gets a copy, which is slower


@compiled
class _Hosted(NamedTuple):
    state: Any
    clock: Ints  # the model's `round`
    method: Ints  # which one is at work
    context: _Lent
    ranking: _Lent
    clicks: _Lent
    last_arrival: int  # after this many rounds, or -1 if the model has no `arrive`
    has_regret: bool

    def arrive(self, t: int, context: Floats, best: float) -> float:
        self.clock[0] = t + 1
        if t <= self.last_arrival:
            self.method[0] = _ARRIVE
            _checked_arrive(self, context)
        return 0.0

    def score_list(self, shown: Ints) -> float:
        if not self.has_regret:
            return nan
        self.method[0] = _REGRET
        return -_checked_regret(self, shown)

    def visit(self, shown: Ints, draws: Floats, clicks: Mask) -> float:
        self.method[0] = _VISIT
        return _checked_visit(self, shown, clicks)


@allocating_kernel
def _checked_arrive(hosted: _Hosted, context: Floats) -> None:
    hosted.state.round = hosted.clock[0]
    written = _zeros(hosted.context)
    if _arrive(hosted.state, written) is not None:
        raise ValueError(
            "it returns a value, which would be ignored. Write the context in place, as in "
            "context[:] = ..."
        )
    for i, value in enumerate(written.flat):
        if not abs(value) <= _LARGEST:
            raise ValueError("its context is NaN, infinite or too large for float32")
        context[i] = np.float32(value)  # exactly what is observed


@allocating_kernel
def _checked_regret(hosted: _Hosted, shown: Ints) -> float:
    hosted.state.round = hosted.clock[0]
    regret = float(1.0 * _regret(hosted.state, _without_repeats(shown, hosted.ranking)))
    if not abs(regret) < inf:
        raise ValueError("its regret is NaN or infinite")
    return regret


@allocating_kernel
def _checked_visit(hosted: _Hosted, shown: Ints, clicks: Mask) -> float:
    hosted.state.round = hosted.clock[0]
    ranking = _without_repeats(shown, hosted.ranking)
    marked = _zeros(hosted.clicks)[: len(ranking)]
    reward = float(1.0 * _visit(hosted.state, ranking, marked))
    if not abs(reward) < inf:
        raise ValueError("its reward is NaN or infinite")
    place = 0
    for k in range(len(shown)):
        if shown[k] >= 0:
            clicks[k], place = marked[place], place + 1
    return reward


@allocating_kernel
def _zeros(lent: _Lent) -> Any:
    array = lent.array.copy() if lent.may_be_kept else lent.array
    array.fill(0)
    return array


@allocating_kernel
def _without_repeats(shown: Ints, lent: _Lent) -> Ints:
    ranking, length = _zeros(lent), 0
    for item in shown:
        if item >= 0:
            ranking[length], length = item, length + 1
    return ranking[:length]


class ModelUsers(Users):
    """`model` is this environment's own copy. Until an episode starts, a further copy stands in
    for it in the rule, so that mistakes show at once and `reset` is not called once too often."""

    draws_shape = (0, 0)  # the model has a generator of its own
    has_state = True
    translation: Translation
    _obstacle: str | None = None
    _judged: tuple[str, ...] = ()

    def __init__(self, instance: Instance, list_size: int) -> None:
        prepared: Any = instance.problem
        self.name, self._shape = type(prepared.model).__name__, prepared.model.context_shape
        self.has_regret = overrides(prepared.model, "regret")
        self.pays_every_click = prepared.model.pays_every_click
        if self._shape is not None:
            self.context_space = Box(-_LARGEST, _LARGEST, self._shape, np.float32)
        self._started, self._method = False, np.zeros(1, np.int64)
        super().__init__(instance, list_size)
        self._warn_of_other_generators()

    @property
    def parameters(self) -> dict[str, Any]:
        return {name: getattr(self.model, name, None) for name in declared(type(self.model))}

    def start(self, instance: Instance, rng: np.random.Generator) -> None:
        if self.problem is not instance.problem:
            self._take_model(instance.problem)
        elif self._started and not overrides(self.model, "reset"):
            self._warn_of_carried_state()
        vars(self.model)["rng"] = np.random.default_rng(rng.integers(2**63))
        _reset(self.model)
        self._started = True
        self._translate()
        self.rule = self._make_rule()

    def adopt(self, problem: Problem) -> None:
        self._take_model(problem)
        self._translate()
        self.rule = self._make_rule()

    def reseed(self, rng: np.random.Generator) -> None:
        held = {id(self.model): self.model}
        for value in vars(self.model).values():
            with suppress(TypeError):  # it holds something like a lock or an open file
                for each in reached(value, held):
                    _reseed(each, rng)

    def after_rounds(self) -> None:
        self.translation.write_back()
        for name, (array, before) in list(self._shared.items()):
            if array.tobytes() != before:
                del self._shared[name]
                warnings.warn(
                    f"{self.name}.{name} has changed within an episode. The code reaches it "
                    "through the class or a global, so all environments and copies share it, and "
                    f"disturb each other. Reach it only as self.{name}.",
                    stacklevel=2,
                )

    def blame(self, error: Exception, round_: int | None, ranking: Ints) -> ValueError:
        method, cause, where = list(METHODS)[self._method[0]], None, f"in round {round_}"
        if method == "arrive":
            if isinstance(error, IndexError) or "shape" in str(error):
                cause = f"{error} (context_shape is {self.model.context_shape})"
        else:
            where += f", on the list {ranking.tolist()}"
            if isinstance(error, TypeError):
                cause = f"{error} ({method} must return one number)"
        return blame(error, f"{self.name}.{method}", where, cause)

    def negative_regret_advice(self) -> str:
        return (
            f"{self.name}.regret must never be negative. Make it compare the ranking with the "
            "best possible list."
        )

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        twin.__setstate__(self.__getstate__())
        return twin

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_playing": None, "_shared": {}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Copied again, since compiled code writes to the arrays, and they may arrive read-only.
        super().__setstate__(state | {"model": copy.deepcopy(state["model"])})

    def _take_model(self, problem: Any) -> None:
        self.problem, self.model = problem, copy.deepcopy(problem.model)

    def _translate(self) -> None:
        self._playing = self.model if self._started else self._stand_in()
        shared = class_state(type(self.model))[1].items()
        self._shared = {k: (v, v.tobytes()) for k, v in shared if isinstance(v, np.ndarray)}
        if self._playing.context_shape != self._shape:
            raise ValueError(
                f"{self.name}.context_shape has changed from {self._shape}, but the observation "
                "space cannot change. Set context_shape in prepare, and always to the same shape."
            )
        self.translation = Translation(
            self._playing,
            METHODS,
            lambda state, _in_python: try_compiling(self._hosted(state, set())),
            mutable=True,
            warned_of=self._obstacle,
        )
        self._obstacle = self.translation.obstacle

    def _stand_in(self) -> UserModel:
        model = copy.deepcopy(self.model)
        prepared = dict(vars(model))
        _reset(model)
        self._left_by_reset = {name for name in prepared if vars(model).get(name) is prepared[name]}
        return model

    def _make_rule(self) -> _Hosted:
        translation, kept = self.translation, {float, int, bool}
        assigned = [translation.source.fields.get(name) for name in translation.source.assigned]
        in_python = translation.value is translation.in_python
        if not in_python and not any(isinstance(each, tuple) for each in assigned):
            # Compiled code can keep an array only in an attribute of the same type.
            dtypes = [each.dtype for each in assigned if isinstance(each, np.ndarray)]
            kept = {kind for kind in kept if kind in dtypes}
        return self._hosted(translation.value, kept)

    def _hosted(self, state: Any, kept: set[type]) -> _Hosted:
        model, size = self._playing, self.list_size
        return _Hosted(
            state,
            clock=model._round_now,
            method=self._method,
            context=_Lent(np.zeros(self._shape or 0), float in kept),
            ranking=_Lent(np.zeros(size, np.int64), int in kept),
            clicks=_Lent(np.zeros(size, bool), bool in kept),
            last_arrival=model.horizon - 1 if overrides(model, "arrive") else -1,
            has_regret=self.has_regret,
        )

    def _warn_of_carried_state(self) -> None:
        """Each attribute is judged once, when it first differs from what `prepare` made."""
        prepared: Any = self.problem
        names = self.translation.source.fields.keys() - {"rng", *self._judged}
        if changed := differing(prepared.model, self.model, names):
            self._judged = (*self._judged, *changed)
            warn_of_carried_state(prepared.model, self.model, changed)

    def _warn_of_other_generators(self) -> None:
        """One that `reset` makes may well come from `self.rng`."""
        for name in (self._left_by_reset - {"rng"}).intersection(
            self.translation.source.attributes
        ):
            if isinstance(vars(self.model).get(name), np.random.Generator):
                warnings.warn(
                    f"{self.name} draws from self.{name}, which env.reset(seed=...) does not seed, "
                    "so runs with different seeds are not independent. Use self.rng.",
                    stacklevel=2,
                )


def overrides(model: UserModel, method: str) -> bool:
    return getattr(type(model), method) is not getattr(UserModel, method)


def call_in_python(model: UserModel, method: str, *arguments: Any) -> None:
    """Calls `prepare` or `reset`."""
    name, before = f"{type(model).__name__}.{method}", _global_generators()
    try:
        getattr(model, method)(*arguments)
    except Exception as error:
        raise blame(error, name, "before round 1") from error
    if _global_generators() != before:
        warnings.warn(
            f"{name} draws from a global generator, which the environment's seeds do not control, "
            f"so a run cannot be repeated. Draw from {'rng' if arguments else 'self.rng'}.",
            stacklevel=2,
        )


def _global_generators() -> tuple[Any, ...]:
    numpys: Any = np.random.get_state(legacy=False)  # noqa: NPY002 (it is only looked at)
    return random.getstate(), pickle.dumps(numpys)


def _reseed(generator: Any, rng: np.random.Generator) -> None:
    """In place, since compiled code holds it. Any other value is left alone."""
    if isinstance(generator, np.random.Generator):
        generator.bit_generator.state = type(generator.bit_generator)(rng.integers(2**63)).state
    elif isinstance(generator, random.Random):
        generator.seed(int(rng.integers(2**63)))


def _reset(model: UserModel) -> UserModel:
    model._round_now[0] = 1
    call_in_python(model, "reset")
    return model
