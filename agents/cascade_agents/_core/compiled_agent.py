"""CompiledAgent: a user's whole agent, state and all, in machine code."""

import copy
from abc import abstractmethod
from functools import partial
from inspect import signature
from typing import Any, NamedTuple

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
_METHODS = {"act": "context?", "update": "ranking observation context?"}
_act, _update = map(hook, _METHODS)


class _BadItem(ValueError):
    pass


@allocating_kernel
def _checked_act(
    state: Any, t: int, n_items: int, cursor: Floats, ranking: Ints, context: Any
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
        if is_repeat(ranking, k):
            raise _BadItem("is repeated. Show distinct items")


@allocating_kernel
def _checked_update(
    state: Any, t: int, cursor: Floats, ranking: Ints, observation: Ints, context: Any
) -> None:
    state.round, cursor[_METHOD] = t, 1
    _update(state, ranking.copy(), observation.copy(), own_copy(context))


@compiled
class _Hosted(NamedTuple):
    state: Any
    n_items: int
    cursor: Floats
    context: Floats | None

    def act(self, t: int, _rng: Rng, ranking: Ints) -> None:
        _checked_act(self.state, t, self.n_items, self.cursor, ranking, self.context)

    def update(self, t: int, ranking: Ints, observation: Ints) -> None:
        _checked_update(self.state, t, self.cursor, ranking, observation, self.context)


class CompiledAgent(TranslatedAgent):
    """The base class for an agent that keeps its own state and is compiled with numba.

    Write `act` and `update` in a subclass. Create the agent's state in `prepare`, as numbers and
    NumPy arrays on `self`. Declare its parameters as annotated attributes.

    `act` and `update` may read and set the state and the parameters. They may also use `n_items`,
    `list_size`, `horizon`, `features`, `round`, the NumPy Generator `rng`, your other methods, and
    the functions and constants of your module. Either method may take a last argument named
    `context`. It holds the round's context as an array, or None if the environment has no context.

    Set `needs_features = True` if the agent cannot work without item features.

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
        if any(map(self._takes_context, _METHODS)):
            self._expect_context(context_shape)
        self._cursor = np.zeros(2)
        self._stand_in()
        self._start(horizon, parameters)

    @abstractmethod
    def act(self) -> Any:  # type: ignore[override]
        """Return the ranking to show: `list_size` distinct item indices, top first."""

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

    def _bind(self, job: str, closures: Closures) -> Any:
        bound = super()._bind(job, closures)
        return partial(self._as_own_method, bound) if closures.interpreted else bound

    def _as_own_method(self, job: Any, arguments: tuple[Any, ...]) -> Any:
        before, self._in_own_method = self._in_own_method, True
        try:
            return job(arguments)
        finally:
            self._in_own_method = before

    def _takes_context(self, name: str) -> bool:
        method, names = getattr(type(self), name), _METHODS[name].strip("?").split()
        if (
            names_context(method)
            and list(signature(method).parameters)[1:].index("context") != len(names) - 1
        ):
            raise ValueError(
                f"{type(self).__name__}.{name} would not get its context, because that argument "
                f"is in the wrong place. Write it as {name}(self, {', '.join(names)})."
            )
        return names_context(method)

    def _stand_in(self) -> None:
        """Callers get the compiled methods, so both engines run the very same arithmetic."""
        vars(self).update({name: partial(getattr(RuleAgent, name), self) for name in _METHODS})

    def _translate(self) -> Translation:
        translation = Translation(self, _METHODS, self._try, mutable=True)
        self._rule = _Hosted(translation.value, self.n_items, self._cursor, self._context)
        return translation

    def _try(self, state: Any, _in_python: Any) -> None:
        self._rule = _Hosted(state, self.n_items, self._cursor, self._context)
        super()._compile()

    def _compile(self) -> Closures:
        if self._current().obstacle:
            return Closures.in_python(self._rule, self._jobs())
        return super()._compile()

    def _blame(self, error: Exception) -> Exception:
        method, item = list(_METHODS)[int(self._cursor[_METHOD])], self._cursor[_ITEM]
        cause = f"item {item:.15g} {error}" if isinstance(error, _BadItem) else None
        return blame(error, f"{type(self).__name__}.{method}", f"in round {self.round}", cause)

    def _settle(self) -> None:
        if self._translation is not None:
            self._translation.write_back()

    def _check_learns_from(self) -> None:
        """Its own `update` decides."""

    def _counts(self) -> Any:
        raise AttributeError(f"{type(self).__name__} has not set this attribute in prepare().")
