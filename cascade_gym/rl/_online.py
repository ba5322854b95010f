"""The algorithms of stable-baselines3 as agents that learn while they play."""

import warnings
import weakref
from collections.abc import Callable
from functools import partial
from typing import Any, NoReturn

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike, NDArray

from cascade_gym._base import checks
from cascade_gym.envs._unwrap import cascade_env, has_unknown_state, is_task, pays_own_reward
from cascade_gym.rl import _algorithms
from cascade_gym.rl._coroutine import Coroutine
from cascade_gym.rl._memory import check_fits
from cascade_gym.rl._proxy import Proxy, learn
from cascade_gym.rl._settings import named_algorithm, policy_for_parts, resolve
from cascade_gym.rl._torch import PrivateGenerators
from cascade_gym.rl._view import Fixed, View, timing_of

_FLAGS = ("scores", "weights", "statistics", "context")
_SHORT_EPISODE = 50  # rounds, for an algorithm that learns only from whole episodes
_ROUNDS_AHEAD = 64  # few enough for progress and Ctrl-C not to wait long
_ACTION_NOISE = 0.3  # for TD3 and DDPG, which do not explore without it


class OnlineAgent(Fixed):
    """An agent that runs a stable-baselines3 algorithm, which learns from scratch as it plays.

    The algorithm's own `learn` method does the training. Like every agent, this one sees only the
    clicks and the context, if there is one. Its reward is 1 for a round with a click. If the click
    model rewards every click, its reward is the number of clicks. With a `ClickModel` or
    `UserModel` that you wrote, it learns from your model's reward.

    The agent can learn only from the rankings that it chose itself. It stops after the
    environment's `horizon` rounds.

    Args:
        name: "ppo", "a2c", "sac", "dqn", or any algorithm class of stable-baselines3 or
            sb3-contrib. A class may also be named as "module:Class". An algorithm with continuous
            actions gives each item a score, as with `RankByScores`. An algorithm with a single
            discrete action, or with action masks, picks one item at a time, as with `SlotBySlot`.
        env: A cascade environment. The agent copies its sizes and horizon, and does not keep the
            environment itself.
        seed: Seeds the network's first weights and every random draw.
        **parameters: Any argument of the algorithm's constructor, and four options of ours.
            `scores=True` makes the agent act as with `RankByScores`, and `weights=True` as with
            `RankByWeights`. `statistics=True` makes it observe as with `ObserveStatistics`.
            `context=False` hides the context from the network. The function `parameters` gives the
            defaults.

    Attributes:
        model: The stable-baselines3 model. Save it with `model.save(path)`, and play it later with
            `load`.

    Example:
        >>> import cascade_gym
        >>> env = gym.make("Cascade-Tabular-v0", n_items=8, list_size=2, horizon=50)
        >>> agent = OnlineAgent("ppo", env, seed=0, learning_rate=0.001)
        >>> result = cascade_gym.run(env, agent, seed=0)
        >>> agent.model.num_timesteps
        50
    """

    takes_late_feedback = False

    def __init__(self, name: Any, env: gym.Env[Any, Any], seed: int = 0, **parameters: Any) -> None:
        name = named_algorithm(name)
        algorithm, settings = resolve(name, env, parameters)
        self.name = name = getattr(name, "__name__", name)
        cascade, (horizon, session_length) = cascade_env(env, name), timing_of(env)
        self.n_items, self.list_size = cascade.n_items, cascade.list_size
        flags = {key: checks.flag(key, settings.pop(key)) for key in _FLAGS}
        acts_by = _way_to_act(name, _algorithms.ways_to_act(algorithm), flags, parameters)
        if cascade.strict and acts_by in ("ranking", "slots"):
            _refuse_repeats(name, algorithm, acts_by)
        self._view = View(
            cascade,
            acts_by,
            statistics=flags["statistics"],
            context=flags["context"],
            flat=_algorithms.needs_flat_observations(algorithm, settings["policy"]),
            as_task=is_task(env),
        )
        self._view.check_features_last(cascade)
        if isinstance(self._view.observation_space, gym.spaces.Dict):
            settings["policy"] = policy_for_parts(algorithm, settings["policy"])
        if acts_by == "slots" and self.list_size > 1 and settings.get("gamma") == 0:
            warnings.warn(
                f"{name} takes a step for each position, so with gamma=0 the choices for the "
                "upper positions get no credit for the reward. Leave gamma out, or raise it.",
                stacklevel=2,
            )
        plans_no_round = settings.get("gamma") == 0 or acts_by == "slots"
        if has_unknown_state(cascade) and plans_no_round and not session_length:
            _warn_of_no_plan(name, acts_by, parameters)
        _add_noise(algorithm, settings, self._view.action_space)
        all_settings = _algorithms.arguments_of(algorithm) | settings
        check_fits(name, cascade, horizon, self._view, all_settings)
        self.takes_reward = pays_own_reward(cascade)
        self._generators = PrivateGenerators(seed)
        episode = session_length or _episode_rounds(algorithm, acts_by)
        proxy = Proxy(self._view, horizon, episode, cascade.pays_every_click)
        build = partial(algorithm, env=proxy, seed=self._generators.seed, **settings)
        self._learner = Coroutine(partial(learn, build, proxy))
        self._finalizer = weakref.finalize(self, self._learner.close)
        self._given = parameters
        self.model = self._resume()
        self._proxy = proxy
        self._ranking: Any = None if self._view.needs_context else self._resume()

    def begin_episode(self) -> None:
        """Say that the environment was reset, so that a session begins. `run` calls this."""
        self._proxy.begin_episode(is_waiting=self._ranking is None)

    def act(self, context: ArrayLike | None = None) -> NDArray[np.int64]:
        """Return the ranking for this round. Pass `context` if the environment has one."""
        self._check_open()
        before = self._view.context
        self._view.see(context)
        if self._ranking is None:
            self._check_process()
            if self._view.as_task and self._view.starts_session():  # the last user may have left
                self.begin_episode()
            self._ranking = self._resume()
        elif self._view.needs_context and not np.array_equal(before, self._view.context):
            self._view.see(before)
            raise ValueError(
                f"{self.name} has chosen a ranking for another context, and waits for its "
                "feedback. Call update() first."
            )
        return np.array(self._ranking)

    def update(
        self,
        ranking: ArrayLike,
        observation: ArrayLike,
        context: ArrayLike | None = None,
        reward: float | None = None,
    ) -> None:
        """Learn from the feedback on the ranking that `act` last returned.

        If you pass `context`, it must be the context that `act` was given. If you pass `reward`,
        the agent learns from it instead of from the clicks. `run` passes the reward if the agent's
        attribute `takes_reward` is true.
        """
        self._check_open()
        if self._ranking is None or not np.array_equal(ranking, self._ranking):
            chose = "none yet" if self._ranking is None else self._ranking.tolist()
            raise ValueError(
                f"{self.name} learns only from its own rankings: it chose {chose}, "
                f"not {ranking!r}. Pass what act() returned."
            )
        if context is not None:
            self.act(context)  # which refuses any other than the round's own
        self._check_process()
        if reward is not None:
            reward = float(checks.numbers("reward", reward))
        elif self.takes_reward:
            warnings.warn(
                f"{self.name} learns from the clicks, but these users may give a different "
                "reward. Pass the reward too: update(ranking, observation, reward=reward).",
                stacklevel=2,
            )
        self._view.record(ranking, observation)
        self._proxy.reward = reward
        # SB3's step returns the next observation, so it waits for `act` to bring the context.
        self._ranking = None if self._proxy.rounds_left > 1 else self._resume()

    def close(self) -> None:
        """Stop learning before the horizon."""
        self._finalizer()

    def __getstate__(self) -> NoReturn:
        raise TypeError(
            "An RL agent cannot be pickled or copied. To keep its policy, use agent.model.save()."
        )

    def _check_open(self) -> None:
        if self._learner.finished:
            raise ValueError(
                f"This {self.name} agent reached its horizon or was closed. Make a new agent, or "
                "play what it has learnt with cascade_gym.rl.load(agent.model, env)."
            )

    def _check_process(self) -> None:
        if not self._learner.in_this_process():
            raise ValueError(
                f"This {self.name} agent was made before the process forked, and cannot learn "
                "here. Make it in the process that plays it."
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
                f"Check its settings: {self._given or 'those that rl.parameters gives'}."
            ) from error


def make(name: Any, env: gym.Env[Any, Any], seed: int = 0, **parameters: Any) -> OnlineAgent:
    """Build an RL agent that learns while it plays `env`.

    `name` is "ppo", "a2c", "sac" or "dqn" (the tuple `NAMES`), or an algorithm class of
    stable-baselines3 or sb3-contrib. `OnlineAgent` describes the other arguments. To build a bandit
    agent, use `cascade_agents.make`.
    """
    return OnlineAgent(name, env, seed, **parameters)


def can_play_ahead(agent: Any) -> bool:
    return type(agent) is OnlineAgent and vars(agent).keys().isdisjoint(("act", "update"))


def play_ahead(
    agent: OnlineAgent, play_round: Callable[[], Any], observation: Any, most: int
) -> None:
    """Have the learner's thread call `play_round` up to `most` times, and choose one more list.

    Otherwise each round changes threads and generators twice, which takes as long as SB3's step.
    `play_round` calls `act` and `update`, and returns the next observation.
    """
    proxy, view = agent._proxy, agent._view
    stop_at = max(proxy.rounds_left - min(most, _ROUNDS_AHEAD), 1)
    if agent._ranking is not None or proxy.rounds_left <= stop_at:
        return

    def see(seen: Any) -> None:
        view.see(seen["context"] if isinstance(seen, dict) else None)

    def play_or_pause(ranking: NDArray[np.int64]) -> None:
        if proxy.rounds_left <= stop_at:
            proxy.pause = pause
            return pause(ranking)
        agent._ranking = ranking
        return see(play_round())

    agent._check_process()
    pause, proxy.pause = proxy.pause, play_or_pause
    see(observation)
    agent._ranking = agent._resume()


def _way_to_act(
    name: str, possible: tuple[str, ...], flags: dict[str, bool], given: dict[str, Any]
) -> str:
    if flags["scores"] or flags["weights"]:
        if "scores" not in possible:
            raise ValueError(
                f"{name} picks one item at a time, so it cannot act by scores or weights. Leave "
                "out scores and weights."
            )
        if flags["weights"] and given.get("scores"):
            raise ValueError(f"{name} acts by scores or by weights. Give only one of them.")
        return "weights" if flags["weights"] else "scores"
    others = [way for way in possible if way != "scores" or "scores" not in given]
    if not others:
        raise ValueError(
            f"{name} has continuous actions only. Keep scores=True, or use weights=True."
        )
    return others[0]


def _warn_of_no_plan(name: str, acts_by: str, given: dict[str, Any]) -> None:
    if "gamma" not in given:
        gamma = "" if acts_by == "slots" else ", or give the agent a gamma such as 0.9"
        warnings.warn(
            f"{name} is set up for users on whom a list has no later effect. If it has one on "
            f"yours, give them a parameter session_length{gamma}. If not, state gamma="
            f"{int(acts_by == 'slots')} to silence this warning.",
            stacklevel=3,
        )


def _refuse_repeats(name: str, algorithm: Any, acts_by: str) -> None:
    if not _algorithms.takes_masks(algorithm):
        fix = "Use ppo with" if acts_by == "slots" else "Give the agent"
        raise ValueError(
            f"{name} may repeat an item, which strict=True forbids. "
            f"{fix} scores=True, or leave out strict."
        )


def _add_noise(algorithm: Any, settings: dict[str, Any], actions: Any) -> None:
    from stable_baselines3 import TD3
    from stable_baselines3.common.noise import NormalActionNoise

    if issubclass(algorithm, TD3):
        spread = np.full(actions.shape, _ACTION_NOISE)
        settings.setdefault("action_noise", NormalActionNoise(np.zeros(actions.shape), spread))


def _episode_rounds(algorithm: Any, acts_by: str) -> int | None:
    """Outside sessions: after how many rounds the algorithm is told that an episode has ended."""
    if _algorithms.scores_whole_episodes(algorithm):
        return _SHORT_EPISODE
    return 1 if acts_by == "slots" else None  # so that no later click is credited to this list
