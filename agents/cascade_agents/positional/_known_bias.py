"""The base of the agents that are told how often each position is examined."""

import warnings
from typing import Any, Self

import numpy as np

from cascade_agents._core.index_agent import IndexAgent


class KnownBias(IndexAgent):
    learns_from = "all"

    @classmethod
    def for_env(cls, env: Any, seed: int | None = 0, **parameters: Any) -> Self:
        """Build the agent for `env`.

        If the environment has an examination probability for each position, the agent uses those
        probabilities.
        """
        agent = super().for_env(env, seed, **parameters)
        source = getattr(env, "unwrapped", env)
        users = getattr(source, "click_model", "cascade")
        offered = getattr(source, "examination", None)
        told = parameters.get("examination") is not None or (
            offered is not None and np.ndim(offered) <= 1
        )
        # Users who only cascade have no bias of position that the agent could have been told.
        if not told and users != "cascade" and agent.list_size > 1:
            warnings.warn(
                f"{cls.name} needs the probability that each position is examined, which {users} "
                "users do not have. It therefore takes every position as always examined. Give it "
                "a probability for each position with examination=, as in "
                f"'{cls.name}(examination=[1, 0.5])' for lists of two. To keep the assumption "
                "without this warning, pass examination=1.",
                stacklevel=2,
            )
        return agent
