"""An environment's users and the progress of their episode: all that may step them uses this."""

import copy
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from cascade_agents._compiler import Closures, announcing
from cascade_gym._base.arrays import Floats, Ints
from cascade_gym.envs import _rounds
from cascade_gym.envs._rounds import CLICKED, NO_DRAWS, NO_ROW, SOURCES, Rounds
from cascade_gym.envs._users import NEVER, Instance, Users

ROUNDING = 1e-9
LEDGER = ("last_episode", "last_round", "last_regret", "last_total_regret")
_MACHINE_CODE = ("closures", "_bound", "_play", "_score", "_arrive", "address")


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
    """Plays a round by `step`. Machine code may call `address` instead, then `after_rounds`.

    Attributes:
        instance: What the next episode starts from.
        rng: The generator that the users were seeded from, or None before the first episode.
        progress: One `PROGRESS`, which every round updates.
        totals: A view of its `TOTALS`.
        context: That of the coming round. It is empty where there is none.
        latest: Two rows: the ranking and the observation of the latest round.
        closures: The compiled round. `address` holds for as long as they are kept.
        address: The code and data of a round: (shown, draws, observation) → reward, regret.
        before_change: Is called before the users' problem changes within an episode.
    """

    closures: Closures
    rng: np.random.Generator | None = None
    _bound: tuple[Any, Any] = (None, None)  # the rule and the translation that `closures` hold
    before_change: Callable[[], object] | None = None
    _clicks_before_reset = 0.0

    def __init__(self, users: Users, instance: Instance, horizon: int) -> None:
        self.users, self.instance = users, instance
        self.set_horizon(horizon)
        self._logs: list[list[Round]] = []
        self._warned_of_best = False
        shape = 0 if users.context_space is None else users.context_space.shape
        latest = np.zeros((2, users.list_size), np.int64)
        self.keep_in(_rounds.new_progress(), np.zeros(shape), latest)
        self._begin()

    @property
    def episode(self) -> int:
        return self._episode.item()

    @property
    def round(self) -> int:
        """The number of rounds played in this episode."""
        return self._round.item()

    @property
    def total_regret(self) -> float:
        return self.progress["total_regret"].item()

    @property
    def total_reward(self) -> float:
        return self.progress["total_reward"].item()

    @property
    def ledger(self) -> Ledger:
        return Ledger._make(self._ledger.item())

    def latest_totals(self) -> tuple[int, int, float, float]:
        """The latest round's episode and number, and the regret and clicks up to it."""
        episode, round_, _, regret = self._ledger.item()
        clicks = self._clicks.item() if self._round.item() else self._clicks_before_reset
        return episode, round_, regret, clicks

    @property
    def optimal_reward(self) -> float:
        return self._best.item()

    def keep_in(self, progress: Any, context: Floats, latest: Ints) -> None:
        """Use these arrays, which hold the present values, from now on."""
        self.progress, self.context, self.latest = progress, context, latest
        self.totals: Floats = progress.view(np.float64)[: len(_rounds.TOTALS)]
        # Views, since reading a field by its name would be a tenth of a step.
        self._episode, self._round = progress["episode"], progress["round"]
        self._clicks, self._best = progress["total_clicks"], progress["best"]
        self._next_change, self._ledger = progress["next_change"], progress[list(LEDGER)]
        self._shown = np.empty(self.users.list_size, np.int64)
        self._bind()

    def set_horizon(self, horizon: int) -> None:
        self.horizon = self.users.longest_episode(horizon)

    def adopt(self, instance: Instance) -> None:
        """From the next episode on, or at once if there has been none."""
        if not self.episode:
            self.users.adopt(instance.problem)
            self._begin()
        self.instance = instance

    def start(self, rng: np.random.Generator) -> None:
        """Begin an episode."""
        self.users.follow_edits()
        self.users.start(self.instance, rng)
        if self.users.seeded_once and rng is not self.rng:
            self.users.reseed(rng)
        self.rng = rng
        self._clicks_before_reset = self.latest_totals()[-1]
        self._episode[0] += 1
        self._round[0] = 0
        self.totals.fill(0)
        self.latest.fill(0)
        self._begin()

    def reseed(self, rng: np.random.Generator) -> None:
        """The environment has got another generator within an episode."""
        self.rng = rng
        self.users.reseed(rng)
        self.follow_edits()

    def follow_edits(self) -> None:
        """Follow any edit to a user's own code."""
        self.users.follow_edits()
        if self.users.rule is not self._bound[0]:
            self._bind()
            if not self.users.has_state:
                self._find_best()

    def plan_change(self) -> None:
        self._next_change[0] = self.users.next_change(self.round)

    def steady_rounds(self) -> int:
        """How many rounds remain until the problem changes or the episode ends."""
        change = self._next_change.item()
        return (self.horizon if change == NEVER else min(change, self.horizon)) - self.round

    def step(
        self, ranking: Ints, rng: np.random.Generator, own_regret: float | None = None
    ) -> tuple[Ints, float]:
        """One user's observation and reward. `own_regret` is counted in place of the users'."""
        if rng is not self.rng:
            self.reseed(rng)
        if self._watched:
            self.follow_edits()
        before = None if own_regret is None else self.progress.copy()
        rng.random(out=self._draws)
        code, data = self.address
        try:
            reward, regret = self._play(code, data, ranking, self._draws, self._shown, self.latest)
        except Exception as error:
            raise self.blame(error, ranking) from error
        if before is not None and own_regret is not None:
            regret, before["best"] = own_regret, self.optimal_reward
            _rounds.count_round(before[0], regret, reward, (self.latest[1] == CLICKED).sum())
            self.progress[:] = before
        observation = self.latest[1].copy()
        if self._logs:
            self._log_round()
        if self._watched or regret < -ROUNDING or self._round.item() == self._next_change.item():
            self.after_rounds()
        return observation, reward

    def count_own_round(self, ranking: Ints, regret: float) -> None:
        """Count a round that a subclass of the environment simulated. `amend` gives its outcome."""
        _rounds.count_round(self.progress[0], regret, 0.0, 0)
        self.latest[0], self.latest[1] = ranking, 0
        self._log_round()
        self._let_arrive()
        self.after_rounds()

    def amend(self, total_reward: float, observation: Ints | None) -> None:
        """Put a subclass's outcome in the place of the latest round's."""
        self.progress["total_reward"] = total_reward
        if observation is not None:
            more = (observation == CLICKED).sum() - (self.latest[1] == CLICKED).sum()
            self.progress["total_clicks"] += more
            self.latest[1] = observation
            for log in filter(None, self._logs):
                log[-1].observation[:] = observation.tolist()

    def after_rounds(self) -> None:
        """Do what compiled code cannot, once it has played at most `steady_rounds`."""
        self.users.after_rounds()
        self.doubt_best(self.progress["lowest_regret"].item())
        if self.round == self._next_change.item():
            if self.round < self.horizon:
                if self.before_change is not None:
                    self.before_change()
                self.users.change(self.round)
                self._bind()
                self._find_best()
            self.plan_change()

    def doubt_best(self, regret: float) -> None:
        """Warn, once, if a round with this regret shows that the best list is not the best."""
        if regret < -ROUNDING and not self._warned_of_best:
            self._warned_of_best = True
            if advice := self.users.negative_regret_advice():
                cause = f"A list beat the best list by {-regret:.3g}, so the regret is too low."
                warnings.warn(f"{cause} {advice}", stacklevel=2)

    def expected_reward(self, ranking: Ints) -> float:
        try:
            return self._score(self.closures.code["score"], self.address[1], ranking, self._shown)
        except Exception as error:
            raise self.users.blame(error, None, ranking) from error

    def blame(self, error: Exception, ranking: Ints) -> ValueError:
        """What to raise for an error of the users' in the coming round."""
        self.users.after_rounds()
        return self.users.blame(error, self.round + 1, ranking)

    def compile(self, function: Callable[..., Any], *examples: Any) -> Callable[..., Any]:
        """A function that calls `address`, in machine code if the users are."""
        return self.closures.caller(function, *examples, sources=SOURCES)

    @contextmanager
    def logging(self) -> Iterator[list[Round]]:
        """A list that gets every round stepped meanwhile, however many one outer step plays."""
        self._logs.append([])
        try:
            yield self._logs[-1]
        finally:
            self._logs.pop()

    def __copy__(self) -> "Simulation":
        twin = object.__new__(Simulation)
        vars(twin).update(vars(self), users=copy.copy(self.users), _logs=[], before_change=None)
        twin._keep_own_arrays()
        return twin

    def __getstate__(self) -> dict[str, Any]:
        kept = {name: value for name, value in vars(self).items() if name not in _MACHINE_CODE}
        return kept | {"_logs": [], "before_change": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._keep_own_arrays()

    def _keep_own_arrays(self) -> None:
        self.keep_in(np.array(self.progress), np.array(self.context), np.array(self.latest))

    def _begin(self) -> None:
        if self.users.rule is not self._bound[0]:
            self._bind()
        if self.users.has_state:
            self._let_arrive()
        else:
            self._find_best()
        self.plan_change()

    def _find_best(self) -> None:
        self.progress["best"] = self.expected_reward(self.users.best_list())

    def _let_arrive(self) -> None:
        try:
            self._arrive(self.closures.code["arrive"], self.address[1], self.round)
        except Exception as error:
            raise self.blame(error, NO_ROW) from error
        self.users.after_rounds()

    def _log_round(self) -> None:
        played = Round(self.episode, *self.latest.tolist())
        for log in self._logs:
            log.append(played)

    def _bind(self) -> None:
        users = self.users
        clicks = np.zeros(users.list_size, bool)
        rounds = Rounds(users.rule, self.progress, self.context.reshape(-1), clicks)
        if self._bound[0] is not None and users.translation is self._bound[1]:
            self.closures = self.closures.on(rounds)  # the same code, on other arrays
        else:
            with announcing(users.name):
                self.closures = _rounds.compile_rounds(rounds, in_python=bool(users.obstacle))
                self._play = self.compile(
                    _rounds.play_at, 0, 0, NO_ROW, NO_DRAWS, NO_ROW, self.latest
                )
                self._score = self.compile(_rounds.score_at, 0, 0, NO_ROW, NO_ROW)
                self._arrive = self.compile(_rounds.arrive_at, 0, 0, 0)
        self._bound, self._watched = (users.rule, users.translation), users.watched
        self._draws = np.empty(users.draws_shape)
        self.address = self.closures.code["play"], self.closures.data
