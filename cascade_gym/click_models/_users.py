"""The users of one problem, ready for machine code to call."""

import copy
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from cascade_agents._compiler import Closures, Translation, announcing, blame
from cascade_gym._base import checks
from cascade_gym._base.arrays import Floats, Ints
from cascade_gym._base.problem import Population, Problem
from cascade_gym.click_models import _arrivals, _visits
from cascade_gym.click_models.base import ClickModel

_SOURCES = tuple(sorted(Path(__file__).parent.glob("*.py")))
_METHODS = {"simulate": "attraction draws clicks items?", "expected_reward": "attraction items?"}
_NO_ROW, _NO_DRAWS = np.empty(0, np.int64), np.empty((0, 0))


class Users:
    """A prepared click model on a problem's attractions, or the problem's real users.

    Attributes:
        closures: Their `receive`, compiled.
        visit_address: Its code and data.
        arrive_address: Those of `_arrivals.meet`, if they have a context.
        attraction: What they go by. Each arrival overwrites it.
        draws_shape: That of one round's draws.
        obstacle: Why they are simulated in Python, or None.
        watched: Whether the model's code is a user's, which may be edited.
    """

    _arrivals: Closures | None = None
    arrive_address: tuple[Any, Any] = (0, 0)

    def __init__(self, model: ClickModel, problem: Problem) -> None:
        self._model, self._problem = model, problem
        self._translation = Translation(model, _METHODS, self._try)
        self.obstacle, self.watched = self._translation.obstacle, not self._translation.trusted
        self._hold(self._bind(self._translation.value, interpreted=bool(self.obstacle)))
        rows = checks.whole_number("draws_per_position", model.draws_per_position, 1, 1000)
        self.draws_shape = (rows, model.list_size) if problem.population is None else (1, 1)
        self._shown = np.empty(model.list_size, np.int64)
        self._step = self.compile(_visits.step, 0, 0, _NO_ROW, _NO_DRAWS, _NO_ROW, _NO_ROW)

    def facing(self, problem: Problem) -> "Users":
        """The same kind of users, on another problem of the same sizes."""
        twin = copy.copy(self)
        twin._problem = problem
        twin._hold(self.closures.on(twin._data(self._translation.value)))
        if problem.context_shape:
            twin._await_arrivals()
        return twin

    def meet(self, key: int, context: Floats) -> float:
        """Become the users of the round `key`: writes its context, and returns the best reward."""
        return self._meet(*self.arrive_address, (key, context.reshape(-1)))[0]

    def stale(self) -> bool:
        """Whether the code of a user's own model has changed since it was compiled."""
        return self.watched and self._translation.stale()

    def compile(self, function: Callable[..., Any], *examples: Any) -> Callable[..., Any]:
        """A function that calls `closures`, in machine code if they are."""
        sources = (*_SOURCES, Path(inspect.getfile(function)))
        return self.closures.caller(function, *examples, sources=sources)

    def visit(self, ranking: Ints, draws: Floats, observation: Ints) -> tuple[float, float]:
        """Writes the observation, and returns the reward and the expected reward."""
        code, data = self.visit_address
        return self._step(code, data, ranking, draws, self._shown, observation)

    def expected_reward(self, ranking: Ints) -> float:
        try:
            return self.visit(ranking, _NO_DRAWS, _NO_ROW)[1]
        except Exception as error:
            raise self.blame(
                error, f"in expected_reward, on the list {ranking.tolist()}"
            ) from error

    def blame(self, error: Exception, where: str) -> ValueError:
        cause = None
        if isinstance(error, TypeError) and "None" in str(error):
            cause = f"{error} (simulate and expected_reward must each return a number)"
        elif isinstance(error, IndexError):
            rows = f"draws has {self.draws_shape[0]} per position, which draws_per_position sets"
            cause = f"IndexError: {error} ({rows})"
        return blame(error, type(self._model).__name__, where, cause)

    def best_list(self) -> Ints:
        """The list of highest expected reward; for real users, the greedy list."""
        model, attraction = self._model, self.attraction
        if self._problem.population is not None:
            return _greedy_list(self._problem.population, model.list_size)
        arguments: Any = (np.array(attraction), model.list_size)
        given = model.best_list(*arguments[: len(inspect.signature(model.best_list).parameters)])
        best = np.asarray(given)
        if (
            best.shape != (model.list_size,)
            or best.dtype.kind not in "iu"
            or len({item for item in best.tolist() if 0 <= item < model.n_items}) < len(best)
        ):
            raise ValueError(
                f"{type(model).__name__}.best_list gave {given!r}. It must give list_size="
                f"{model.list_size} distinct items, from 0 to {model.n_items - 1}."
            )
        return best.astype(np.int64)

    def _hold(self, closures: Closures) -> None:
        self.closures, self.visit_address = closures, (closures.code["receive"], closures.data)

    def _await_arrivals(self) -> None:
        data = _arrivals.arrivals_of(self._problem, self.attraction, self._model.list_size)
        if self._arrivals:
            self._arrivals = self._arrivals.on(data)
        else:
            examples = (0, np.empty(0))
            self._arrivals = Closures.compile(data, {"meet": (_arrivals.meet, examples)}, _SOURCES)
            self._meet = self._arrivals.caller(_arrivals.meet_at, 0, 0, examples, sources=_SOURCES)
        self.arrive_address = self._arrivals.code["meet"], self._arrivals.data

    def _try(self, model: Any, _in_python: Any) -> None:
        self._bind(model, interpreted=False)

    def _bind(self, model: Any, *, interpreted: bool) -> Closures:
        users = self._data(model)
        jobs = {"receive": (type(users).receive, (_NO_ROW, _NO_DRAWS, _NO_ROW))}
        if interpreted:
            return Closures.in_python(users, jobs)
        with announcing(type(self._model).__name__):
            return Closures.compile(users, jobs, _SOURCES)

    def _data(self, model: Any) -> Any:
        population, size = self._problem.population, self._model.list_size
        self.attraction = np.array(self._problem.attraction, np.float64)
        if population is None:
            return _visits.Modelled.new(model, self.attraction, size)
        likes = np.require(population.likes, np.uint64, ["C", "W", "E"])
        return _visits.Real(likes, int(population.size), np.zeros(size, bool))


def _greedy_list(population: Population, size: int) -> Ints:
    """Add, one at a time, the item that pleases the most users who are not yet pleased."""
    ranking = np.empty(size, np.int64)
    displeased = ~np.zeros(population.likes.shape[1], np.uint64)
    gain = np.empty(len(population.likes))
    for k in range(size):
        for start in range(0, len(gain), 1024):  # in blocks, to keep the temporary small
            block = slice(start, start + 1024)
            gain[block] = np.bitwise_count(population.likes[block] & displeased).sum(axis=1)
        gain[ranking[:k]] = -1
        ranking[k] = gain.argmax()
        displeased &= ~population.likes[ranking[k]]
    return ranking
