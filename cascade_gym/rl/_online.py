"""PPO, A2C and SAC as agents that learn while they play."""

import weakref
from functools import partial
from typing import Any, NoReturn

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike, NDArray

from cascade_gym import _checks
from cascade_gym._envs.feedback import Feedback
from cascade_gym._envs.unwrap import cascade_env
from cascade_gym.rl._coroutine import Coroutine, Pause
from cascade_gym.rl._settings import resolve
from cascade_gym.rl._torch import PrivateGenerators, one_thread
from cascade_gym.rl._view import View


class OnlineAgent:
    """A stable-baselines3 algorithm that learns from scratch, one step of `learn` per round.

    Like every agent, it is told only the clicks. Its reward is 1 for a round with a click; under
    "pbm", the number of clicks. It learns from its own rankings, and for one horizon.

    Args:
        name: "ppo", "a2c" or "sac".
        env: A cascade environment. The agent keeps its sizes and horizon, not the environment.
        seed: Fixes the network's weights and every draw.
        **parameters: Any argument of the algorithm's constructor; `scores=True` to act as under
            `RankByScores`; `statistics=True` to observe as under `ObserveStatistics`. For the
            defaults, see `parameters`.

    Attributes:
        model: The stable-baselines3 model. `load` reads what `model.save(path)` writes.

    Example:
        >>> import cascade_gym
        >>> env = gym.make("Cascade-Tabular-v0", n_items=8, list_size=2, horizon=50)
        >>> agent = OnlineAgent("ppo", env, seed=0, learning_rate=0.001)
        >>> result = cascade_gym.run(env, agent, seed=0)
        >>> agent.model.num_timesteps
        50
    """

    def __init__(self, name: str, env: gym.Env[Any, Any], seed: int = 0, **parameters: Any) -> None:
        algorithm, settings = resolve(name, parameters)
        cascade = cascade_env(env, name)
        self.name, self.n_items, self.list_size = name, cascade.n_items, cascade.list_size
        scores = _checks.flag("scores", settings.pop("scores"))
        statistics = _checks.flag("statistics", settings.pop("statistics"))
        if not scores and name == "sac":
            raise ValueError("sac has continuous actions only. Leave scores=True.")
        if not scores and cascade.strict:
            raise ValueError(
                f"{name} may repeat an item, which strict=True forbids. "
                "Give the agent scores=True, or leave out strict."
            )
        self._view = View(self.n_items, self.list_size, scores=scores, statistics=statistics)
        self._generators = PrivateGenerators(seed)
        proxy = _Proxy(self._view, cascade.horizon, cascade.click_model == "pbm")
        build = partial(algorithm, env=proxy, seed=self._generators.seed, **settings)
        self._learner = Coroutine(partial(_learn, build, proxy))
        self._finalizer = weakref.finalize(self, self._learner.close)
        self._given = parameters
        with one_thread():  # the learner's thread takes this setting as it starts, and keeps it
            self.model = self._resume()
            self._ranking = self._resume()

    def act(self) -> NDArray[np.int64]:
        """The ranking for this round."""
        if self._learner.finished:
            raise ValueError(
                f"This {self.name} agent reached its horizon or was closed. Make a new one, or "
                "play what it has learnt with cascade_gym.rl.load(agent.model, env)."
            )
        return self._ranking.copy()

    def update(self, ranking: ArrayLike, observation: ArrayLike) -> None:
        """Learn from the feedback on the ranking that `act` gave."""
        if not np.array_equal(ranking, self.act()):
            raise ValueError(
                f"{self.name} learns only from its own rankings: it chose "
                f"{self._ranking.tolist()}, not {ranking!r}. Pass what act() returned."
            )
        self._view.record(ranking, observation)
        self._ranking = self._resume()

    def close(self) -> None:
        """Stop learning before the horizon."""
        self._finalizer()

    def __getstate__(self) -> NoReturn:
        raise TypeError(
            "An RL agent cannot be pickled or copied. To keep its policy, use agent.model.save()."
        )

    def _resume(self) -> Any:
        try:
            with self._generators.installed():
                return self._learner.resume()
        except (AssertionError, ArithmeticError, RuntimeError, TypeError, ValueError) as error:
            # SB3 meets most bad settings with an assertion, or fails on them later.
            cause = f"{type(error).__name__}: {error}".splitlines()[0]
            raise ValueError(
                f"{self.name} failed in stable-baselines3 ({cause}). "
                f"Check its settings: {self._given or 'the defaults'}."
            ) from error


def make(name: str, env: gym.Env[Any, Any], seed: int = 0, **parameters: Any) -> OnlineAgent:
    """Build "ppo", "a2c" or "sac" for `env`, as `cascade_agents.make` builds a bandit agent."""
    return OnlineAgent(name, env, seed, **parameters)


class _Proxy(gym.Env[Any, Any]):
    """The environment that SB3 steps. A step waits until the agent's caller has played it."""

    pause: Pause

    def __init__(self, view: View, horizon: int, counts_clicks: bool) -> None:
        self.action_space, self.observation_space = view.action_space, view.observation_space
        self.rounds_left = horizon
        self._view, self._counts_clicks = view, counts_clicks

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        return self._view.observation(), {}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        self.pause(self._view.ranking(action))
        self.rounds_left -= 1
        clicks = self._view.feedback.tolist().count(Feedback.CLICKED)
        reward = clicks if self._counts_clicks else min(clicks, 1)
        return self._view.observation(), float(reward), False, not self.rounds_left, {}


def _learn(build: Any, proxy: _Proxy, pause: Pause) -> None:
    """Hands over the model, then each round's ranking."""
    from stable_baselines3.common.logger import Logger

    proxy.pause = pause
    model = build()
    if not (model.verbose or model.tensorboard_log):
        model.set_logger(Logger(None, []))  # the default one leaves a folder behind
    pause(model)
    # Without the callback, learn() would go on to the end of its rollout.
    model.learn(proxy.rounds_left, callback=lambda *_: proxy.rounds_left > 0)
