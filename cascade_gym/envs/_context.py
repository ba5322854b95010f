"""What the built-in environments with a context have in common."""

from abc import abstractmethod
from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from cascade_agents._compiler import Rng, compiled, scramble
from cascade_gym._base.arrays import Floats, Ints, Mask
from cascade_gym.click_models.base import ClickModel
from cascade_gym.envs._click_users import ClickModelUsers, Reading
from cascade_gym.envs._users import Instance
from cascade_gym.envs.cascade import CascadeEnv


@compiled
class _Arriving(NamedTuple):
    reading: Reading
    arrivals: Any
    first_key: int  # round t draws from the key first_key + t
    rng: Rng  # scratch

    def arrive(self, t: int, context: Floats, best: float) -> float:
        self.rng[0] = scramble(np.uint64(self.first_key + t), 1)
        return self.arrivals.draw_round(self.rng, context, self.reading.attraction)

    def score_list(self, shown: Ints) -> float:
        return self.reading.score_list(shown)

    def visit(self, shown: Ints, draws: Floats, clicks: Mask) -> float:
        return self.reading.visit(shown, draws, clicks)


class ArrivingUsers(ClickModelUsers):
    """Each round brings a context, and with it other attractions and another best list."""

    has_state = True

    def __init__(self, instance: Instance, model: ClickModel, shape: tuple[int, ...]) -> None:
        self.context_space = Box(-1.0, 1.0, shape, np.float32)
        self._attraction, self._first_key = np.zeros(model.n_items), 0
        super().__init__(instance, model)

    @abstractmethod
    def _arrivals(self) -> Any:
        """A rule whose `draw_round(rng, context, attraction)` writes the last two, and returns the
        expected reward of the best list."""

    @property
    def attraction(self) -> Floats:
        return self._attraction.copy()  # the next round overwrites it

    def start(self, instance: Instance, rng: np.random.Generator) -> None:
        self.problem = instance.problem
        self.reseed(rng)

    def reseed(self, rng: np.random.Generator) -> None:
        self._first_key = int(rng.integers(2**62))
        self.adopt(self.problem)

    def _make_rule(self) -> _Arriving:
        reading = self._reading(self.translation.value, self._attraction)
        return _Arriving(reading, self._arrivals(), self._first_key, np.zeros(1, np.uint64))


class ContextEnv(CascadeEnv):
    """Each observation also holds the context of the coming round."""

    _NOT_TAKEN: tuple[str, ...] = ("attraction", "features", "click_model", "change_every")

    @property
    def context(self) -> NDArray[np.float32]:
        """The context of the coming round, as it appears in the latest observation."""
        return self._simulation.context.astype(np.float32)
