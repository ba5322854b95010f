"""The state of an episode: all that the engines, wrappers and vector environment may use of it."""

import copy
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from cascade_gym._base.arrays import Floats, Ints
from cascade_gym._base.problem import Problem
from cascade_gym.click_models._users import Users
from cascade_gym.click_models.base import ClickModel

_ROUNDING = 1e-9


class Ledger(NamedTuple):
    """The latest round played. It outlasts a reset, so that wrappers can still read it."""

    episode: int  # the number of resets before it
    round: int
    regret: float
    cumulative_regret: float


class Round(NamedTuple):
    episode: int
    ranking: list[int]
    observation: list[int]


class Simulation:
    """Whoever lets `users` visit a list reports it to `book`.

    Attributes:
        instance: The problem that each episode starts with.
        problem: That of the coming round, whose attractions `change_every` may have dealt anew.
        latest: The latest round of this episode, or None.
        context: That of the coming round. It is empty where there is none.
        first_key: The key of the episode's first round, for `users.meet`. The others follow.
    """

    context: Floats = np.empty(0)
    first_key = 0

    def __init__(
        self,
        model: ClickModel,
        instance: Problem,
        deal_seed: int,
        horizon: int,
        change_every: int | None,
    ) -> None:
        self.model, self.instance, self.deal_seed = model, instance, deal_seed
        self.horizon, self.change_every = horizon, change_every
        self.episode = self.round = 0
        self.total_reward = self.total_regret = 0.0
        self.ledger = Ledger(0, 0, 0.0, 0.0)
        self.latest: Round | None = None
        self._logs: list[list[Round]] = []
        self._best_in_doubt = False
        self._compile(instance)

    @property
    def optimal_ranking(self) -> Ints:
        return self._best

    def context_of(self, round_: int) -> Floats:
        """The context that this episode had after so many rounds."""
        return self.context

    def start(self) -> None:
        """Begin an episode."""
        self.refresh()
        if self.problem is not self.instance:
            self._face(self.instance)
        self.episode += 1
        self.round, self.total_reward, self.total_regret, self.latest = 0, 0.0, 0.0, None

    def refresh(self) -> None:
        """Follow any edit to the code of a user's own click model."""
        if self.users.stale():
            self._compile(self.problem)

    def steady_rounds(self) -> int:
        """How many rounds remain until the problem changes or the episode ends."""
        span = self.change_every or self.horizon
        return min(self.horizon - self.round, span - self.round % span)

    def visit(self, ranking: Ints, rng: np.random.Generator) -> tuple[Ints, float, float]:
        """One user's observation and reward, and the list's regret."""
        if self.users.watched:
            self.refresh()
        observation = np.empty(len(ranking), np.int64)
        rng.random(out=self._draws)
        try:
            reward, expected = self.users.visit(ranking, self._draws, observation)
        except Exception as error:
            raise self.blame(error, ranking) from error
        return observation, reward, self.optimal_reward - expected

    def blame(self, error: Exception, ranking: Ints) -> ValueError:
        """What to raise for an error of the click model's in the coming round."""
        return self.users.blame(error, f"in round {self.round + 1}, on the list {ranking.tolist()}")

    def book(
        self,
        rounds: int,
        total_reward: float,
        total_regret: float,
        regret: float,
        ranking: list[int],
        observation: list[int],
    ) -> None:
        """Count at most `steady_rounds`, given the new totals and the last round."""
        self.round += rounds
        self.total_reward, self.total_regret = total_reward, total_regret
        # A named tuple's own constructor takes twice as long.
        self.ledger = tuple.__new__(Ledger, (self.episode, self.round, regret, total_regret))
        self.latest = tuple.__new__(Round, (self.episode, ranking, observation))
        for log in self._logs:
            log.append(self.latest)
        if regret < -_ROUNDING:
            self.doubt_best(regret)
        if self.change_every:
            self.deal_if_due()

    def deal_if_due(self) -> None:
        if self.change_every and self.round % self.change_every == 0 and self.round < self.horizon:
            rng = np.random.default_rng([self.deal_seed, self.round])
            self._face(replace(self.instance, attraction=rng.permutation(self.instance.attraction)))

    def doubt_best(self, regret: float) -> None:
        """Warn, once, if a round with this regret shows that the best list is not the best."""
        if regret < -_ROUNDING and self.problem.population is None and not self._best_in_doubt:
            self._best_in_doubt = True
            fix = (
                "Override best_list in your click model (check_click_model tests it), or "
                "optimal_ranking in your environment."
                if self.model.best_is_exact
                else "It was only searched for; differences between agents are still right."
            )
            warnings.warn(
                f"A list beat the best list by {-regret:.3g}, so the regret is too low. {fix}",
                stacklevel=2,
            )

    @contextmanager
    def logging(self) -> Iterator[list[Round]]:
        """A list that gets every round stepped meanwhile, however many one outer step plays."""
        self._logs.append([])
        try:
            yield self._logs[-1]
        finally:
            self._logs.pop()

    def __copy__(self) -> "Simulation":
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), _logs=[], _draws=self._draws.copy())
        return twin

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"users": None, "_draws": None, "_logs": []}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, model=copy.deepcopy(state["model"]))  # it may arrive read-only
        self._compile(self.problem)

    def _compile(self, problem: Problem) -> None:
        self.users = Users(self.model, problem)
        self._draws: Floats = np.empty(self.users.draws_shape)
        self._face(problem)

    def _face(self, problem: Problem) -> None:
        self.problem, self.users = problem, self.users.facing(problem)
        self._find_best()

    def _find_best(self) -> None:
        self._best = self.users.best_list()
        self.optimal_reward = self.users.expected_reward(self._best)


class ContextSimulation(Simulation):
    """Each round brings a context, and with it other attractions and another best list."""

    @property
    def optimal_ranking(self) -> Ints:
        return self.users.best_list()

    def seed_arrivals(self, rng: np.random.Generator) -> None:
        self.first_key = int(rng.integers(2**62))
        self.deal_if_due()

    def book(self, *totals_and_last_round: Any) -> None:
        super().book(*totals_and_last_round)
        self.deal_if_due()

    def deal_if_due(self) -> None:
        self.optimal_reward = self.users.meet(self.first_key + self.round, self.context)

    def context_of(self, round_: int) -> Floats:
        context = np.empty_like(self.context)
        self.users.meet(self.first_key + round_, context)
        self.deal_if_due()
        return context

    def __copy__(self) -> Simulation:
        twin = super().__copy__()
        twin._face(self.problem)  # arrivals write to the users, so they cannot be shared
        return twin

    def _find_best(self) -> None:
        self.context = np.empty(self.problem.context_shape or 0)
        self.deal_if_due()


class Luck:
    """Many rounds' draws at once, of which those not used can be handed back to the generator."""

    def __init__(self, rng: np.random.Generator, draws: Floats) -> None:
        self._rng, self._draws, self._before = rng, draws, rng.bit_generator.state
        rng.random(out=draws)

    def keep_only(self, rounds: int) -> None:
        if rounds < len(self._draws):
            self._rng.bit_generator.state = self._before
            self._rng.random(self._draws[:rounds].shape)
