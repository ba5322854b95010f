"""CountIndex and CountSampler: an agent is a formula of an item's counts."""

from abc import abstractmethod
from collections.abc import Callable
from math import inf, isclose
from typing import Any, ClassVar

import numpy as np

from cascade_agents._compiler import (
    Draws,
    Floats,
    Ints,
    PythonDraws,
    Rng,
    Translation,
    Uncompilable,
    blame,
    draws_from,
    entry,
    line_of,
)
from cascade_agents._core import checks, count_rules
from cascade_agents._core.count_rules import LEARNS_FROM, Indexed, Sampled, Worked
from cascade_agents._core.counts import Counts
from cascade_agents._core.index_agent import IndexAgent
from cascade_agents._core.translated import DEFAULT_HORIZON, TranslatedAgent
from cascade_agents._speed.full import Eager, Full
from cascade_agents._speed.lazy import Audited, Lazy
from cascade_agents._speed.top import Top


class _CountAgent(TranslatedAgent, IndexAgent):
    _FORMULA: ClassVar[str]
    _TAKES: ClassVar[str]
    _DERIVED = (*TranslatedAgent._DERIVED, "_worked")
    _worked: Worked | None = None
    horizon: int

    def __init__(
        self,
        n_items: int,
        list_size: int,
        horizon: int = DEFAULT_HORIZON,
        *,
        order: str = "descending",
        seed: int | None = 0,
        **parameters: Any,
    ) -> None:
        IndexAgent.__init__(self, n_items, list_size, order, seed)
        self._tally, self._top = Counts.new(self.n_items), Top.new(self._slots)
        self._cursor = np.zeros(2, np.int64)  # the item and the round of the formula's last call
        self._start(horizon, parameters)
        if self._translation is not None and "horizon" in self._translation.source.fields:
            self._keep(horizon=self.horizon)

    @classmethod
    def parameters(cls) -> dict[str, Any]:
        """Return the parameters that tune this agent, with their defaults."""
        found = super().parameters()
        if cls.__module__.startswith("cascade_agents."):
            names = getattr(cls, cls._FORMULA).__code__.co_names
            return {name: found[name] for name in found if name != "horizon" or name in names}
        return found

    @abstractmethod
    def _ranker(self, formula: Any, cursor: Ints | None, translation: Translation) -> Any: ...

    @abstractmethod
    def _round_or_rng(self, t: float, rng: Rng) -> Any:
        """What `index` or `draw` takes after the counts, for a call from Python."""

    @abstractmethod
    def _compiled_formula(self) -> Callable[..., float]: ...

    def _translate(self) -> Translation:
        methods = {self._FORMULA: self._TAKES}
        translation = Translation(self, methods, self._compare_with_python)
        formula, cursor = translation.value, None if translation.trusted else self._cursor
        self._worked = Worked(self.n_items) if translation.obstacle else None
        if self._worked:
            formula, cursor = Translation(self._worked, methods).value, None
            # A sampler's draws are compiled even so. Do that now.
            self._round_or_rng(1.0, self._rng)
        self._rule = self._ranker(formula, cursor, translation)
        return translation

    def _compare_with_python(self, formula: Any, in_python: Any) -> None:
        """A formula that outgrows 64 bits at once is better run in Python than stopped."""
        function, rng = self._compiled_formula(), np.zeros(1, np.uint64)
        compiled = entry(function, formula, 0.0, 0.0, 0.0, rng)
        method, taken = in_python.methods[self._FORMULA]
        for clicks, n, t in ((1.0, 3.0, 5.0), (30.0, 200.0, 1000.0)):
            try:
                with np.errstate(all="ignore"):
                    arguments = (clicks, n, self._round_or_rng(t, rng.copy()), 0)
                    theirs = float(method(*arguments[:taken]))
            except Exception:  # it need not suit these counts, and a run will name the item
                continue
            try:
                ours = compiled(formula, clicks, n, t, rng.copy())
            except Exception as error:
                cause, _, fix = str(error).partition(". ")
                raise Uncompilable(
                    cause, fix or "Check for that case with an `if`", line_of(error)
                ) from error
            if ours == ours and not isclose(ours, theirs, rel_tol=1e-6, abs_tol=1e-12):
                raise Uncompilable(
                    f"the compiled formula gives {ours:g} where Python gives {theirs:g}",
                    "Let the formula depend only on its arguments and on values that do not change",
                )

    def _call_with_care(self, job: str, arguments: tuple[Any, ...]) -> Any:
        if self._current().obstacle and job != "update":
            self._work_out(arguments[0])
        return super()._call_with_care(job, arguments)

    def _score(self, rng: Rng, scores: Floats) -> None:
        self._call("score", rng, scores)

    def _work_out(self, rng: Rng) -> None:
        """Apply the formula in Python, and leave only the ranking to machine code."""
        assert self._worked is not None
        method, taken = self._current().in_python.methods[self._FORMULA]
        round_or_rng = self._round_or_rng(float(self.round), rng)
        values, item = self._worked.values, 0
        every_item = isinstance(self, CountSampler)
        counts = zip(self._tally.clicks.tolist(), self._tally.examinations.tolist(), strict=True)
        try:
            for item, (clicks, n) in enumerate(counts):
                if n or every_item:
                    value = float(method(*(clicks, n, round_or_rng, item)[:taken]))
                    values[item] = count_rules.checked(self._cursor, value)
        except Exception as error:
            self._cursor[:] = item, self.round
            raise self._blame(error) from error

    def _blame(self, error: Exception) -> Exception:
        if self._current().trusted:
            return error
        item, t = self._cursor.tolist()
        ahead = f", {t=} because monotone = True looks ahead" if t > self.round else ""
        examinations, clicks = (each[item] for each in self._tally)
        where = f"for item {item} in round {self.round} ({clicks=:.0f}, {examinations=:.0f}{ahead})"
        self._translation = None  # a ranker that stopped halfway must start afresh
        self._top = Top.new(self._slots)
        return blame(error, f"{type(self).__name__}.{self._FORMULA}", where)

    def _check_learns_from(self) -> None:
        checks.one_of("learns_from", self.learns_from, LEARNS_FROM)

    def _counts(self) -> Counts:
        return self._tally

    def _arrays(self) -> dict[str, np.ndarray]:
        fields = self._current().source.fields.items()
        given = {f"rule.rule.{name}": each for name, each in fields if isinstance(each, np.ndarray)}
        return super()._arrays() | given


class CountIndex(_CountAgent):
    """The base class for an agent that ranks items by a formula of their click counts.

    Write the formula as the method `index` of a subclass. It is compiled with numba. The agent
    shows the items with the highest indices. An item that was never examined ranks first, and
    `index` is not called for it.

    Each annotated attribute of your class is a parameter. The constructor takes it as a keyword,
    and `compare` can try several values of it. The formula may use the parameters, `n_items`,
    `list_size`, `horizon`, whatever `prepare` sets, and the functions and constants of your module.

    Args:
        n_items: The number of items.
        list_size: The length of the list.
        horizon: The number of rounds, for a formula that uses it.
        order: "descending" shows the best item first. "ascending" shows the same items in reverse.
        seed: Seeds the random choice between items that tie.
        **parameters: Values for the annotated attributes.

    Attributes:
        monotone: Set it to True to promise that the index never falls as t grows while the item's
            counts stay the same. The agent then shows the same lists, but is faster because it can
            skip most items. If the index does fall, a spot check stops the run with an error.
        cap: The highest possible index. Higher values are cut off at `cap`, and an item that was
            never examined has this index. Default: infinity.
        learns_from: Which positions count as examined. "first click" counts those down to the first
            click, "last click" those down to the last click, and "all" every position.

    Example:
        >>> import math
        >>> class MyUCB(CountIndex):
        ...     c: float = 1.5
        ...     monotone = True
        ...
        ...     def index(self, clicks, examinations, t):
        ...         return clicks / examinations + math.sqrt(self.c * math.log(t) / examinations)
        >>> agent = MyUCB(n_items=3, list_size=2, seed=0, c=2.0)
        >>> agent.update([0, 1], [1, 2])
        >>> agent.scores().round(3)
        array([1.177, 2.177,   inf])
    """

    _FORMULA, _TAKES = "index", "clicks examinations t item?"
    _DERIVED = (*_CountAgent._DERIVED, "_contents")
    _contents: list[bytes] | None = None  # of the arrays that the formula reads
    monotone: ClassVar[bool] = False
    cap: ClassVar[float] = inf

    @abstractmethod
    def index(self, clicks: float, examinations: float, t: float) -> float:
        """Return an item's index in round t, given its numbers of clicks and examinations.

        If you need to know which item it is, add a last argument named `item`.
        """

    def _about_formula(self, name: str) -> Any:
        """`monotone` and `cap` describe one formula, so a new formula does not inherit them."""
        for owner in (self, *type(self).__mro__):
            if name in vars(owner):
                return getattr(self, name)
            if "index" in vars(owner):
                break
        return getattr(CountIndex, name)

    def _ranker(self, formula: Any, cursor: Ints | None, translation: Translation) -> Any:
        cap, source = float(self._about_formula("cap")), translation.source
        rule = Indexed(self._tally, formula, cursor, LEARNS_FROM.index(self.learns_from), cap)
        # Skipping work needs an index that only the item's own counts can move.
        alone = not source.fields.keys() & {"clicks", "examinations"}
        if alone and translation.sees_edits and self._about_formula("monotone"):
            lazy = Lazy.around(rule, self.n_items, self._slots, cap, closed_form=not source.loops)
            lazy = lazy._replace(top=self._top)
            return lazy if translation.trusted else Audited(lazy)
        return Eager(rule, self._top, np.zeros(self.n_items), np.zeros(self.n_items, np.int64), cap)

    def _round_or_rng(self, t: float, rng: Rng) -> Any:
        return t

    def _compiled_formula(self) -> Callable[..., float]:
        return _one_index

    def _current(self) -> Translation:
        translation = super()._current()
        if self._watched and isinstance(self._rule, Audited):
            # The ranker remembers ceilings of the indices, which an edit in place makes void.
            fields = translation.source.fields.values()
            contents = [each.tobytes() for each in _arrays_in(tuple(fields))]
            if contents != self._contents:
                self._contents = contents
                self._rule.lazy.expire()
        return translation

    def _restored(self) -> None:
        self._rule.expire()  # a file may hold ceilings at another kind of level


class CountSampler(_CountAgent):
    """The base class for an agent that ranks items by random draws, as Thompson sampling does.

    Write the method `draw` in a subclass, to draw an item's score from its click counts. It is
    compiled with numba. Every item gets a new draw in every round, even if it was never examined.
    Parameters, `prepare` and `learns_from` work as in `CountIndex`.

    Args:
        n_items: The number of items.
        list_size: The length of the list.
        horizon: The number of rounds, for a formula that uses it.
        order: "descending" shows the best item first. "ascending" shows the same items in reverse.
        seed: Seeds the random draws.
        **parameters: Values for the annotated attributes.

    Example:
        >>> class MyTS(CountSampler):
        ...     def draw(self, clicks, examinations, rng):
        ...         return rng.beta(clicks + 1, examinations - clicks + 1)
        >>> agent = MyTS(n_items=2, list_size=2, seed=0)
        >>> for _ in range(100):
        ...     agent.update([0, 1], [1, 2])
        >>> agent.act()
        array([1, 0])
    """

    _FORMULA, _TAKES = "draw", "clicks examinations rng item?"

    @abstractmethod
    def draw(self, clicks: float, examinations: float, rng: Draws) -> float:
        """Draw an item's score for this round, given its numbers of clicks and examinations.

        `rng` has the methods `random()`, `normal(loc, scale)`, `gamma(shape, scale)` and
        `beta(a, b)`. If you need to know which item it is, add a last argument named `item`.
        """

    def _ranker(self, formula: Any, cursor: Ints | None, translation: Translation) -> Any:
        rule = Sampled(self._tally, formula, cursor, LEARNS_FROM.index(self.learns_from))
        return Full(rule, self._top, np.zeros(self.n_items))

    def _round_or_rng(self, t: float, rng: Rng) -> Any:
        return PythonDraws(rng)

    def _compiled_formula(self) -> Callable[..., float]:
        return _one_draw


def _arrays_in(value: Any) -> list[np.ndarray]:
    if isinstance(value, tuple):
        return [array for each in value for array in _arrays_in(each)]
    return [value] if isinstance(value, np.ndarray) else []


def _one_index(formula: Any, clicks: float, n: float, t: float, _rng: Rng) -> float:
    return float(count_rules.index(formula, clicks, n, t, 0))


def _one_draw(formula: Any, clicks: float, n: float, _t: float, rng: Rng) -> float:
    return float(count_rules.draw(formula, clicks, n, draws_from(rng), 0))
