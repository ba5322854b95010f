"""`change_every`: users of a click model whose attractions are shuffled from time to time."""

from dataclasses import replace

import numpy as np

from cascade_gym.click_models.base import ClickModel
from cascade_gym.envs._click_users import ClickModelUsers
from cascade_gym.envs._users import NEVER, Instance


class ChangingUsers(ClickModelUsers):
    """`change_every` may be set in mid-episode. While it is None, nothing changes."""

    def __init__(self, instance: Instance, model: ClickModel, change_every: int | None) -> None:
        super().__init__(instance, model)
        self._instance, self.change_every = instance, change_every

    def start(self, instance: Instance, rng: np.random.Generator) -> None:
        self._instance = instance
        super().start(instance, rng)

    def next_change(self, round_: int) -> int:
        if self.change_every is None:
            return NEVER
        return min(round_ - round_ % self.change_every + self.change_every, 2**63 - 1)

    def change(self, round_: int) -> None:
        problem, seed = self._instance
        rng = np.random.default_rng([seed, round_])
        self._adopt(replace(problem, attraction=rng.permutation(problem.attraction)))
