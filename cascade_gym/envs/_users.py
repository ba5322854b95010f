"""The one interface between an environment's users and everything that steps them."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple, Self

import numpy as np
from gymnasium.spaces import Box

from cascade_agents._compiler import Translation, blame
from cascade_gym._base.arrays import Floats, Ints
from cascade_gym._base.problem import Problem

NEVER = -1  # as the round of the next change


class Instance(NamedTuple):
    """What each episode starts from."""

    problem: Problem
    seed: int  # for whatever else belongs to the instance, such as later changes to the problem


class Users(ABC):
    """Those who visit the lists of one environment.

    `_make_rule` gives a `@compiled` NamedTuple with three methods. Each round calls them in order:

    - `arrive(t, context, best)` begins the round that follows t others. It writes the flat context,
      if there is one, and returns the score of the round's best list. `best` is the score of
      `best_list()` where that is steady.
    - `score_list(shown)` is the list's expected reward. The regret is the best score minus this.
      In `shown`, a slot that repeats item i holds ~i.
    - `visit(shown, draws, clicks)` marks the clicks, and returns the reward. `draws` are uniform,
      and as many whatever is shown, so that agents with the same seed meet the same luck.

    Attributes:
        problem: That of the coming round.
        rule: Is replaced, not changed, when the problem is. Copies share it unless `has_state`.
        translation: Of the click model or other plain class that the rule calls, if any.
        context_space: That of the observed context, or None.
        draws_shape: That of one round's draws.
        has_state: Whether a round may change the best list. The state is kept in arrays that are
            attributes of the users, and that `_make_rule` hands to the rule.
        needs_repeats: Whether the best policy shortens some lists, by repeating an item.
        seeded_once: Whether their own random numbers go on from episode to episode, so that only a
            new generator calls for `reseed`.
    """

    name = "cascade"
    translation: Translation | None = None
    context_space: Box | None = None
    draws_shape = (1, 1)
    has_state = False
    has_regret = True
    needs_repeats = False
    pays_every_click = False
    seeded_once = False

    def __init__(self, instance: Instance, list_size: int) -> None:
        self.n_items, self.list_size = len(instance.problem.attraction), list_size
        self.adopt(instance.problem)

    @abstractmethod
    def _make_rule(self) -> Any: ...

    def best_list(self) -> Ints:
        """The list that the coming round's regret is measured against."""
        raise NotImplementedError(f"{self.name} has no best list.")

    @property
    def attraction(self) -> Floats:
        return self.problem.attraction

    @property
    def parameters(self) -> dict[str, Any]:
        return {}

    @property
    def obstacle(self) -> str | None:
        """Why the rule runs in Python, or None."""
        return None if self.translation is None else self.translation.obstacle

    @property
    def watched(self) -> bool:
        """Whether the rule holds a user's code, which may be edited."""
        return self.translation is not None and not self.translation.trusted

    def start(self, instance: Instance, rng: np.random.Generator) -> None:
        """Begin an episode. `rng` is the environment's."""
        if self.problem is not instance.problem:
            self.adopt(instance.problem)

    def adopt(self, problem: Problem) -> None:
        self.problem = problem
        self.rule = self._make_rule()

    def reseed(self, rng: np.random.Generator) -> None:  # noqa: B027 (most use only `draws`)
        """Seed the users' own random numbers from `rng`, for the rest of the episode."""

    def longest_episode(self, horizon: int) -> int:
        return horizon

    def state_in_words(self, round_: int) -> str:
        """A line for the renderer after so many rounds, or nothing."""
        return ""

    def next_change(self, round_: int) -> int:
        """The first round beyond this one after which `change` must be called."""
        return NEVER

    def change(self, round_: int) -> None:  # noqa: B027 (most users never change)
        """Change the problem, in plain Python, after so many rounds."""

    def follow_edits(self) -> None:
        """Make the rule again if a user has edited the code that it holds."""
        if self.watched and self.translation is not None and self.translation.stale():
            self._translate()
            self.rule = self._make_rule()

    def after_rounds(self) -> None:  # noqa: B027 (most rules keep all their state in arrays)
        """Called, if `watched`, after compiled code has run."""

    def blame(self, error: Exception, round_: int | None, ranking: Ints) -> ValueError:
        """What to raise for an error of the rule's in this round, or in scoring a list alone."""
        return blame(error, self.name, f"in round {round_}, on the list {ranking.tolist()}")

    def negative_regret_advice(self) -> str | None:
        """What to do about a list that beats the best one, or None if that is to be expected."""
        return None

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        if self.has_state:
            twin._keep_own_arrays()
            twin.rule = twin._make_rule()
        return twin

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"rule": None, "translation": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._keep_own_arrays()  # they may arrive read-only
        self._translate()
        self.rule = self._make_rule()

    def _keep_own_arrays(self) -> None:
        arrays = {name: each for name, each in vars(self).items() if isinstance(each, np.ndarray)}
        vars(self).update({name: np.array(each) for name, each in arrays.items()})

    def _translate(self) -> None:  # noqa: B027 (not every rule calls a plain class)
        """Sets `translation`."""
