"""CompiledAgent: a user's whole agent, state and all, in machine code."""

import copy
from abc import abstractmethod
from functools import partial
from inspect import Parameter, signature
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cascade_agents._compiler import (
    FIXED,
    Closures,
    Floats,
    Ints,
    Rng,
    Translation,
    allocating_kernel,
    blame,
    compiled,
    hook,
    own_copy,
)
from cascade_agents._core import checks
from cascade_agents._core.agent import names_context
from cascade_agents._core.feedback import is_repeat
from cascade_agents._core.rule_agent import RuleAgent
from cascade_agents._core.translated import DEFAULT_HORIZON, TranslatedAgent

# In `cursor`: the method at work, and the item that is at fault.
_METHOD, _ITEM = range(2)
_METHODS = ("act", "update")
_act, _update = map(hook, _METHODS)


class _BadItem(ValueError):
    pass


@allocating_kernel
def _checked_act(
    state: Any, t: int, n_items: int, may_repeat: bool, cursor: Floats, ranking: Ints, context: Any
) -> None:
    state.round, cursor[_METHOD] = t, 0
    chosen = _act(state, own_copy(context))
    if len(chosen) != len(ranking):
        raise ValueError("its ranking does not have list_size items")
    for k in range(len(ranking)):
        cursor[_ITEM] = chosen[k]
        if not 0 <= chosen[k] < n_items or chosen[k] % 1:
            raise _BadItem("is unknown. Use whole numbers from 0 to n_items - 1")
        ranking[k] = chosen[k]
        if not may_repeat and is_repeat(ranking, k):
            raise _BadItem("is repeated. Show distinct items, or set may_repeat = True")


@allocating_kernel
def _checked_update(
    state: Any, t: int, cursor: Floats, ranking: Ints, observation: Ints, told: tuple[Any, Any]
) -> None:
    state.round, cursor[_METHOD] = t, 1
    _update(state, ranking.copy(), observation.copy(), own_copy(told[0]), own_copy(told[1]))


@compiled
class _Hosted(NamedTuple):
    state: Any
    n_items: int
    may_repeat: bool
    cursor: Floats
    context: Floats | None
    told: tuple[Any, Any]  # the context and the reward, in the order in which `update` takes them

    def act(self, t: int, _rng: Rng, ranking: Ints) -> None:
        _checked_act(
            self.state, t, self.n_items, self.may_repeat, self.cursor, ranking, self.context
        )

    def update(self, t: int, ranking: Ints, observation: Ints) -> None:
        _checked_update(self.state, t, self.cursor, ranking, observation, self.told)


class CompiledAgent(TranslatedAgent):
    """The base class for an agent that keeps its own state and is compiled with numba.

    Write `act` and `update` in a subclass. Create the agent's state in `prepare`, as numbers and
    NumPy arrays on `self`. Declare its parameters as annotated attributes.

    `act` and `update` may read and set the state and the parameters. They may also use `n_items`,
    `list_size`, `horizon`, `features`, `round`, the NumPy Generator `rng`, your other methods, and
    the functions and constants of your module. Either method may take a last argument named
    `context`. It holds the round's context as an array, or None if the environment has no context.

    Set `needs_features = True` if the agent cannot work without item features. With
    `takes_reward = True`, `update` has an argument `reward` after `observation`. With
    `may_repeat = True`, `act` may show a shorter list, by filling it up with repeats.

    Args:
        n_items: The number of items.
        list_size: The length of the list.
        horizon: The number of rounds.
        features: A row of features per item, or None.
        context_shape: The shape of each round's context, or None. It is kept as an attribute.
        seed: Seeds `rng`.
        **parameters: Values for the annotated attributes.

    Example:
        >>> class MoveToFront(CompiledAgent):
        ...     def prepare(self):
        ...         self.last_click = np.zeros(self.n_items)
        ...
        ...     def act(self):
        ...         return np.argsort(-self.last_click)[: self.list_size]
        ...
        ...     def update(self, ranking, observation):
        ...         for k in range(self.list_size):
        ...             if observation[k] == 2:
        ...                 self.last_click[ranking[k]] = self.round
        >>> agent = MoveToFront(n_items=3, list_size=1)
        >>> agent.update([2], [2])
        >>> agent.act()
        array([2])
    """

    _DERIVED = (*TranslatedAgent._DERIVED, *_METHODS)
    _in_own_method = False
    takes_reward: ClassVar[bool] = False
    may_repeat: ClassVar[bool] = False
    horizon: int
    features: Floats | None

    def __init__(
        self,
        n_items: int,
        list_size: int,
        horizon: int = DEFAULT_HORIZON,
        *,
        features: ArrayLike | None = None,
        context_shape: tuple[int, ...] | None = None,
        seed: int | None = 0,
        **parameters: Any,
    ) -> None:
        super().__init__(n_items, list_size, seed)
        self.features = None
        if features is not None or self.needs_features:
            self.features = checks.item_features(type(self).__name__, features, self.n_items)
        self._keep(features=self.features)
        self.context_shape = None if context_shape is None else checks.context_shape(context_shape)
        self._may_repeat = bool(self.may_repeat)
        self._told_reward = np.zeros(()) if self.takes_reward else None
        if any(names_context(getattr(type(self), name)) for name in _METHODS):
            self._expect_context(context_shape)
        self._cursor = np.zeros(2)
        self._stand_in()
        self._start(horizon, parameters)

    @abstractmethod
    def act(self) -> Any:  # type: ignore[override]
        """Return the ranking to show: `list_size` item indices, top first.

        They must be distinct, unless the class sets `may_repeat`.
        """

    @abstractmethod
    def update(self, ranking: Any, observation: Any) -> None:  # type: ignore[override]
        """Learn from what a user did with `ranking`.

        Both arguments are arrays. `observation` has a value for each position: 0 for unseen, 1 for
        skipped and 2 for clicked.
        """

    def __getstate__(self) -> dict[str, Any]:
        with self._lock:
            return super().__getstate__() | {"rng": copy.deepcopy(self.rng)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._stand_in()

    def __setattr__(self, name: str, value: Any) -> None:
        if self._in_own_method and name not in FIXED:
            vars(self)[name] = value  # as its compiled methods may
        else:
            super().__setattr__(name, value)

    def _is_fixed(self, name: str, value: Any) -> bool:
        return name in ("takes_reward", "may_repeat") or super()._is_fixed(name, value)

    def _bind(self, job: str, closures: Closures) -> Any:
        bound = super()._bind(job, closures)
        return partial(self._as_own_method, bound) if closures.interpreted else bound

    def _as_own_method(self, job: Any, arguments: tuple[Any, ...]) -> Any:
        before, self._in_own_method = self._in_own_method, True
        try:
            return job(arguments)
        finally:
            self._in_own_method = before

    def _arguments_of(self, name: str) -> list[str]:
        """What the user's method is given. That goes by position, so the names are checked."""
        parameters = signature(getattr(type(self), name)).parameters
        given = list(parameters)[1:]
        first = ["ranking", "observation"] if name == "update" else []
        last = ["context"] if "context" in given else []
        if name == "update" and self._told_reward is not None:
            last.insert(int(given[2:4] == ["context", "reward"]), "reward")
        elif "reward" in given[2:] and parameters["reward"].default is Parameter.empty:
            raise ValueError(
                f"{type(self).__name__}.{name} would not get its reward. Set takes_reward = True."
            )
        names = first + last
        for each in last:
            if each in given and given.index(each) != names.index(each):
                raise ValueError(
                    f"{type(self).__name__}.{name} would not get its {each}, because that argument "
                    f"is in the wrong place. Write it as {name}(self, {', '.join(names)})."
                )
        return names

    def _stand_in(self) -> None:
        """Callers get the compiled methods, so both engines run the very same arithmetic."""
        vars(self).update({name: partial(each, self) for name, each in self._stand_ins.items()})

    @property
    def _stand_ins(self) -> dict[str, Any]:
        update = RuleAgent.update if self._told_reward is None else CompiledAgent._reward_and_update
        return {"act": RuleAgent.act, "update": update}

    def _reward_and_update(
        self, ranking: ArrayLike, observation: ArrayLike, reward: Any = None, *, context: Any = None
    ) -> None:
        if np.ndim(reward) or np.asarray(reward).dtype.kind not in "biuf":
            raise ValueError(
                f"{type(self).__name__} sets takes_reward, so update needs a number as reward=, "
                f"not {reward!r}. Pass the reward that step() returned."
            )
        assert self._told_reward is not None
        with self._lock:
            self._told_reward[()] = reward
            RuleAgent.update(self, ranking, observation, context=context)

    def _translate(self) -> Translation:
        methods = {name: " ".join(self._arguments_of(name)) for name in _METHODS}
        translation = Translation(self, methods, self._try, mutable=True)
        self._host(translation.value)
        return translation

    def _host(self, state: Any) -> None:
        context, reward = self._context, self._told_reward
        reward_is_first = self._arguments_of("update")[2:3] == ["reward"]
        told = (reward, context) if reward_is_first else (context, reward)
        self._rule = _Hosted(state, self.n_items, self._may_repeat, self._cursor, context, told)

    def _try(self, state: Any, _in_python: Any) -> None:
        self._host(state)
        super()._compile()

    def _compile(self) -> Closures:
        if self._current().obstacle:
            return Closures.in_python(self._rule, self._jobs())
        return super()._compile()

    def _blame(self, error: Exception) -> Exception:
        method, item = _METHODS[int(self._cursor[_METHOD])], self._cursor[_ITEM]
        cause = f"item {item:.15g} {error}" if isinstance(error, _BadItem) else None
        return blame(error, f"{type(self).__name__}.{method}", f"in round {self.round}", cause)

    def _settle(self) -> None:
        if self._translation is not None:
            self._translation.write_back()

    def _check_learns_from(self) -> None:
        """Its own `update` decides."""

    def _counts(self) -> Any:
        raise AttributeError(f"{type(self).__name__} has not set this attribute in prepare().")
