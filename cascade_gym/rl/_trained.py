"""A policy that was trained before, as an agent."""

import os
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike, NDArray

from cascade_gym import _checks
from cascade_gym._envs.unwrap import cascade_env
from cascade_gym.rl._torch import PrivateGenerators, one_thread, stable_baselines3
from cascade_gym.rl._view import View


class TrainedAgent:
    """Plays a trained stable-baselines3 policy, whose weights no longer change.

    The policy's spaces tell whether it was trained under `RankByScores`, `ObserveStatistics`,
    both or neither, and the agent does their work itself. Give it the plain environment.

    Args:
        model: A model of any algorithm, or the path of the file that its `save` wrote. Such files
            hold pickles, which can run code: load only those you trust.
        env: A cascade environment of the sizes that the policy was trained on.
        seed: Fixes the policy's draws.
        deterministic: Play the likeliest action instead of drawing one.

    Example:
        >>> from stable_baselines3 import PPO
        >>> from cascade_gym.wrappers import RankByScores
        >>> env = gym.make("Cascade-Tabular-v0", n_items=8, list_size=2)
        >>> model = PPO("MlpPolicy", RankByScores(env), n_steps=64, seed=0).learn(64)
        >>> TrainedAgent(model, env, seed=0).act().shape
        (2,)
    """

    def __init__(
        self, model: Any, env: gym.Env[Any, Any], seed: int = 0, *, deterministic: bool = False
    ) -> None:
        stable_baselines3()
        cascade = cascade_env(env, "A trained policy")
        self.n_items, self.list_size = cascade.n_items, cascade.list_size
        self._deterministic = _checks.flag("deterministic", deterministic)
        self._generators = PrivateGenerators(seed)
        with PrivateGenerators(seed).installed():  # building a network draws its first weights
            self._policy = _policy_of(model)
        self._memory = self._next_memory = None  # a recurrent policy's hidden state
        actions, observations = self._policy.action_space, self._policy.observation_space
        self._view = View(
            self.n_items,
            self.list_size,
            scores=isinstance(actions, Box),
            statistics=isinstance(observations, Box),
        )
        if (actions, observations) != (self._view.action_space, self._view.observation_space):
            raise ValueError(
                f"The policy maps {observations} to {actions}, which does not fit "
                f"n_items={self.n_items} and list_size={self.list_size}. Use the sizes that it was "
                "trained on. Only RankByScores and ObserveStatistics may have changed its spaces."
            )

    @classmethod
    def for_env(
        cls, env: gym.Env[Any, Any], seed: int = 0, *, model: Any, deterministic: bool = False
    ) -> "TrainedAgent":
        """The constructor that `compare` calls."""
        return cls(model, env, seed, deterministic=deterministic)

    def act(self) -> NDArray[np.int64]:
        """The ranking for this round."""
        with self._generators.installed(), one_thread():
            action, self._next_memory = self._policy.predict(
                self._view.observation(), self._memory, deterministic=self._deterministic
            )
        return self._view.ranking(action)

    def update(self, ranking: ArrayLike, observation: ArrayLike) -> None:
        """Take the feedback into the policy's next observation."""
        self._view.record(ranking, observation)
        self._memory = self._next_memory


def load(
    model: Any, env: gym.Env[Any, Any], seed: int = 0, *, deterministic: bool = False
) -> TrainedAgent:
    """An agent that plays a saved stable-baselines3 model on `env`. See `TrainedAgent`."""
    return TrainedAgent(model, env, seed, deterministic=deterministic)


def _policy_of(model: Any) -> Any:
    from stable_baselines3.common.base_class import BaseAlgorithm
    from stable_baselines3.common.save_util import load_from_zip_file

    if isinstance(model, BaseAlgorithm):
        return model.policy
    if not isinstance(model, str | os.PathLike):
        raise ValueError(f"model must be a stable-baselines3 model or its path, not {model!r}.")
    path = os.path.expanduser(model)
    if not (os.path.isfile(path) or os.path.isfile(f"{path}.zip")):
        raise FileNotFoundError(f"There is no model at {path!r}. Give the path of a saved one.")
    # The file names its policy's class but not its algorithm, so build the policy alone.
    data, weights, _ = load_from_zip_file(path, device="cpu")
    if not data or "policy_class" not in data or "policy" not in weights:
        raise ValueError(f"{path!r} holds no stable-baselines3 model. Write one with model.save().")
    settings = data["policy_kwargs"] | ({"use_sde": True} if data["use_sde"] else {})
    policy = data["policy_class"](
        data["observation_space"], data["action_space"], lambda _: 0.0, **settings
    )
    policy.load_state_dict(weights["policy"])
    return policy
