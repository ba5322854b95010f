"""The native vector environment, which `gym.make_vec` builds by default."""

import copy
from collections.abc import Sequence
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike, NDArray

import cascade_gym
from cascade_gym import _checks
from cascade_gym._envs import kernels
from cascade_gym._envs.base import CascadeEnv, Ledger
from cascade_gym._envs.kernels import Floats, Ints

Mask = NDArray[np.bool_]

_BLOCK_ROUNDS = 64  # a copy draws this many rounds' luck at once,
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
    """

    def __init__(
        self,
        env: CascadeEnv,
        num_envs: int,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
    ) -> None:
        self.num_envs = n = _checks.whole_number("num_envs", num_envs, 1)
        if not isinstance(autoreset_mode, AutoresetMode):
            _checks.choice("autoreset_mode", autoreset_mode, (m.value for m in AutoresetMode))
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
        self._length = env.horizon
        if max_episode_steps is not None:
            limit = _checks.whole_number("max_episode_steps", max_episode_steps, 1)
            self._length = min(limit, env.horizon)

        users = env._users
        self._problems_differ = env.resample or env.change_every is not None
        rows = n if self._problems_differ else 1
        self._attraction = np.repeat(users.attraction[None], rows, axis=0)
        self._likes = np.repeat(users.likes[None], rows, axis=0)
        self._optimal_reward = np.full(rows, env.optimal_reward)
        per_round = kernels.draws_per_round(users)
        self._block = max(1, min(_BLOCK_ROUNDS, self._length, _BLOCK_VALUES // (n * per_round)))
        self._draws = np.empty((n, self._block, per_round))

        self._episodes, self._rounds = np.zeros(n, np.int64), np.zeros(n, np.int64)
        self._total_reward, self._total_regret = np.zeros(n), np.zeros(n)
        self._rankings = np.zeros((n, self.list_size), np.int64)
        self._observations = np.zeros((n, self.list_size), np.int64)
        # Each field of every copy's Ledger, as an array. They are replaced, never written to.
        self._ledgers: tuple[Any, ...] = tuple(np.full(n, field) for field in env._ledger)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Ints, dict[str, Any]]:
        """Copy i gets `seed + i`, or `seed[i]`. `options["reset_mask"]` picks the copies."""
        seeds = self._checked_seeds(seed)
        for i in np.flatnonzero(self._checked_mask((options or {}).get("reset_mask"))).tolist():
            self._reset_copy(i, seeds[i])
        return self._observations.copy(), {}

    def step(self, actions: ArrayLike) -> tuple[Ints, Floats, Mask, Mask, dict[str, Any]]:
        if not self._episodes.all():
            raise gym.error.ResetNeeded("step() was called before reset(). Call reset() first.")
        playing = self._rounds < self._length
        if self.autoreset_mode is AutoresetMode.DISABLED and not playing.all():
            raise gym.error.ResetNeeded(
                f"The episode of copy {playing.argmin()} has ended, and autoreset is disabled. "
                "Call reset(options={'reset_mask': truncations})."
            )
        self._rankings = self._checked_rankings(actions, playing)
        rewards = self._play(playing)
        truncations = playing & (self._rounds == self._length)
        if span := self._env.change_every:
            due = playing & (self._rounds % span == 0) & (self._rounds < self.horizon)
            for i in np.flatnonzero(due).tolist():
                self._copies[i]._install(self._copies[i]._problem_after(int(self._rounds[i])))
                self._load_problem(i)
        if self.render_mode == "human":
            for i in np.flatnonzero(playing).tolist():
                self._up_to_date(i).render()

        info: dict[str, Any] = {}
        same_step = self.autoreset_mode is AutoresetMode.SAME_STEP
        for i in np.flatnonzero(truncations if same_step else ~playing).tolist():
            if same_step:
                final = {"final_obs": self._observations[i].copy(), "final_info": {}}
                info = self._add_info(info, final, i)
            self._reset_copy(i)
        return self._observations.copy(), rewards, np.zeros(self.num_envs, bool), truncations, info

    def render(self) -> tuple[Any, ...]:
        return self.call("render")

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """Each copy's value of an attribute, or result of a method, as in the other modes."""
        if name in ("reset", "step", "close"):
            raise ValueError(f"call() cannot {name} the copies. Use {name}() itself.")
        found = (getattr(self._up_to_date(i), name) for i in range(self.num_envs))
        return tuple(each(*args, **kwargs) if callable(each) else each for each in found)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        return self.call(name)

    def close_extras(self, **kwargs: Any) -> None:
        for env in self._copies:
            env.close()

    def _play(self, playing: Mask) -> Floats:
        for i in np.flatnonzero(playing & (self._rounds % self._block == 0)).tolist():
            self._copies[i].np_random.random(out=self._draws[i])
        rewards, expected = np.zeros(self.num_envs), np.zeros(self.num_envs)
        kernels.step_copies(
            self._env._users,
            self._attraction,
            self._likes,
            self._rankings,
            self._draws,
            self._rounds,
            playing,
            self._env._shown,
            self._observations,
            rewards,
            expected,
        )
        regret = (self._optimal_reward - expected) * playing
        self._rounds += playing
        self._total_reward += rewards
        self._total_regret += regret
        latest = (self._episodes, self._rounds, regret, self._total_regret)
        self._ledgers = tuple(map(partial(np.where, playing), latest, self._ledgers))
        return rewards

    def _reset_copy(self, i: int, seed: int | None = None) -> None:
        env = self._copies[i]
        if unused := -int(self._rounds[i]) % self._block:
            # Take back the luck drawn ahead, so that the stream stays a single environment's.
            generator: Any = env.np_random.bit_generator
            generator.advance(-unused * self._draws.shape[2])
        env.reset(seed=seed)
        self._load_problem(i)
        self._episodes[i] += 1
        self._rounds[i] = self._total_reward[i] = self._total_regret[i] = self._observations[i] = 0

    def _load_problem(self, i: int) -> None:
        if self._problems_differ:
            env = self._copies[i]
            self._attraction[i], self._likes[i] = env._users.attraction, env._users.likes
            self._optimal_reward[i] = env.optimal_reward

    def _up_to_date(self, i: int) -> CascadeEnv:
        """Copy i, told of the rounds that were played in its name."""
        env = self._copies[i]
        env._round = int(self._rounds[i])
        env._total_reward = float(self._total_reward[i])
        env._total_regret = float(self._total_regret[i])
        env._ledger = Ledger(*(field[i].item() for field in self._ledgers))
        if env._round:
            env._last_played = (self._rankings[i].tolist(), self._observations[i].tolist())
        return env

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
        if self._env.strict:
            repeats = playing & (np.diff(np.sort(rankings)) == 0).any(axis=1)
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
            first = _checks.whole_number("seed", seed, 0)
            return list(range(first, first + self.num_envs))
        if len(seed) != self.num_envs:
            raise ValueError(
                f"There are {len(seed)} seeds for num_envs={self.num_envs} copies. "
                "Give one seed, or one per copy."
            )
        return [each if each is None else _checks.whole_number("seed", each, 0) for each in seed]

    def _checked_mask(self, given: Any) -> Mask:
        mask = np.ones(self.num_envs, bool) if given is None else np.asarray(given)
        if mask.shape != (self.num_envs,) or mask.dtype != bool:
            raise ValueError(
                f"reset_mask must be num_envs={self.num_envs} booleans, such as the truncations, "
                f"not {mask.dtype} of shape {mask.shape}."
            )
        return mask


def _build(
    class_name: str,
    num_envs: int = 1,
    autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
    max_episode_steps: int | None = None,
    **arguments: Any,
) -> CascadeVectorEnv:
    env = getattr(cascade_gym, class_name)(**arguments)
    return CascadeVectorEnv(env, num_envs, autoreset_mode, max_episode_steps)


# The vector entry points.
tabular = partial(_build, "TabularEnv")
linear = partial(_build, "LinearEnv")
movielens = partial(_build, "MovieLensEnv")
