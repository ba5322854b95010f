"""The native vector environment, which `gym.make_vec` builds by default."""

import copy
from collections.abc import Sequence
from functools import partial
from math import prod
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from cascade_gym._base import checks, limits
from cascade_gym._base.arrays import Floats, Ints, Mask
from cascade_gym.click_models._visits import step as step_one
from cascade_gym.envs._overrides import SCORING
from cascade_gym.envs._simulation import Ledger, Luck, Round
from cascade_gym.envs.cascade import CascadeEnv
from cascade_gym.envs.contextual import ContextualEnv
from cascade_gym.envs.linear import LinearEnv
from cascade_gym.envs.movielens import MovieLensEnv
from cascade_gym.envs.personal import PersonalEnv
from cascade_gym.envs.tabular import TabularEnv

_BLOCK_ROUNDS = 256  # a copy draws this many rounds' luck at once,
_BLOCK_VALUES = 2**23  # or fewer, if all the copies' blocks would hold more numbers than this


class CascadeVectorEnv(VectorEnv):
    """Copies of one environment, all stepped by one compiled call.

    For the same seeds and actions it gives exactly what `SyncVectorEnv` gives. Each copy is a
    shallow copy of `env`, which still does what is rare: seeding, drawing problems, rendering.

    Args:
        env: The environment to copy, not yet reset.
        num_envs: The number of copies.
        autoreset_mode: A `gymnasium.vector.AutoresetMode`, or its value.
        max_episode_steps: Truncate episodes after this many rounds, if before the horizon.
            -1 sets no limit, as in `gym.make`.
    """

    _copies: Sequence[CascadeEnv] = ()  # a refused environment is closed too

    def __init__(
        self,
        env: CascadeEnv,
        num_envs: int,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
    ) -> None:
        self.num_envs = n = checks.whole_number("num_envs", num_envs, 1)
        own = 16 * env.n_items if env.resample or env.change_every else 0
        own += env.features.nbytes if env.resample and env.features is not None else 0
        context = env._simulation.context
        own += 8 * env.n_items + 4 * context.nbytes if context.size else 0
        own += sum(each.nbytes for each in env._problem.people or ()) if env.resample else 0
        each = 2500 + 50 * env.list_size + own
        limits.check_memory(f"num_envs={n:,}", n * each, "Use fewer copies.")
        if not isinstance(autoreset_mode, AutoresetMode):
            checks.choice("autoreset_mode", autoreset_mode, (m.value for m in AutoresetMode))
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = env.metadata | {"autoreset_mode": self.autoreset_mode}
        self.render_mode = env.render_mode
        self.n_items, self.list_size, self.horizon = env.n_items, env.list_size, env.horizon
        self.single_action_space = env.action_space
        self.single_observation_space = env.observation_space
        self.action_space = batch_space(env.action_space, n)
        self.observation_space = batch_space(env.observation_space, n)

        self._env = env
        self._copies = [copy.copy(env) for _ in range(n)]
        self._limit = limits.MAX_HORIZON
        if max_episode_steps not in (None, -1):
            self._limit = checks.whole_number("max_episode_steps", max_episode_steps, 1)
        # Each copy's settings and problem.
        self._lengths, self._spans = np.zeros(n, np.int64), np.zeros(n, np.int64)
        self._strict, self._optimal_reward = np.zeros(n, bool), np.zeros(n)
        self._contexts = np.zeros((n, *context.shape), np.float32)
        self._draws = np.empty((n, 0, 0, 0))
        self._luck: list[Luck | None] = [None] * n
        self._used = np.zeros(n, np.int64)  # rounds of each copy's block of draws
        self._connect()

        self._episodes, self._rounds = np.zeros(n, np.int64), np.zeros(n, np.int64)
        self._total_reward, self._total_regret = np.zeros(n), np.zeros(n)
        self._rankings = np.zeros((n, self.list_size), np.int64)
        self._observations = np.zeros((n, self.list_size), np.int64)
        # Each field of every copy's Ledger, as an array. They are replaced, never written to.
        self._ledgers: tuple[Any, ...] = tuple(
            np.full(n, field) for field in env._simulation.ledger
        )

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Any, dict[str, Any]]:
        """Copy i gets `seed + i`, or `seed[i]`. `options["reset_mask"]` picks the copies."""
        self._follow_edits()
        seeds = self._checked_seeds(seed)
        for i in np.flatnonzero(self._checked_mask((options or {}).get("reset_mask"))).tolist():
            self._reset_copy(i, seeds[i])
        return self._observed(), {}

    def step(self, actions: ArrayLike) -> tuple[Any, Floats, Mask, Mask, dict[str, Any]]:
        if not self._episodes.all():
            raise gym.error.ResetNeeded("step() was called before reset(). Call reset() first.")
        self._follow_edits()
        playing = self._rounds < self._lengths
        if self.autoreset_mode is AutoresetMode.DISABLED and not playing.all():
            raise gym.error.ResetNeeded(
                f"The episode of copy {playing.argmin()} has ended, and autoreset is disabled. "
                "Call reset(options={'reset_mask': truncations})."
            )
        self._rankings = self._checked_rankings(actions, playing)
        rewards = self._step_copies(playing)
        truncations = playing & (self._rounds == self._lengths)
        if self._changes:
            for i in np.flatnonzero(playing & (self._rounds % self._spans == 0)).tolist():
                self._copies[i]._simulation.round = int(self._rounds[i])
                self._copies[i]._simulation.deal_if_due()
                self._load(i)
        if self._shows:
            for i in np.flatnonzero(playing).tolist():
                if self._copies[i].render_mode == "human":
                    self._up_to_date(i).render()

        info: dict[str, Any] = {}
        same_step = self.autoreset_mode is AutoresetMode.SAME_STEP
        for i in np.flatnonzero(truncations if same_step else ~playing).tolist():
            if same_step:
                final = {"final_obs": self._observed(i), "final_info": {}}
                info = self._add_info(info, final, i)
            self._reset_copy(i)
        return self._observed(), rewards, np.zeros(self.num_envs, bool), truncations, info

    def render(self) -> tuple[Any, ...]:
        return self.call("render")

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """Each copy's value of an attribute, or result of a method, as in the other modes."""
        if name in ("reset", "step", "close"):
            raise ValueError(f"call() cannot {name} the copies. Use {name}() itself.")
        self._follow_edits()
        found = (getattr(self._up_to_date(i), name) for i in range(self.num_envs))
        return tuple(each(*args, **kwargs) if callable(each) else each for each in found)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Set an attribute of each copy, to one value or to those of a list or tuple."""
        if not isinstance(values, list | tuple):
            values = [values] * self.num_envs
        if len(values) != self.num_envs:
            raise ValueError(
                f"There are {len(values)} values for num_envs={self.num_envs} copies. "
                "Give one value, or one per copy."
            )
        if name in ("step", *SCORING):
            raise ValueError(
                f"The native vector environment would skip another {name}. "
                "Use vectorization_mode='sync'."
            )
        try:
            for i, value in enumerate(values):
                setattr(self._up_to_date(i), name, value)
        finally:
            self._connect()

    @property
    def np_random_seed(self) -> Any:
        """Each copy's seed."""
        return self.get_attr("np_random_seed")

    @property
    def np_random(self) -> Any:
        """Each copy's generator."""
        return self.get_attr("np_random")

    @np_random.setter
    def np_random(self, values: Any) -> None:
        self.set_attr("np_random", values)

    def close_extras(self, **kwargs: Any) -> None:
        for env in self._copies:
            env.close()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_closures": None, "_bound": None, "_step_all": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        arrays = {name: np.array(v) for name, v in state.items() if isinstance(v, np.ndarray)}
        vars(self).update(state | arrays)  # they may arrive read-only
        self._connect()

    def _observed(self, copies: int | slice = slice(None)) -> Any:
        feedback = self._observations[copies].copy()
        if not self._contexts.size:
            return feedback
        return {"feedback": feedback, "context": self._contexts[copies].copy()}

    def _follow_edits(self) -> None:
        if self._copies[0]._simulation.users.stale():
            self._connect()

    def _connect(self) -> None:
        """Take up the copies' settings and users, which may have changed."""
        n = self.num_envs
        for i, env in enumerate(self._copies):
            self._hand_back_luck(i)
            env._simulation.refresh()
        users = self._copies[0]._simulation.users
        fitting = _BLOCK_VALUES // (n * prod(users.draws_shape))
        block = max(1, min(_BLOCK_ROUNDS, self._limit, self.horizon, fitting))
        self._draws, self._used[:] = np.empty((n, block, *users.draws_shape)), block
        self._closures = np.zeros((n, 2), object if users.closures.interpreted else np.int64)
        self._bound: dict[int, Any] = {}
        self._step_all: Any = None
        for i in range(n):
            self._load(i)
        self._changes = self._contexts.size or any(env.change_every for env in self._copies)
        self._shows = any(env.render_mode == "human" for env in self._copies)

    def _load(self, i: int) -> None:
        env = self._copies[i]
        users = self._bound[i] = env._simulation.users  # which keeps its memory alive
        self._closures[i, 0], self._closures[i, 1] = users.visit_address
        self._optimal_reward[i], self._strict[i] = env._simulation.optimal_reward, env.strict
        self._lengths[i] = min(self._limit, env.horizon)
        self._spans[i] = env.change_every or env.horizon
        if self._contexts.size:
            self._spans[i], self._contexts[i] = 1, env._simulation.context

    def _step_copies(self, playing: Mask) -> Floats:
        for i in np.flatnonzero(playing & (self._used == self._draws.shape[1])).tolist():
            self._luck[i], self._used[i] = Luck(self._copies[i].np_random, self._draws[i]), 0
        rewards, expected = np.zeros(self.num_envs), np.full(self.num_envs, np.nan)
        arguments = (self._closures, self._rankings, self._draws, self._used, playing)
        outputs = (np.empty(self.list_size, np.int64), self._observations, rewards, expected)
        if self._step_all is None:
            users = self._copies[0]._simulation.users
            self._step_all = users.compile(_step_all, *arguments, *outputs)
        try:
            self._step_all(*arguments, *outputs)
        except Exception as error:
            i = int((playing & np.isnan(expected)).argmax())
            raise self._up_to_date(i)._simulation.blame(error, self._rankings[i]) from error
        regret = np.where(playing, self._optimal_reward - expected, 0.0)
        self._copies[0]._simulation.doubt_best(regret.min())
        self._rounds += playing
        self._used += playing
        self._total_reward += rewards
        self._total_regret += regret
        latest = (self._episodes, self._rounds, regret, self._total_regret)
        self._ledgers = tuple(map(partial(np.where, playing), latest, self._ledgers))
        return rewards

    def _hand_back_luck(self, i: int) -> None:
        """So that the copy's stream stays a single environment's."""
        if luck := self._luck[i]:
            luck.keep_only(int(self._used[i]))
            self._luck[i], self._used[i] = None, self._draws.shape[1]

    def _reset_copy(self, i: int, seed: int | None = None) -> None:
        self._hand_back_luck(i)
        self._copies[i].reset(seed=seed)
        self._load(i)
        self._episodes[i] += 1
        self._rounds[i] = self._total_reward[i] = self._total_regret[i] = self._observations[i] = 0

    def _up_to_date(self, i: int) -> CascadeEnv:
        """Copy i, told of the rounds that were played in its name."""
        self._hand_back_luck(i)
        simulation = self._copies[i]._simulation
        simulation.round = int(self._rounds[i])
        simulation.total_reward = float(self._total_reward[i])
        simulation.total_regret = float(self._total_regret[i])
        simulation.ledger = Ledger(*(field[i].item() for field in self._ledgers))
        if simulation.round:
            played = self._rankings[i].tolist(), self._observations[i].tolist()
            simulation.latest = Round(simulation.episode, *played)
        return self._copies[i]

    def _checked_rankings(self, actions: Any, playing: Mask) -> Ints:
        try:
            rankings = np.array(actions, order="C")
        except ValueError:
            rankings = np.array(actions, dtype=object)
        if rankings.shape != self._rankings.shape:
            raise ValueError(
                f"Give a ranking of length list_size={self.list_size} for each of the "
                f"num_envs={self.num_envs} copies, not an array of shape {rankings.shape}."
            )
        if rankings.dtype.kind in "iu" and rankings.min() >= 0 and rankings.max() < self.n_items:
            rankings = rankings.astype(np.int64, copy=False)
        else:  # the single environment's check names the fault
            rows, rankings = rankings.tolist(), np.zeros_like(self._rankings)
            for i in np.flatnonzero(playing).tolist():
                try:
                    rankings[i] = self._env._checked_ranking(rows[i])[0]
                except ValueError as error:
                    raise ValueError(f"Copy {i}: {error}") from None
        if self._strict.any():
            repeats = playing & self._strict & (np.diff(np.sort(rankings)) == 0).any(axis=1)
            if repeats.any():
                raise ValueError(
                    f"Copy {repeats.argmax()}: The ranking {rankings[repeats.argmax()].tolist()} "
                    "repeats an item, which strict=True forbids. Show distinct items."
                )
        return rankings

    def _checked_seeds(self, seed: Any) -> list[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if np.ndim(seed) == 0:
            first = checks.whole_number("seed", seed, 0)
            return list(range(first, first + self.num_envs))
        if len(seed) != self.num_envs:
            raise ValueError(
                f"There are {len(seed)} seeds for num_envs={self.num_envs} copies. "
                "Give one seed, or one per copy."
            )
        return [each if each is None else checks.whole_number("seed", each, 0) for each in seed]

    def _checked_mask(self, given: Any) -> Mask:
        mask = np.ones(self.num_envs, bool) if given is None else np.asarray(given)
        if mask.shape != (self.num_envs,) or mask.dtype != bool:
            raise ValueError(
                f"reset_mask must be num_envs={self.num_envs} booleans, such as the truncations, "
                f"not {mask.dtype} of shape {mask.shape}."
            )
        return mask


def _step_all(
    closures: Any,
    rankings: Ints,
    draws: Floats,
    used: Ints,
    playing: Mask,
    shown: Ints,
    observations: Ints,
    rewards: Floats,
    expected: Floats,
) -> None:
    for i in range(len(rankings)):
        if playing[i]:
            code, data, luck = closures[i, 0], closures[i, 1], draws[i, used[i]]
            rewards[i], expected[i] = step_one(
                code, data, rankings[i], luck, shown, observations[i]
            )


def _build(
    kind: type[CascadeEnv],
    num_envs: int = 1,
    autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
    max_episode_steps: int | None = None,
    **arguments: Any,
) -> CascadeVectorEnv:
    env = kind(**arguments)
    return CascadeVectorEnv(env, num_envs, autoreset_mode, max_episode_steps)


# The vector entry points.
tabular = partial(_build, TabularEnv)
linear = partial(_build, LinearEnv)
movielens = partial(_build, MovieLensEnv)
contextual = partial(_build, ContextualEnv)
personal = partial(_build, PersonalEnv)
