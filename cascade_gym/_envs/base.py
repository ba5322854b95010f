"""CascadeEnv, the environment behind every ID."""

import inspect
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium.spaces import MultiDiscrete
from numpy.typing import ArrayLike, NDArray

from cascade_gym import _checks, _limits
from cascade_gym._envs import kernels
from cascade_gym._envs.click_models import ClickModel
from cascade_gym._envs.given import given_problem
from cascade_gym._envs.kernels import Floats, Ints
from cascade_gym._envs.problem import Problem

_INT64 = np.dtype(np.int64)


class Ledger(NamedTuple):
    """The latest round played. It outlasts a reset, so that wrappers can still read it."""

    episode: int  # the number of resets before it
    round: int
    regret: float
    cumulative_regret: float


class CascadeEnv(gym.Env[Ints, Any]):
    """A user scans a ranked list and clicks the first attractive item.

    `TabularEnv`, `LinearEnv` and `MovieLensEnv` are subclasses that draw the problem for you.

    ## Action space
    `MultiDiscrete([n_items] * list_size)`: the items to show, top first. A repeated item wastes
    its slot: it is never clicked, and it is observed as unseen.

    ## Observation space
    `MultiDiscrete([3] * list_size)`: a `Feedback` value per position. `reset` gives all unseen.

    ## Rewards
    1 for a click, else 0. Under "pbm", the number of clicks. Under "dcm" and "dbn", 1 for a user
    who leaves satisfied.

    ## Episode end
    Truncated after `horizon` rounds; never terminated.

    ## Information
    `info` is empty. `RecordRegret` adds the regret.

    Args:
        attraction: Each item's click probability once examined: an array, or a table's path.
        list_size: The length of the list.
        features: A row of features per item: an array, or the path of a table or .npy file.
        horizon: The number of rounds in an episode.
        instance_seed: Fixes the problem. `reset(seed=...)` fixes only the users' behaviour.
        resample: Draw a new problem at each reset. Needs a subclass that draws its problems.
        strict: Raise on a repeated item instead of wasting the slot.
        click_model: "cascade", "pbm" (position-based), "dcm" (dependent click) or "dbn"
            (dynamic Bayesian network).
        examination: For "pbm", the chance that each position is examined. Default: 1, 1/2, 1/3...
        termination: For "dcm", the chance of leaving after a click at each position. Default:
            evenly from 0.8 down to 0.4.
        satisfaction: For "dbn", the chance that a click satisfies: one number (0.7 by default) or
            one per item.
        persistence: For "dbn", the chance that an unsatisfied user reads on. Default: 0.9.
        change_every: Deal the attractions anew among the items after each such span of rounds.
        render_mode: None, "ansi", "rgb_array" or "human".

    Example:
        >>> env = CascadeEnv([0.5, 0.2, 0.1], list_size=2)
        >>> _ = env.reset(seed=0)
        >>> env.step([1, 0])[:2]
        (array([1, 2]), 1.0)
        >>> env.optimal_ranking, round(env.optimal_reward, 3)
        (array([0, 1]), 0.6)
    """

    metadata: dict[str, Any] = {  # noqa: RUF012 (Gymnasium declares it as an instance variable)
        "render_modes": ["ansi", "rgb_array", "human"],
        "render_fps": 4,
    }
    _NOT_TAKEN: tuple[str, ...] = ()  # arguments below that a subclass does not offer
    _names: tuple[str, ...] | None  # made on first use: a million of them take a while

    def __init__(
        self,
        attraction: Any = None,
        list_size: int = 10,
        *,
        features: Any = None,
        horizon: int = 100_000,
        instance_seed: int = 0,
        resample: bool = False,
        strict: bool = False,
        click_model: str = "cascade",
        examination: ArrayLike | None = None,
        termination: ArrayLike | None = None,
        satisfaction: ArrayLike | None = None,
        persistence: float | None = None,
        change_every: int | None = None,
        render_mode: str | None = None,
        **unknown: Any,
    ) -> None:
        self._refuse_unknown(unknown)
        self.list_size = _checks.whole_number("list_size", list_size, 1, _limits.MAX_LIST_SIZE)
        self.horizon = _checks.whole_number("horizon", horizon, 1, _limits.MAX_HORIZON)
        self.instance_seed = _checks.whole_number("instance_seed", instance_seed, 0)
        self.resample = _checks.flag("resample", resample)
        self.strict = _checks.flag("strict", strict)
        if change_every is not None:
            change_every = _checks.whole_number("change_every", change_every, 1)
        self.change_every = change_every
        if render_mode is not None:
            _checks.choice("render_mode", render_mode, self.metadata["render_modes"])
        self.render_mode = render_mode

        if attraction is not None and not isinstance(attraction, Problem):
            attraction = given_problem(attraction, features)
        self._given: Problem | None = attraction
        if self._given is not None and self.resample:
            raise ValueError(
                "resample=True draws a new problem at each reset, but you gave the problem "
                "yourself. Leave out resample, or use a generated instance."
            )
        self._draw_instance(self.instance_seed)
        self.n_items = len(self._instance.attraction)
        self._check_list_fits(self.n_items)
        self._click_model = ClickModel.build(
            click_model,
            self.n_items,
            self.list_size,
            examination=examination,
            termination=termination,
            satisfaction=satisfaction,
            persistence=persistence,
        )
        self._install(self._instance)

        self.action_space = MultiDiscrete([self.n_items] * self.list_size)
        self.observation_space = MultiDiscrete([3] * self.list_size)
        self._draws = np.empty(kernels.draws_per_round(self._users))
        self._shown = np.empty(self.list_size, np.int64)
        self._episode = self._round = 0
        self._total_reward = self._total_regret = 0.0
        self._ledger = Ledger(0, 0, 0.0, 0.0)
        self._last_played: tuple[list[int], list[int]] | None = None  # ranking, observation
        self._renderer: Any = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Ints, dict[str, Any]]:
        super().reset(seed=int(seed) if isinstance(seed, np.integer) else seed)
        if self.resample:
            self._draw_instance([self.instance_seed, int(self.np_random.integers(1, 2**63))])
        if self._problem is not self._instance:
            self._install(self._instance)
        self._episode += 1
        self._round, self._total_reward, self._total_regret = 0, 0.0, 0.0
        self._last_played = None
        if self.render_mode == "human":
            self.render()
        return np.zeros(self.list_size, np.int64), {}

    def step(self, action: ArrayLike) -> tuple[Ints, float, bool, bool, dict[str, Any]]:
        if not self._episode:
            raise gym.error.ResetNeeded("step() was called before reset(). Call reset() first.")
        if self._round >= self.horizon:
            raise gym.error.ResetNeeded(
                f"The episode ended at its horizon of {self.horizon:,} rounds. "
                "Call reset(), or make the environment with a longer horizon."
            )
        ranking, items = self._checked_ranking(action)
        if self.strict and len(set(items)) < self.list_size:
            raise ValueError(
                f"The ranking {items} repeats an item, which strict=True forbids. "
                "Show distinct items."
            )
        observation = np.empty(self.list_size, np.int64)
        self.np_random.random(out=self._draws)
        step = kernels.unchecked_step()
        reward, expected = step(self._users, ranking, self._draws, self._shown, observation)
        if type(self).expected_reward is not CascadeEnv.expected_reward:
            expected = self.expected_reward(ranking)
        regret = self._optimal_reward - expected
        self._last_played = (items, observation.tolist())
        self._advance(1, reward, regret, self._total_regret + regret)
        if self.render_mode == "human":
            self.render()
        return observation, reward, False, self._round >= self.horizon, {}

    def render(self) -> Any:
        if self.render_mode is None:
            gym.logger.warn("render() needs a render_mode. Pass one to gym.make.")
            return None
        if self._renderer is None:
            from cascade_gym._envs.rendering import Renderer

            self._renderer = Renderer(self.render_mode)
        return self._renderer.render(self)

    def close(self) -> None:
        if self._renderer is not None:
            self._renderer.close()
            self._renderer = None

    @property
    def features(self) -> Floats | None:
        """A row of features per item, or None."""
        return _read_only(self._problem.features)

    @property
    def item_ids(self) -> NDArray[Any]:
        """Each item's id in the data that it came from; otherwise its position."""
        ids = self._problem.item_ids
        return _read_only(np.arange(self.n_items) if ids is None else ids)

    @property
    def item_names(self) -> Sequence[str]:
        """Each item's name."""
        if self._names is None:
            names = self._problem.item_names
            self._names = tuple(
                (f"item {id_}" for id_ in self.item_ids.tolist()) if names is None else names
            )
        return self._names

    @property
    def click_model(self) -> str:
        """The name of the click model."""
        return self._click_model.name

    @property
    def examination(self) -> Floats | None:
        """Under "pbm", the chance that each position is examined."""
        return _read_only(self._users.examination) if self.click_model == "pbm" else None

    @property
    def termination(self) -> Floats | None:
        """Under "dcm", the chance of leaving after a click at each position."""
        return _read_only(self._users.termination) if self.click_model == "dcm" else None

    @property
    def satisfaction(self) -> Floats | None:
        """Under "dbn", the chance that a click on each item satisfies. For evaluation."""
        return _read_only(self._users.satisfaction) if self.click_model == "dbn" else None

    @property
    def persistence(self) -> float | None:
        """Under "dbn", the chance that an unsatisfied user reads on."""
        return self._users.persistence if self.click_model == "dbn" else None

    @property
    def attraction(self) -> Floats:
        """Each item's click probability in the coming round. For evaluation."""
        return _read_only(self._problem.attraction)

    @property
    def optimal_ranking(self) -> Ints:
        """The list that regret is measured against. For evaluation."""
        return _read_only(self._optimal_ranking)

    @property
    def optimal_reward(self) -> float:
        """The expected reward of `optimal_ranking`. For evaluation."""
        return self._optimal_reward

    def expected_reward(self, ranking: ArrayLike) -> float:
        """The exact expected reward of showing `ranking` in the coming round. For evaluation."""
        shown = np.empty(self.list_size, np.int64)
        kernels.mark_repeats(self._checked_ranking(ranking)[0], shown)
        return kernels.expected_reward(self._users, shown)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_renderer": None}

    def _draw_problem(self, rng: np.random.Generator) -> Problem:
        """Subclasses generate their problems here. Sizes must not vary between draws."""
        raise ValueError(
            "CascadeEnv needs attraction=. For a generated problem, use "
            "gym.make('Cascade-Tabular-v0')."
        )

    def _draw_instance(self, seed: int | list[int]) -> None:
        # A child stream: it is unrelated to the users' even when both have the same seed.
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=[1]))
        self._instance: Problem = self._given or self._draw_problem(rng)
        self._deal_seed = int(rng.integers(2**63))
        self._names = None

    def _install(self, problem: Problem) -> None:
        self._problem = problem
        self._users = self._click_model.users(problem)
        self._optimal_ranking = self._click_model.best_list(problem)
        self._optimal_reward = kernels.expected_reward(self._users, self._optimal_ranking)

    def _problem_after(self, rounds: int) -> Problem:
        """The problem with its attractions as dealt after `rounds`, a multiple of change_every."""
        rng = np.random.default_rng([self._deal_seed, rounds])
        return replace(self._instance, attraction=rng.permutation(self._instance.attraction))

    def _advance(self, rounds: int, reward: float, last_regret: float, total: float) -> None:
        """Book `rounds` more rounds, none of which but the last may end a span of change_every."""
        self._round += rounds
        self._total_reward += reward
        self._total_regret = total
        self._ledger = Ledger(self._episode, self._round, last_regret, total)
        span = self.change_every
        if span and self._round % span == 0 and self._round < self.horizon:
            self._install(self._problem_after(self._round))

    def _checked_ranking(self, action: Any) -> tuple[Ints, list[int]]:
        """The action as a plain array and as a list, or a ValueError."""
        try:
            ranking = np.array(action)
        except ValueError:
            ranking = np.array(action, dtype=object)
        if ranking.shape != (self.list_size,):
            raise ValueError(
                f"A ranking must have length list_size={self.list_size}, "
                f"but this has shape {ranking.shape}."
            )
        items = ranking.tolist()
        native = ranking.dtype is _INT64
        if not native and (ranking.dtype.kind not in "iuf" or any(item % 1 for item in items)):
            raise ValueError(f"A ranking holds whole item indices, but this is {items}.")
        if min(items) < 0 or max(items) >= self.n_items:
            raise ValueError(
                f"The ranking {items} has an item out of range. "
                f"Use indices from 0 to {self.n_items - 1}."
            )
        if not native:
            ranking = ranking.astype(np.int64)
            items = ranking.tolist()
        return ranking, items

    def _check_list_fits(self, n_items: int) -> None:
        if self.list_size > n_items:
            raise ValueError(
                f"list_size={self.list_size} is longer than the catalogue of n_items={n_items}. "
                f"Use a list_size of at most {n_items}."
            )

    @classmethod
    def _parameters(cls) -> dict[str, Any]:
        """Every argument that this class takes, own ones first, with its default."""
        found: dict[str, Any] = {}
        for owner in cls.__mro__[: cls.__mro__.index(CascadeEnv) + 1]:
            for each in inspect.signature(owner).parameters.values():
                if each.default is not each.empty and each.name not in cls._NOT_TAKEN:
                    found.setdefault(each.name, each.default)
        return found

    def _refuse_unknown(self, arguments: dict[str, Any]) -> None:
        for name in arguments:
            if name not in self._parameters():
                raise _checks.unknown("environment parameter", name, self._parameters())


def _read_only(array: Any) -> Any:
    if array is None:
        return None
    view = array.view()
    view.flags.writeable = False
    return view
