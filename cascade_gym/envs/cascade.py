"""CascadeEnv, the environment behind every ID."""

import copy
from collections.abc import Sequence
from typing import Any, Self

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Dict, MultiDiscrete
from numpy.typing import ArrayLike, NDArray

from cascade_gym._base import checks, labels, limits
from cascade_gym._base.arrays import Floats, Ints
from cascade_gym._base.copying import faithful_state
from cascade_gym._base.problem import Problem
from cascade_gym.click_models import _registry as click_models
from cascade_gym.click_models.base import ClickModel
from cascade_gym.envs import _arguments, _overrides
from cascade_gym.envs._changing_users import ChangingUsers
from cascade_gym.envs._given import given_problem
from cascade_gym.envs._simulation import Ledger, Simulation
from cascade_gym.envs._users import Instance, Users

_INT64 = np.dtype(np.int64)


def _click_parameter(name: str) -> Any:
    def read(env: "CascadeEnv") -> Any:
        return env.click_parameters.get(name)

    return property(read, doc=f"The click model's `{name}`, or None if it has none.")


class CascadeEnv(gym.Env[Any, Any]):
    """A user scans a ranked list and clicks the first attractive item.

    In each round, the agent shows a list of items to one simulated user. An item's attraction is
    the probability that the user clicks it after looking at it.

    This is the base class of all the environments. `TabularEnv`, `LinearEnv` and `MovieLensEnv`
    generate the problem for you. `ContextualEnv` and `PersonalEnv` also show the agent a context in
    each round. `SessionEnv` and `DiverseEnv` simulate other kinds of users, and `CustomEnv` runs
    users that you write.

    Action space:
        `MultiDiscrete([n_items] * list_size)`. An action lists the items to show, top first. A
        repeated item wastes its position: it is never clicked there, and it is observed as unseen.

    Observation space:
        `MultiDiscrete([3] * list_size)`. An observation has a `Feedback` value for each position: 0
        for unseen, 1 for skipped and 2 for clicked. After `reset`, every position is unseen.

    Rewards:
        The reward is 1 for a click, and 0 otherwise. Under the click models "pbm", "ccm" and "ubm",
        it is the number of clicks. Under "dcm" and "dbn", it is 1 if the user leaves satisfied.

    Episode end:
        An episode is truncated after `horizon` rounds. Only a session task's is terminated.

    Information:
        `info` is empty. The wrapper `RecordRegret` adds the regret to it.

    Later changes:
        You can assign `horizon`, `instance_seed`, `resample`, `strict`, `change_every` and
        `render_mode` later. Assigning any other argument raises an AttributeError.

    Args:
        attraction: Each item's attraction, as an array or the path of a table.
        list_size: The length of the list.
        features: A row of features for each item, as an array or the path of a table or .npy file.
        horizon: The number of rounds in an episode.
        instance_seed: Fixes the generated problem. The seed given to `reset` fixes only the users'
            behaviour, unless `resample` is set.
        resample: Draw a new problem at each reset. This needs a subclass that generates its
            problems.
        strict: Raise an error for a repeated item, instead of wasting its position.
        click_model: "cascade", "pbm" (position-based), "dcm" (dependent click), "dbn" (dynamic
            Bayesian network), "ccm" (click chain), "ubm" (user browsing), or your own `ClickModel`.
        examination, termination, satisfaction, persistence: Parameters for the click model, if you
            give the model by name or as a class. Any further keywords also go to the click model.
            See `cascade_gym.click_models`.
        change_every: Every `change_every` rounds, the attractions are shuffled among the items. If
            a tabular environment has a `schedule`, it moves to the next row instead.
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
    _SIZES: tuple[str, ...] = ("n_items", "list_size")  # which not even a subclass may change
    _drawn_for_horizon = False  # whether `_draw_problem` reads it
    _instance_parameters: tuple[str, ...] = ()  # those of a user's instance function
    _keeps_order: str | None = None  # if the items are shuffled, the argument that avoids it
    _is_task = False  # whether an episode is one session, whose users write the whole observation
    _given: Problem | None = None
    _names: tuple[Problem, tuple[str, ...]] | None = None  # made on first use: a million take long
    _renderer: Any = None
    _built = _in_own_step = _measuring_best = _warned_of_own_step = False

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        _overrides.follow_subclass(cls, CascadeEnv)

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
        click_model: Any = "cascade",
        examination: ArrayLike | None = None,
        termination: ArrayLike | None = None,
        satisfaction: ArrayLike | None = None,
        persistence: float | None = None,
        change_every: int | None = None,
        render_mode: str | None = None,
        **click_parameters: Any,
    ) -> None:
        _arguments.refuse_unknown(self, click_parameters, click_model)
        _overrides.refuse_reports(self)
        self.metadata = dict(self.metadata)  # Gymnasium's vectors may write their mode into it
        self.list_size = checks.whole_number("list_size", list_size, 1, limits.MAX_LIST_SIZE)
        if attraction is not None and not isinstance(attraction, Problem):
            attraction = given_problem(attraction, features)
        self._given = attraction
        self.horizon, self.change_every, self.render_mode = horizon, change_every, render_mode
        self.instance_seed, self.resample = instance_seed, resample

        instance = self._draw_instance(self.instance_seed)
        self.n_items = len(instance.problem.attraction)
        self._check_list_fits(self.n_items)
        click_parameters |= {"examination": examination, "termination": termination}
        click_parameters |= {"satisfaction": satisfaction, "persistence": persistence}
        model = click_models.prepared(
            click_model, click_parameters, instance.problem, self.list_size
        )
        users = self._make_users(instance, model)
        self.action_space = MultiDiscrete([self.n_items] * self.list_size)
        self.observation_space = feedback = MultiDiscrete([3] * self.list_size)
        if (context := users.context_space) is not None:
            in_parts = Dict(feedback=feedback, context=context)
            self.observation_space = context if self._is_task else in_parts
        self._simulation = Simulation(users, instance, self.horizon)
        self._scores_itself = bool(_overrides.overridden(self, _overrides.SCORING))
        self._built = True
        self.strict = strict  # last, since the users must allow it

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start an episode, and return the first observation and an empty `info`.

        `seed` fixes the users' behaviour. With `resample=True`, it also decides which new problem
        is drawn. There are no `options`, so any that you give get a warning.
        """
        if options and not _overrides.overridden(self, ("reset",)):
            _arguments.warn_of_options(options)
        super().reset(seed=int(seed) if isinstance(seed, np.integer) else seed)
        if self.resample:
            seeds = [self.instance_seed, int(self.np_random.integers(1, 2**63))]
            self._simulation.instance = self._draw_instance(seeds)
        self._simulation.start(self.np_random)
        self._scores_itself = bool(_overrides.overridden(self, _overrides.SCORING))
        return self._observed(np.zeros(self.list_size, np.int64)), {}

    def step(self, action: ArrayLike) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Show the ranking `action` to one user.

        Returns:
            The observation, the reward, `terminated` (False except in a session task), `truncated`
            (True in the round of the horizon) and an empty `info`.
        """
        simulation = self._simulation
        played = simulation.round
        if played >= simulation.horizon or not (played or simulation.episode):
            raise self._reset_needed()
        ranking = self._checked_ranking(action, self.strict)
        regret = self._own_regret(ranking) if self._scores_itself else None
        feedback, reward = simulation.step(ranking, self.np_random, regret)
        return self._observed(feedback), reward, False, played + 1 >= simulation.horizon, {}

    def render(self) -> Any:
        """Draw the latest round in the environment's `render_mode`.

        "ansi" returns text, and "rgb_array" returns an image. "human" shows a window, or prints the
        text if there is no screen.
        """
        if self.render_mode is None:
            gym.logger.warn("render() needs a render_mode. Pass one to gym.make.")
            return None
        from cascade_gym.envs.rendering import Renderer, frame_of

        if self._renderer is None:
            self._renderer = Renderer(self.render_mode, self.metadata["render_fps"])
        return self._renderer.render(frame_of(self._simulation, self.item_names))

    def close(self) -> None:
        """Close the window that `render` opened, if there is one."""
        if self._renderer is not None:
            self._renderer.close()
            self._renderer = None

    @property
    def horizon(self) -> int:
        """The number of rounds in an episode. A problem that depends on it is drawn again."""
        return self._horizon

    @horizon.setter
    def horizon(self, value: int) -> None:
        self._horizon = checks.whole_number("horizon", value, 1, limits.MAX_HORIZON)
        if self._built and self._drawn_for_horizon:
            try:
                self._simulation.adopt(self._draw_instance(self.instance_seed))
            except BaseException:  # a user's function may have no problem for this horizon
                self._horizon = self._simulation.horizon
                raise
        if self._built:
            self._simulation.set_horizon(self._horizon)

    @property
    def instance_seed(self) -> int:
        """Fixes the generated problem. An episode that has begun keeps its problem."""
        return self._instance_seed

    @instance_seed.setter
    def instance_seed(self, value: int) -> None:
        seed = checks.whole_number("instance_seed", value, 0)
        if self._built:
            self._simulation.adopt(self._draw_instance(seed))
        self._instance_seed = seed

    @property
    def resample(self) -> bool:
        """Whether each reset draws a new problem."""
        return self._resample

    @resample.setter
    def resample(self, value: bool) -> None:
        if checks.flag("resample", value) and self._given is not None:
            raise ValueError(
                "resample=True draws a new problem at each reset, but you gave the problem "
                "yourself. Leave out resample, or use a generated instance."
            )
        if self._built and self.resample and not value:  # back to the problem of instance_seed
            self._simulation.adopt(self._draw_instance(self.instance_seed))
        self._resample = bool(value)

    @property
    def strict(self) -> bool:
        """Whether a repeated item raises an error."""
        return self._strict

    @strict.setter
    def strict(self, value: bool) -> None:
        if checks.flag("strict", value) and self._built and self._simulation.users.needs_repeats:
            raise ValueError(
                "The best policy for this problem shows some shorter lists, by repeating an item, "
                "which strict=True forbids. No agent could then match it. Leave out strict."
            )
        self._strict = bool(value)

    @property
    def change_every(self) -> int | None:
        """The number of rounds after which the attractions change, or None if they never do."""
        return self._change_every

    @change_every.setter
    def change_every(self, value: int | None) -> None:
        if value is not None:
            _arguments.refuse_unknown(self, {"change_every": value})
            value = checks.whole_number("change_every", value, 1)
        if self._built and isinstance(self._simulation.users, ChangingUsers):
            self._simulation.users.set_span(value)
            self._simulation.plan_change()
        self._change_every = value

    @property
    def render_mode(self) -> str | None:
        """What `render` gives: None, "ansi", "rgb_array" or "human"."""
        return self._render_mode

    @render_mode.setter
    def render_mode(self, value: str | None) -> None:
        if value is not None:
            checks.choice("render_mode", value, self.metadata["render_modes"])
        if self._renderer is not None:
            self.close()
        self._render_mode = value

    @property
    def features(self) -> Floats | None:
        """An array with a row of features for each item, or None if the items have no features."""
        return _read_only(self._problem.features)

    @property
    def context_shape(self) -> tuple[int, ...] | None:
        """The shape of `observation["context"]`, or None if there is no context."""
        parts = self.observation_space.spaces if isinstance(self.observation_space, Dict) else {}
        return parts["context"].shape if "context" in parts else None

    @property
    def item_ids(self) -> NDArray[Any]:
        """Each item's id in the data that it came from, or its index if it has no id."""
        ids = self._problem.item_ids
        return _read_only(np.arange(self.n_items) if ids is None else ids)

    @property
    def item_names(self) -> Sequence[str]:
        """Each item's name."""
        problem = self._simulation.instance.problem
        if self._names is None or self._names[0] is not problem:
            numbered = (f"item {id_}" for id_ in self.item_ids.tolist())
            names = numbered if problem.item_names is None else problem.item_names
            self._names = problem, tuple(names)
        return self._names[1]

    @property
    def click_model(self) -> str:
        """The name of the click model."""
        return self._simulation.users.name

    @property
    def pays_every_click(self) -> bool:
        """Whether the reward is the number of clicks."""
        return self._simulation.users.pays_every_click

    @property
    def has_regret(self) -> bool:
        """Whether regret can be computed. Only a `UserModel` without a `regret` method has none."""
        return self._simulation.users.has_regret or self._scores_itself

    @property
    def click_parameters(self) -> dict[str, Any]:
        """The click model's parameters, with the defaults filled in."""
        parameters = self._simulation.users.parameters
        return {name: _read_only(value) for name, value in parameters.items()}

    examination = _click_parameter("examination")
    termination = _click_parameter("termination")
    satisfaction = _click_parameter("satisfaction")
    persistence = _click_parameter("persistence")

    @property
    def attraction(self) -> Floats:
        """Each item's attraction in the coming round. Agents should not read it."""
        return _read_only(self._simulation.users.attraction)

    @property
    def optimal_ranking(self) -> Ints:
        """The list that regret is measured against. Agents should not read it."""
        self._simulation.follow_edits()
        return _read_only(self._simulation.users.best_list())

    @property
    def optimal_reward(self) -> float:
        """The expected reward of `optimal_ranking`. Agents should not read it."""
        self._simulation.follow_edits()
        if not self._scores_itself or self._measuring_best:
            return self._simulation.optimal_reward
        self._measuring_best = True  # an override of expected_reward may ask for this in turn
        try:
            return self.expected_reward(self.optimal_ranking)
        finally:
            self._measuring_best = False

    def expected_reward(self, ranking: ArrayLike) -> float:
        """Return the exact expected reward of showing `ranking` in the coming round.

        This is for evaluating agents, which should not call it themselves.
        """
        self._simulation.follow_edits()
        return self._simulation.expected_reward(self._checked_ranking(ranking))

    def in_item_order(self, name: str, values: Any) -> Any:
        """Return the values of a Series or a dict in the order of this environment's items.

        The labels are matched to `item_ids` or `item_names`. Values without labels are returned
        unchanged. `name` is what error messages call the values.
        """
        return labels.in_item_order(name, values, self._problem)

    @classmethod
    def parameters(cls) -> dict[str, Any]:
        """Return every argument that this class takes, with its default.

        The class's own arguments come before those that it inherits.
        """
        classes = cls.__mro__[: cls.__mro__.index(CascadeEnv) + 1]
        return dict(_arguments.defaults(classes, cls._NOT_TAKEN))

    def set_wrapper_attr(self, name: str, value: Any, *, force: bool = True) -> bool:
        """Set an attribute. An argument that is fixed is refused, and not left to a wrapper."""
        if not hasattr(self, name) and _arguments.is_argument(self, name):
            raise _arguments.fixed(name)
        return super().set_wrapper_attr(name, value, force=force)

    def __setattr__(self, name: str, value: Any) -> None:
        # No property can refuse these: a user's model brings arguments that no class of ours knows.
        if self._built and not name.startswith("_"):
            if name in self._SIZES and value == getattr(self, name):
                return
            if name in self._SIZES or _arguments.is_fixed(self, name):
                raise _arguments.fixed(name)
            value = _overrides.follow_assignment(self, name, value)
        super().__setattr__(name, value)

    def __copy__(self) -> Self:
        """A copy goes on by itself, and shares only what never changes, such as the problem."""
        if _overrides.has_users_code(self):
            return copy.deepcopy(self)
        twin = self._with_own_simulation()
        generators = self._np_random, self._simulation.rng  # together, as they are usually one
        twin._np_random, twin._simulation.rng = copy.deepcopy(generators)
        for name in ("metadata", "action_space", "observation_space"):  # spaces have generators
            vars(twin)[name] = copy.deepcopy(getattr(self, name))
        return twin

    def __getstate__(self) -> Any:
        state = vars(self) | {"_renderer": None, "_in_own_step": False}
        if _overrides.has_users_code(self):
            return faithful_state(self, state, self._simulation, self._given, self.spec)
        return state

    @property
    def _problem(self) -> Problem:
        return self._simulation.users.problem

    @property
    def _ledger(self) -> Ledger:
        """For `ledgers_of`, which can only ask a copy in another process for an attribute."""
        return self._simulation.ledger

    def _with_own_simulation(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), _simulation=copy.copy(self._simulation), _renderer=None)
        return twin

    def _draw_problem(self, rng: np.random.Generator) -> Problem:
        """Subclasses generate their problems here. Sizes must not vary between draws."""
        raise ValueError(
            "CascadeEnv needs attraction=. For a generated problem, use "
            "gym.make('Cascade-Tabular-v0')."
        )

    def _make_users(self, instance: Instance, model: ClickModel) -> Users:
        """Subclasses with another kind of users make them here."""
        return ChangingUsers(instance, model, self.change_every)

    def _draw_instance(self, seed: int | list[int]) -> Instance:
        # A child stream: it is unrelated to the users' even when both have the same seed.
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=[1]))
        problem = self._given or self._draw_problem(rng)
        if self._built and len(problem.attraction) != self.n_items:
            raise ValueError(
                f"A new problem has {len(problem.attraction)} items, not n_items={self.n_items}. "
                "Every problem of one environment must have the same size."
            )
        return Instance(problem, int(rng.integers(2**63)))

    def _observed(self, feedback: Ints) -> Any:
        """The observation after a reset or a round, which is also drawn if someone watches."""
        if self.render_mode == "human":
            self.render()
        context = self._simulation.context
        if not context.size:
            return feedback
        if self._is_task:
            return context.astype(np.float32)
        return {"feedback": feedback, "context": context.astype(np.float32)}

    def _own_regret(self, ranking: Ints) -> float:
        """By the methods that a subclass may have overridden."""
        if not self.has_regret:
            return np.nan
        return self.optimal_reward - self.expected_reward(ranking)

    def _reset_needed(self) -> Exception:
        if not self._simulation.episode:
            return gym.error.ResetNeeded("step() was called before reset(). Call reset() first.")
        return gym.error.ResetNeeded(
            f"The episode ended at its horizon of {self.horizon:,} rounds. "
            "Call reset(), or make the environment with a longer horizon."
        )

    def _checked_ranking(self, action: Any, distinct: bool = False) -> Ints:
        """The action as a plain array, or a ValueError."""
        try:
            ranking = np.asarray(action, order="C")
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
            raise ValueError(f"A ranking must hold whole item indices, but this one is {items}.")
        in_order = sorted(items)  # quicker than min and max
        if in_order[0] < 0 or in_order[-1] >= self.n_items:
            raise ValueError(
                f"The ranking {items} has an item out of range. "
                f"Use indices from 0 to {self.n_items - 1}."
            )
        if not native:
            ranking = ranking.astype(np.int64)
        if distinct and len(set(items)) < self.list_size:
            raise ValueError(
                f"The ranking {ranking.tolist()} repeats an item, which strict=True forbids. "
                "Show distinct items."
            )
        return ranking

    def _check_list_fits(self, n_items: int) -> None:
        if self.list_size > n_items:
            raise ValueError(
                f"list_size={self.list_size} is longer than the catalogue of n_items={n_items}. "
                f"Use a list_size of at most {n_items}."
            )


def _read_only(value: Any) -> Any:
    if not isinstance(value, np.ndarray):
        return value
    view = value.view()
    view.flags.writeable = False
    return view
