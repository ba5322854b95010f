"""The native vector environment, which `gym.make_vec` builds by default."""

import copy
from collections.abc import Sequence
from functools import partial
from math import prod
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import load_env_creator
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from cascade_agents._compiler import call
from cascade_gym._base import checks, limits
from cascade_gym._base.arrays import Floats, Ints, Mask
from cascade_gym.envs._arguments import warn_of_options
from cascade_gym.envs._draws import DrawsAhead
from cascade_gym.envs._overrides import SCORING
from cascade_gym.envs._registration import ENVIRONMENTS
from cascade_gym.envs._rounds import play_at
from cascade_gym.envs._simulation import LEDGER
from cascade_gym.envs.cascade import CascadeEnv

_BLOCK_ROUNDS = 256  # a copy draws for this many rounds at once,
_BLOCK_VALUES = 2**23  # or fewer, if all the copies' blocks would hold more numbers than this


def _of_the_copies(name: str) -> Any:
    def refuse(_vector: Any, _value: Any) -> None:
        raise AttributeError(f"{name} belongs to the copies. Use set_attr, or make a new vector.")

    return property(lambda vector: getattr(vector._copies[0], name), refuse)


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
    n_items, list_size, horizon = map(_of_the_copies, ("n_items", "list_size", "horizon"))

    def __init__(
        self,
        env: CascadeEnv,
        num_envs: int,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
    ) -> None:
        self.num_envs = n = checks.whole_number("num_envs", num_envs, 1)
        limits.check_memory(f"num_envs={n:,}", n * _bytes_of_a_copy(env), "Use fewer copies.")
        if not isinstance(autoreset_mode, AutoresetMode):
            checks.choice("autoreset_mode", autoreset_mode, (m.value for m in AutoresetMode))
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = env.metadata | {"autoreset_mode": self.autoreset_mode}
        self.render_mode = env.render_mode
        self.single_action_space = env.action_space
        self.single_observation_space = env.observation_space
        self.action_space = batch_space(env.action_space, n)
        self.observation_space = batch_space(env.observation_space, n)

        self._env = env
        self._copies = [env._with_own_simulation() for _ in range(n)]
        self._max_episode_steps = limits.MAX_HORIZON
        if max_episode_steps not in (None, -1):
            self._max_episode_steps = checks.whole_number("max_episode_steps", max_episode_steps, 1)
        self._lengths, self._strict = np.zeros(n, np.int64), np.zeros(n, bool)
        self._ended, self._restarts_quickly = np.zeros(n, bool), np.zeros(n, bool)
        self._draws = np.empty((n, 0, 0, 0))
        self._drawn: list[DrawsAhead | None] = [None] * n
        self._used = np.zeros(n, np.int64)  # rounds of each copy's block of draws
        self._gather()

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Any, dict[str, Any]]:
        """Start a new episode in every copy, or in those that `options["reset_mask"]` marks.

        Copy i gets the seed `seed + i`, or `seed[i]` if `seed` is a sequence.
        """
        self._follow_edits()
        seeds = self._checked_seeds(seed)
        if unknown := (options or {}).keys() - {"reset_mask"}:
            warn_of_options(unknown)
        for i in np.flatnonzero(self._checked_mask((options or {}).get("reset_mask"))).tolist():
            self._reset_copy(i, seeds[i])
        return self._observed(), {}

    def step(self, actions: ArrayLike) -> tuple[Any, Floats, Mask, Mask, dict[str, Any]]:
        """Play one round in every copy. `actions` has a ranking for each copy."""
        if not self._progress["episode"].all():
            raise gym.error.ResetNeeded("step() was called before reset(). Call reset() first.")
        self._follow_edits()
        rounds, playing = self._progress["round"], ~self._ended
        for i in self._cut_short:
            raise self._copies[i]._reset_needed()
        if self.autoreset_mode is AutoresetMode.DISABLED and not playing.all():
            raise gym.error.ResetNeeded(
                f"The episode of copy {playing.argmin()} has ended, and autoreset is disabled. "
                "Call reset(options={'reset_mask': terminations | truncations})."
            )
        rewards = self._step_copies(self._checked_rankings(actions, playing), playing)
        terminations = np.zeros(self.num_envs, bool)
        truncations = playing & (rounds == self._lengths)
        if self._env._is_task:
            terminations = playing & (self._progress["best"] == 0)
            truncations &= ~terminations | (rounds == self._max_episode_steps)  # as by TimeLimit
        self._ended |= terminations | truncations
        for i in self._shown_to_humans:
            if playing[i]:
                self._copies[i].render()

        info: dict[str, Any] = {}
        if self.autoreset_mode is AutoresetMode.SAME_STEP:
            for i in np.flatnonzero(self._ended).tolist():
                info = self._add_info(info, {"final_obs": self._observed(i), "final_info": {}}, i)
            self._restart(self._ended.copy())
        else:
            self._restart(~playing)
        return self._observed(), rewards, terminations, truncations, info

    def render(self) -> tuple[Any, ...]:
        """Return what `render` gives for each copy."""
        return self.call("render")

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """Return each copy's value of the attribute `name`, or call it if it is a method."""
        if name in ("reset", "step", "close"):
            raise ValueError(f"call() cannot {name} the copies. Use {name}() itself.")
        self._follow_edits()
        found = (getattr(self._copy(i), name) for i in range(self.num_envs))
        return tuple(each(*args, **kwargs) if callable(each) else each for each in found)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """Return each copy's value of the attribute `name`."""
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Set an attribute in every copy. A list or a tuple gives each copy its own value."""
        if not isinstance(values, list | tuple):
            values = [values] * self.num_envs
        if len(values) != self.num_envs:
            raise ValueError(
                f"There are {len(values)} values for num_envs={self.num_envs} copies. "
                "Give one value, or one per copy."
            )
        if name in ("step", *SCORING):
            raise ValueError(
                f"The native vector environment would skip a replacement for {name}. Use "
                "vectorization_mode='sync'."
            )
        try:
            for i, value in enumerate(values):
                self._copy(i).set_wrapper_attr(name, value)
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
        """Close every copy."""
        for env in self._copies:
            env.close()

    def __copy__(self) -> "CascadeVectorEnv":
        return copy.deepcopy(self)  # two vectors cannot step the same copies

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | dict.fromkeys(("_addresses", "_bound", "_step_all", "_restart_all"))

    def __setstate__(self, state: dict[str, Any]) -> None:
        arrays = {name: np.array(v) for name, v in state.items() if isinstance(v, np.ndarray)}
        vars(self).update(state | arrays)  # they may arrive read-only
        self._gather()

    @property
    def _ledgers(self) -> tuple[Any, ...]:
        """Each field of every copy's Ledger, as an array."""
        return tuple(self._progress[name].copy() for name in LEDGER)

    def _observed(self, copies: int | slice = slice(None)) -> Any:
        if self._env._is_task:
            return self._contexts[copies].astype(np.float32)
        feedback = self._latest[copies, 1].copy()
        if not self._contexts.size:
            return feedback
        return {"feedback": feedback, "context": self._contexts[copies].astype(np.float32)}

    def _gather(self) -> None:
        """Let each copy keep its progress in a row of arrays that hold all the copies'."""
        self._simulations = [env._simulation for env in self._copies]
        self._progress = np.concatenate([each.progress for each in self._simulations])
        self._contexts = np.stack([each.context for each in self._simulations])
        self._latest = np.stack([each.latest for each in self._simulations])
        for i, simulation in enumerate(self._simulations):
            simulation.keep_in(self._progress[i : i + 1], self._contexts[i], self._latest[i])
        self._connect()

    def _follow_edits(self) -> None:
        for i in self._watched:
            self._simulations[i].follow_edits()
            if self._simulations[i].closures is not self._bound[i]:
                self._connect()
                return

    def _connect(self) -> None:
        """Take up the copies' settings and users, which may have changed."""
        n = self.num_envs
        for i, simulation in enumerate(self._simulations):
            self._hand_back_draws(i)
            simulation.follow_edits()
        users = self._simulations[0].users
        fitting = _BLOCK_VALUES // (n * max(prod(users.draws_shape), 1))
        block = max(1, min(_BLOCK_ROUNDS, self._max_episode_steps, self.horizon, fitting))
        self._draws, self._used[:] = np.empty((n, block, *users.draws_shape)), block
        self._addresses = np.zeros((n, 3), object)  # of a round's code, its data, and `arrive`
        self._bound: list[Any] = [None] * n
        self._step_all: Any = None
        self._restart_all: Any = None
        for i in range(n):
            self._load(i)
        # Copies without a state share their model, so an edit shows in the first.
        self._watched = range(n if users.has_state else 1) if users.watched else range(0)
        # Their horizon was lowered below their round, so they need a reset, as a single one would.
        cut_short = ~self._ended & (self._progress["round"] >= self._lengths)
        self._cut_short = set(np.flatnonzero(cut_short).tolist())
        self._shown_to_humans = [i for i in range(n) if self._copies[i].render_mode == "human"]

    def _load(self, i: int) -> None:
        env, simulation = self._copies[i], self._simulations[i]
        if simulation.closures.interpreted and self._addresses.dtype != object:  # it fell back
            self._addresses, self._step_all = self._addresses.astype(object), None
        self._addresses[i, 0], self._addresses[i, 1] = simulation.address
        self._addresses[i, 2] = simulation.closures.code["arrive"]
        self._bound[i] = simulation.closures  # which keeps that memory alive
        self._lengths[i], self._strict[i] = min(self._max_episode_steps, env.horizon), env.strict
        # Then a reset has nothing to draw, seed or show.
        self._restarts_quickly[i] = (
            env._is_task
            and not (env.resample or env.render_mode == "human")
            and simulation.instance.problem is simulation.users.problem
            and simulation.rng is env._np_random
        )

    def _step_copies(self, rankings: Ints, playing: Mask) -> Floats:
        for i in np.flatnonzero(playing & (self._used == self._draws.shape[1])).tolist():
            rng = self._copies[i].np_random
            if rng is not self._simulations[i].rng:
                self._simulations[i].reseed(rng)
                self._load(i)
            self._drawn[i], self._used[i] = DrawsAhead(rng, self._draws[i]), 0
        shown, rewards = np.empty(rankings.shape[1], np.int64), np.full(self.num_envs, np.nan)
        arguments = (rankings, self._draws, self._used, playing, shown, self._latest, rewards)
        if self._step_all is None:
            self._step_all = self._compile_step(arguments)
        try:
            self._step_all(self._addresses, *arguments)
        except Exception as error:
            i = int(np.isnan(rewards).argmax())
            raise self._simulations[i].blame(error, rankings[i]) from error
        self._simulations[0].doubt_best(self._progress["lowest_regret"].min())
        for i in self._watched:
            self._simulations[i].users.after_rounds()
        for i in np.flatnonzero(self._progress["round"] == self._progress["next_change"]).tolist():
            self._simulations[i].after_rounds()
            self._load(i)
        return rewards

    def _compile_step(self, arguments: tuple[Any, ...]) -> Any:
        in_python = [closures.interpreted for closures in self._bound]
        if any(in_python) and not all(in_python):
            obstacle = self._simulations[in_python.index(True)].users.obstacle
            raise ValueError(
                f"Only some copies' users can be compiled: {obstacle}. Fix that code, or use "
                "vectorization_mode='sync'."
            )
        if not any(in_python):
            self._addresses = self._addresses.astype(np.int64)
        return self._simulations[0].compile(_step_all, self._addresses, *arguments)

    def _hand_back_draws(self, i: int) -> None:
        """So that the copy's stream stays a single environment's."""
        if drawn := self._drawn[i]:
            drawn.keep_only(int(self._used[i]))
            self._drawn[i], self._used[i] = None, self._draws.shape[1]

    def _restart(self, ended: Mask) -> None:
        """A task's episodes are so short that resets from Python would take most of the time."""
        if not np.count_nonzero(ended):
            return
        quick = ended & self._restarts_quickly
        if quick.any():
            arguments = (self._addresses, self._progress, self._latest, quick)
            if self._restart_all is None:
                self._restart_all = self._simulations[0].compile(_restart_all, *arguments)
            self._restart_all(*arguments)
            self._ended[quick] = ended[quick] = False
        for i in ended.nonzero()[0].tolist():
            self._reset_copy(i)

    def _reset_copy(self, i: int, seed: int | None = None) -> None:
        self._copy(i).reset(seed=seed)
        self._ended[i] = False
        self._cut_short.discard(i)
        self._load(i)

    def _copy(self, i: int) -> CascadeEnv:
        """Copy i, ready to be used by itself."""
        self._hand_back_draws(i)
        self._restarts_quickly[i] = False  # a full reset takes up whatever is done to it
        return self._copies[i]

    def _checked_rankings(self, actions: Any, playing: Mask) -> Ints:
        try:
            rankings = np.array(actions, order="C")
        except ValueError:
            rankings = np.array(actions, dtype=object)
        if rankings.shape != (self.num_envs, self.list_size):
            raise ValueError(
                f"Give a ranking of length list_size={self.list_size} for each of the "
                f"num_envs={self.num_envs} copies, not an array of shape {rankings.shape}."
            )
        if rankings.dtype.kind in "iu" and rankings.min() >= 0 and rankings.max() < self.n_items:
            rankings = rankings.astype(np.int64, copy=False)
        else:  # the single environment's check names the fault
            rows, rankings = rankings.tolist(), np.zeros(rankings.shape, np.int64)
            for i in np.flatnonzero(playing).tolist():
                try:
                    rankings[i] = self._env._checked_ranking(rows[i])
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
    addresses: Any,
    rankings: Ints,
    draws: Floats,
    used: Ints,
    playing: Mask,
    shown: Ints,
    latest: Ints,
    rewards: Floats,
) -> None:
    for i in range(len(rankings)):
        if playing[i]:
            code, data = addresses[i, 0], addresses[i, 1]
            rewards[i] = play_at(code, data, rankings[i], draws[i, used[i]], shown, latest[i])[0]
            used[i] += 1
        else:
            rewards[i] = 0.0


def _restart_all(addresses: Any, progress: Any, latest: Ints, chosen: Mask) -> None:
    for i in range(len(chosen)):
        if chosen[i]:
            own = progress[i]
            own["episode"] += 1
            own["round"], own["total_regret"], own["total_reward"], own["total_clicks"] = 0, 0, 0, 0
            latest[i] = 0
            call(addresses[i, 2], addresses[i, 1], (0,))


def _bytes_of_a_copy(env: CascadeEnv) -> int:
    simulation = env._simulation
    size = 5000 + 50 * env.list_size + 4 * simulation.context.nbytes
    if env.resample:
        size += simulation.instance.problem.nbytes
    if env.resample or env.change_every or simulation.users.has_state:
        size += 16 * env.n_items
    return size


def _build(
    cls: str,
    num_envs: int = 1,
    autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
    max_episode_steps: int | None = None,
    disable_env_checker: bool | None = None,  # the other modes take it; this one has no checker
    **arguments: Any,
) -> CascadeVectorEnv:
    env: Any = load_env_creator(cls)(**arguments)
    return CascadeVectorEnv(env, num_envs, autoreset_mode, max_episode_steps)


def __getattr__(name: str) -> Any:
    """The vector entry points, under the environments' short names."""
    if name not in ENVIRONMENTS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return partial(_build, ENVIRONMENTS[name].cls)
