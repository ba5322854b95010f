"""What the environments with a context have in common."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box, Dict
from numpy.typing import ArrayLike, NDArray

from cascade_gym._base.arrays import Floats
from cascade_gym.envs._simulation import ContextSimulation
from cascade_gym.envs.cascade import CascadeEnv


class ContextEnv(CascadeEnv):
    """Each observation also holds the context of the coming round."""

    _NOT_TAKEN = ("attraction", "features", "click_model", "change_every")
    _SIMULATION = ContextSimulation
    _simulation: ContextSimulation

    def __init__(self, *arguments: Any, **common: Any) -> None:
        super().__init__(*arguments, **common)
        context = Box(-1.0, 1.0, self._simulation.instance.context_shape, np.float32)
        self.observation_space = Dict(feedback=self.observation_space, context=context)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        feedback, info = super().reset(seed=seed, options=options)
        self._simulation.seed_arrivals(self.np_random)
        return {"feedback": feedback, "context": self.context}, info

    def step(self, action: ArrayLike) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        feedback, reward, terminated, truncated, info = super().step(action)
        return {"feedback": feedback, "context": self.context}, reward, terminated, truncated, info

    @property
    def context(self) -> NDArray[np.float32]:
        """The context of the coming round, as in the latest observation."""
        return self._simulation.context.astype(np.float32)

    @property
    def attraction(self) -> Floats:
        """Each item's click probability in the coming round. For evaluation."""
        attraction = self._simulation.users.attraction.copy()  # the next round overwrites it
        attraction.flags.writeable = False
        return attraction
