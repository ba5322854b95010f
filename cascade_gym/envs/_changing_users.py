"""`change_every`: users of a click model whose attractions change from time to time."""

from dataclasses import dataclass, replace

import numpy as np

from cascade_gym._base.arrays import Floats
from cascade_gym._base.problem import Problem
from cascade_gym.click_models.base import ClickModel
from cascade_gym.envs._click_users import ClickModelUsers
from cascade_gym.envs._users import NEVER, Instance


@dataclass(frozen=True, eq=False, kw_only=True)
class ScheduledProblem(Problem):
    schedule: Floats  # a row of attractions for each span


class ChangingUsers(ClickModelUsers):
    """The attractions follow the problem's schedule, or else are shuffled among the items.

    `change_every` may be set in mid-episode. While it is None, nothing changes.
    """

    def __init__(self, instance: Instance, model: ClickModel, change_every: int | None) -> None:
        super().__init__(instance, model)
        self._instance = instance
        self.set_span(change_every)

    def set_span(self, change_every: int | None) -> None:
        if change_every is None and isinstance(self._instance.problem, ScheduledProblem):
            raise ValueError(
                "schedule= needs change_every=, the number of rounds for which each row is used."
            )
        self.change_every = change_every

    def start(self, instance: Instance, rng: np.random.Generator) -> None:
        self._instance = instance
        super().start(instance, rng)

    def next_change(self, round_: int) -> int:
        if self.change_every is None:
            return NEVER
        return min(round_ - round_ % self.change_every + self.change_every, 2**63 - 1)

    def change(self, round_: int) -> None:
        problem, seed = self._instance
        if isinstance(problem, ScheduledProblem) and self.change_every:
            attraction = problem.schedule[round_ // self.change_every % len(problem.schedule)]
        else:
            attraction = np.random.default_rng([seed, round_]).permutation(problem.attraction)
        self.adopt(replace(problem, attraction=attraction))
