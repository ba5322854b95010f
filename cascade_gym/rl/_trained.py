"""A policy that was trained before, as an agent."""

import warnings
from itertools import product
from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike, NDArray

from cascade_gym._base import checks
from cascade_gym.envs._unwrap import cascade_env, is_task
from cascade_gym.rl import _models
from cascade_gym.rl._algorithms import takes_masks
from cascade_gym.rl._torch import PrivateGenerators, stable_baselines3
from cascade_gym.rl._view import Fixed, View, timing_of
from cascade_gym.wrappers.rank_by_weights import has_features

if TYPE_CHECKING:
    from cascade_gym.envs.cascade import CascadeEnv


class TrainedAgent(Fixed):
    """An agent that plays a trained stable-baselines3 policy, and does not train it further.

    Give it the environment without wrappers. From the policy's action and observation spaces, the
    agent works out which of `cascade_gym.wrappers` the policy was trained with, and whether it was
    trained with `FlattenObservation`. It then does the work of those wrappers itself. A recurrent
    policy's memory is cleared for each episode and for each session.

    Args:
        model: A model of any algorithm, or the path of the file that `model.save` wrote. Such files
            hold pickles, which can run code, so load only files that you trust.
        env: A cascade environment of the sizes that the policy was trained on.
        seed: Seeds the policy's random draws.
        deterministic: Play the likeliest action instead of drawing one.
        vec_normalize: The `VecNormalize` that the policy was trained with, or the path of the
            pickle that its `save` method wrote. You can leave it out if `model` is a model object
            that still has its `VecNormalize`.
        weights: Whether the policy was trained with `RankByWeights`. You need to say so only if
            there are as many features as items.

    Example:
        >>> from stable_baselines3 import PPO
        >>> from cascade_gym.wrappers import RankByScores
        >>> env = gym.make("Cascade-Tabular-v0", n_items=8, list_size=2)
        >>> model = PPO("MlpPolicy", RankByScores(env), n_steps=64, seed=0).learn(64)
        >>> TrainedAgent(model, env, seed=0).act().shape
        (2,)
    """

    def __init__(
        self,
        model: Any,
        env: gym.Env[Any, Any],
        seed: int = 0,
        *,
        deterministic: bool = False,
        vec_normalize: Any = None,
        weights: bool | None = None,
    ) -> None:
        stable_baselines3()
        cascade = cascade_env(env, "A trained policy")
        self.n_items, self.list_size = cascade.n_items, cascade.list_size
        self._deterministic = checks.flag("deterministic", deterministic)
        self._generators = PrivateGenerators(seed)
        with PrivateGenerators(seed).installed():  # building a network draws its first weights
            self._policy, training = _models.policy_and_training(model)
        self._view = _view_for(self._policy, cascade, weights)
        self._view.check_features_last(cascade)
        self._normalizer = _models.normalizer_of(vec_normalize, model, self._view.observation_space)
        if self._normalizer is None:
            _models.warn_if_normalized(training)
        self._masks = self._view.acts_by == "slots" and takes_masks(self._policy)
        self._noise_steps = 0 if deterministic else _models.steps_per_noise(training)
        self._session_length = timing_of(env).session_length
        self._sessions_are_episodes = is_task(env) or self._view.as_task
        self.begin_episode()

    @classmethod
    def for_env(
        cls,
        env: gym.Env[Any, Any],
        seed: int = 0,
        *,
        model: Any,
        deterministic: bool = False,
        vec_normalize: Any = None,
        weights: bool | None = None,
    ) -> "TrainedAgent":
        """Build the agent for `env`. `compare` calls this method."""
        return cls(
            model,
            env,
            seed,
            deterministic=deterministic,
            vec_normalize=vec_normalize,
            weights=weights,
        )

    def begin_episode(self) -> None:
        """Forget the earlier rounds, as after a reset of the environment. `run` calls this."""
        self._view.clear()
        self._memory = self._next_memory = None  # a recurrent policy's hidden state
        self._round = 0

    def act(self, context: ArrayLike | None = None) -> NDArray[np.int64]:
        """Return the ranking for this round. Pass `context` if the policy uses one."""
        view = self._view
        view.see(context)
        if self._sessions_are_episodes and view.starts_session():  # the last user may have left
            self.begin_episode()
        memory = self._memory
        chosen: list[int] = []
        with self._generators.installed():
            first_step = self._round * view.steps_per_round
            for step in range(first_step, first_step + view.steps_per_round):
                if self._noise_steps and step % self._noise_steps == 0:
                    self._policy.reset_noise()
                seen = view.observation(chosen)
                if self._normalizer is not None:
                    seen = self._normalizer.normalize_obs(seen)
                masks = {"action_masks": view.slots.free(chosen)} if self._masks else {}
                action, memory = self._policy.predict(
                    seen, memory, deterministic=self._deterministic, **masks
                )
                chosen = view.extended(chosen, action)
        self._next_memory = memory
        return np.array(chosen, np.int64)

    def update(
        self, ranking: ArrayLike, observation: ArrayLike, context: ArrayLike | None = None
    ) -> None:
        """Record the feedback for the policy's next observation. `context` is not needed."""
        self._view.record(ranking, observation)
        self._memory, self._round = self._next_memory, self._round + 1
        if self._session_length and self._round % self._session_length == 0:
            self._memory = self._next_memory = None  # the next user is someone else
            if self._sessions_are_episodes:
                self._view.clear()


def load(
    model: Any,
    env: gym.Env[Any, Any],
    seed: int = 0,
    *,
    deterministic: bool = False,
    vec_normalize: Any = None,
    weights: bool | None = None,
) -> TrainedAgent:
    """Build an agent that plays a trained stable-baselines3 model on `env`.

    `TrainedAgent` describes the arguments.
    """
    return TrainedAgent(
        model, env, seed, deterministic=deterministic, vec_normalize=vec_normalize, weights=weights
    )


def _view_for(policy: Any, env: "CascadeEnv", weights: bool | None) -> View:
    """The wrappers that give the policy's spaces."""
    ways = ["ranking", "scores", "slots"]
    if weights is not None and checks.flag("weights", weights):
        ways = ["weights"]
    elif weights is None and has_features(env.observation_space, env.features):
        ways.append("weights")
    actions, observations = policy.action_space, policy.observation_space
    fitting: dict[str, View] = {}
    either = (False, True)
    layouts: list[dict[str, bool]] = [{}, {"flat": True}]
    if timing_of(env).session_length:
        layouts.append({"as_task": True})
    for way, statistics, context, layout in product(ways, either, either, layouts):
        view = View(env, way, statistics=statistics, context=context, **layout)
        if (view.action_space, view.observation_space) == (actions, observations):
            fitting.setdefault(way, view)
    if not fitting:
        raise ValueError(
            f"The policy maps {observations} to {actions}, which does not fit "
            f"n_items={env.n_items} and list_size={env.list_size} with the observations "
            f"{env.observation_space}. Use the sizes that it was trained on, and the same kind of "
            "problem. Only FlattenObservation and cascade_gym.wrappers may have changed its spaces."
        )
    if len(fitting) > 1:
        warnings.warn(
            "There are as many features as items, so the policy's actions may be scores or "
            "weights. They are taken as scores: pass weights=True or weights=False to say which.",
            stacklevel=4,
        )
    return next(iter(fitting.values()))
