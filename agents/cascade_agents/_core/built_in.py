"""The Python face of a compiled rule: what every built-in agent inherits."""

import os
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cascade_agents._core import checks, feedback, storage
from cascade_agents._core.agent import Agent
from cascade_agents._core.counts import click_rates
from cascade_agents._speed.draws import Rng
from cascade_agents._speed.jit import Floats, Ints, entry


class BuiltInAgent(Agent):
    """Subclasses set `_rule` to a compiled object with these methods, which both engines call.

    - `act(t, rng, ranking)` writes the list for round t.
    - `update(t, ranking, observation)` learns from a possible observation.
    """

    _rule: Any

    def __init__(self, n_items: int, list_size: int, seed: int | None) -> None:
        super().__init__(n_items, list_size, seed=seed)
        self._rng: Rng = self.rng.integers(2**64, size=1, dtype=np.uint64)
        self._t = 1
        self._arguments: dict[str, Any] = {"n_items": self.n_items, "list_size": self.list_size}

    @property
    def round(self) -> int:
        """The coming round t: the number of updates plus one."""
        return self._t

    def act(self) -> Ints:
        """The ranking to show: `list_size` distinct item indices, top first."""
        ranking = np.empty(self.list_size, np.int64)
        self._compiled_act(self._rule, self._t, self._rng, ranking)
        return ranking

    def update(self, ranking: ArrayLike, observation: ArrayLike) -> None:
        """Learn from what a user did with `ranking`, which need not be this agent's own."""
        ranking = feedback.as_row("ranking", ranking, self.list_size)
        observation = feedback.as_row("observation", observation, self.list_size)
        fault = self._compiled_update(self._rule, self._t, self.n_items, ranking, observation)
        if fault:
            raise feedback.explain(fault, ranking, observation, self.n_items)
        self._t += 1

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the agent to `path`, for `cascade_agents.load`."""
        if not type(self).__module__.startswith("cascade_agents."):
            raise ValueError(
                f"save() stores no code, so it would lose what {type(self).__name__} adds to "
                f"{self.name}. Use pickle for your own subclass."
            )
        storage.write(path, self.name, self._t, self._arguments, self._arrays())

    def __repr__(self) -> str:
        shown = (f"{k}={v!r}" for k, v in self._arguments.items() if not isinstance(v, np.ndarray))
        return f"{type(self).__name__}({', '.join(shown)})"

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if not key.startswith("_compiled")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Fresh arrays: compiled code writes to them, and they may arrive read-only or shared.
        vars(self).update(state, _rule=_copy(state["_rule"], {}), _rng=np.array(state["_rng"]))

    def _keep(self, **arguments: Any) -> None:
        """Record checked constructor arguments, with which `load` builds the agent again."""
        self._arguments |= arguments

    def _arrays(self) -> dict[str, np.ndarray]:
        """Each array of the agent's state, once, under the path of fields that leads to it."""
        found: dict[int, tuple[str, np.ndarray]] = {id(self._rng): ("rng", self._rng)}

        def visit(path: str, value: Any) -> None:
            if isinstance(value, np.ndarray):
                found.setdefault(id(value), (path, value))
            for field in getattr(value, "_fields", ()):
                visit(f"{path}.{field}", getattr(value, field))

        visit("rule", self._rule)
        return dict(found.values())

    def _compile(self) -> tuple[Any, Any]:
        """Compile `act` and `update` now rather than at their first use."""
        return self._compiled_act, self._compiled_update

    @cached_property
    def _compiled_act(self) -> Any:
        return entry(_act, self._rule, 1, self._rng, np.empty(0, np.int64))

    @cached_property
    def _compiled_update(self) -> Any:
        return entry(_update, self._rule, 1, 1, np.empty(0, np.int64), np.empty(0, np.int64))


class IndexAgent(BuiltInAgent):
    """The base of the agents that give every item an index and show the highest.

    Override `scores` in a subclass of any of them, and `act` ranks by your scores.

    Args:
        n_items: The number of items.
        list_size: The length of the list.
        order: "descending" shows the most promising item first; "ascending" shows the same items,
            least promising first.
        seed: Seeds the agent's draws and tie-breaks.

    Example:
        >>> from cascade_agents import CascadeUCB1
        >>> class Greedy(CascadeUCB1):
        ...     def scores(self):
        ...         return self.estimates()
        >>> agent = Greedy(n_items=3, list_size=1, seed=0)
        >>> agent.update([2], [2])
        >>> agent.act()
        array([2])
    """

    def __init__(self, n_items: int, list_size: int, order: str, seed: int | None) -> None:
        super().__init__(n_items, list_size, seed)
        self._keep(order=checks.one_of("order", order, ("descending", "ascending")))
        # The list position of the best item, of the second best, and so on.
        self._slots = np.arange(self.list_size)[:: 1 if order == "descending" else -1].copy()

    def act(self) -> Ints:
        """The `list_size` items of highest index, with ties broken at random."""
        ranking = np.empty(self.list_size, np.int64)
        if type(self).scores is _SCORES and "scores" not in self.__dict__:
            self._compiled_act(self._rule, self._t, self._rng, ranking)
        else:
            best = np.lexsort((self.rng.random(self.n_items), -np.asarray(self.scores())))
            ranking[self._slots] = best[: self.list_size]
            self._rng[:] = self.rng.integers(2**64, dtype=np.uint64)  # new draws for next round
        return ranking

    def scores(self) -> Floats:
        """Every item's index in the coming round; for a sampling agent, the draw it will use.

        Looking changes nothing about the run.
        """
        scores = np.empty(self.n_items)
        self._compiled_score(_copy(self._rule, {}), self._t, self._rng.copy(), scores)
        return scores

    def estimates(self) -> Floats:
        """Every item's estimated attraction, without any bonus or noise for exploration."""
        return click_rates(self._rule.rule.counts)

    def _place_by(self, weights: Floats) -> None:
        """Put the best item at the position of highest weight, and so on down."""
        self._slots = np.argsort(-weights, kind="stable")[self._slots]

    @cached_property
    def _compiled_score(self) -> Any:
        return entry(_score, self._rule, 1, self._rng, np.empty(0))


_SCORES = IndexAgent.scores


class LinearAgent(IndexAgent):
    """An index agent that regresses clicks on item features."""

    needs_features = True

    def __init__(self, features: ArrayLike, list_size: int, order: str, seed: int | None) -> None:
        self._features = checks.features(self.name, features)
        super().__init__(len(self._features), list_size, order, seed)
        del self._arguments["n_items"]
        self._keep(features=self._features)


def _copy(value: Any, copies: dict[int, np.ndarray]) -> Any:
    """A deep copy of a rule, in which arrays that were shared still are."""
    if isinstance(value, np.ndarray):
        if id(value) not in copies:
            copies[id(value)] = np.array(value, dtype=value.dtype.type)
        return copies[id(value)]
    if hasattr(value, "_fields"):
        return value._make([_copy(field, copies) for field in value])
    return value


def _act(rule: Any, t: int, rng: Rng, ranking: Ints) -> None:
    rule.act(t, rng, ranking)


def _update(rule: Any, t: int, n_items: int, ranking: Ints, observation: Ints) -> int:
    fault = feedback.find_fault(ranking, observation, n_items)
    if not fault:
        rule.update(t, ranking, observation)
    return fault


def _score(rule: Any, t: int, rng: Rng, scores: Floats) -> None:
    rule.score(t, rng, scores)
