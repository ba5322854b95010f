"""Wrappers for vector environments."""

from collections import deque
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box, Discrete, MultiDiscrete
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space

from cascade_gym._base import checks
from cascade_gym._base.curve import Curve, checkpoints
from cascade_gym.envs._unwrap import has_ledgers, ledgers_of, no_regret
from cascade_gym.wrappers._parts import Slots, with_statistics
from cascade_gym.wrappers.observe_statistics import Statistics
from cascade_gym.wrappers.rank_by_scores import (
    check_takes_rankings,
    checked_scores,
    score_space,
    top_items,
)
from cascade_gym.wrappers.rank_by_weights import Weighing
from cascade_gym.wrappers.slot_by_slot import checked_items, repeat_message

__all__ = ["ObserveStatistics", "RankByScores", "RankByWeights", "RecordRegret", "SlotBySlot"]


class RecordRegret(gym.vector.VectorWrapper, gym.utils.RecordConstructorArgs):
    """Adds arrays `regret` and `cumulative_regret` to `info`, and keeps each episode's curve.

    A step in which a copy only resets is not a round. Both values are then 0 for that copy, and its
    entries in the masks `_regret` and `_cumulative_regret` are False. The wrapper works with
    native, sync and async vector environments, and with every autoreset mode.

    Args:
        env: A vector of cascade environments, wrapped or not.
        max_episodes: The number of finished episodes whose curves are kept for each copy. Older
            curves are dropped.

    Attributes:
        curves: For each copy, its finished episodes' curves, oldest first. An episode is finished
            once it has ended or the copy is reset.

    Example:
        >>> envs = gym.make_vec("Cascade-Tabular-v0", 2, attraction=[0.5, 0], list_size=1)
        >>> envs = RecordRegret(envs)
        >>> _ = envs.reset(seed=0), envs.step([[1], [1]])
        >>> envs.step([[0], [1]])[-1]["cumulative_regret"]
        array([0.5, 1. ])
    """

    def __init__(self, env: gym.vector.VectorEnv, max_episodes: int = 10) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, max_episodes=max_episodes)
        self._source = _cascade_copies(env, "RecordRegret")
        if not all(self._source.call("has_regret")):
            raise no_regret(self._source.call("click_model")[0], "RecordRegret")
        gym.vector.VectorWrapper.__init__(self, env)
        max_episodes = checks.whole_number("max_episodes", max_episodes, 1)
        self.curves: list[deque[Curve]] = [deque(maxlen=max_episodes) for _ in range(env.num_envs)]
        self._checkpoints = checkpoints(max(self._source.call("horizon")))
        # Per copy and checkpoint, the latest round played up to it (0 for none), and its total.
        self._rounds = np.zeros((env.num_envs, len(self._checkpoints)), np.int64)
        self._totals = np.zeros(self._rounds.shape)
        self._open = np.zeros(env.num_envs, bool)
        self._ledgers = ledgers_of(self._source)

    @property
    def curve(self) -> list[Curve]:
        """For each copy, the curve of the latest episode in which a round was played."""
        return [self._curve_of(i) for i in range(self.num_envs)]

    @property
    def action_masks(self) -> Any:
        """The `action_masks` method of an inner `SlotBySlot`, which this wrapper passes on."""
        inner: Any = self.env
        while isinstance(inner, gym.vector.VectorWrapper) and not hasattr(inner, "action_masks"):
            inner = inner.env
        return inner.action_masks

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Reset the copies, and add the curves of their unfinished episodes to `curves`."""
        mask = (options or {}).get("reset_mask")  # read first: Gymnasium pops it
        observations, info = self.env.reset(seed=seed, options=options)
        self._finish_episodes(True if mask is None else mask)
        zeros = {"regret": 0.0, "cumulative_regret": 0.0}
        return observations, info | _masked(zeros, np.zeros(self.num_envs, bool))

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        """Step the copies, and add the arrays `regret` and `cumulative_regret` to `info`."""
        observations, rewards, terminations, truncations, info = self.env.step(actions)
        old_episode, old_round, _, old_total = self._ledgers
        episode, round_, regret, total = self._ledgers = ledgers_of(self._source)
        new_episode = episode != old_episode
        played = new_episode | (round_ != old_round)
        several = round_ > np.where(new_episode, 0, old_round) + 1  # by an inner wrapper
        regret = np.where(several, total - np.where(new_episode, 0, old_total), regret)

        self._finish_episodes(new_episode)
        self._rounds[new_episode] = 0
        copies = np.flatnonzero(played)
        # The last slot also takes the rounds of a horizon that was lengthened later.
        slots = copies, self._checkpoints[:-1].searchsorted(round_[copies])
        self._rounds[slots], self._totals[slots] = round_[copies], total[copies]
        self._open |= played
        self._finish_episodes(np.logical_or(terminations, truncations))

        values = {"regret": regret, "cumulative_regret": total}
        info = info | _masked(values, played)
        if "final_info" in info:
            info["final_info"] = info["final_info"] | _masked(values, info["_final_info"])
        return observations, rewards, terminations, truncations, info

    def _finish_episodes(self, mask: Any) -> None:
        for i in np.flatnonzero(self._open & mask).tolist():
            self.curves[i].append(self._curve_of(i))
            self._open[i] = False

    def _curve_of(self, i: int) -> Curve:
        kept = self._rounds[i] > 0
        return Curve(self._rounds[i][kept], self._totals[i][kept])


class RankByScores(gym.vector.VectorActionWrapper, gym.utils.RecordConstructorArgs):
    """`wrappers.RankByScores` for all copies at once: the actions are a row of scores per copy.

    Args:
        env: A vector of cascade environments, wrapped or not.

    Example:
        >>> envs = gym.make_vec("Cascade-Tabular-v0", 2, attraction=[1, 0, 0], list_size=2)
        >>> RankByScores(envs).actions([[0.1, -0.5, 0.8], [0, 1, -1]]).tolist()
        [[2, 0], [1, 0]]
    """

    def __init__(self, env: gym.vector.VectorEnv) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        source = _cascade_copies(env, "RankByScores")
        gym.vector.VectorActionWrapper.__init__(self, env)
        check_takes_rankings(env.single_action_space, "RankByScores")
        self._list_size = source.call("list_size")[0]
        self.single_action_space = score_space(source.call("n_items")[0])
        self.action_space = batch_space(self.single_action_space, env.num_envs)

    def actions(self, actions: Any) -> Any:
        """Return the rankings that these scores give."""
        return top_items(checked_scores(actions, self.action_space.shape), self._list_size)


class RankByWeights(gym.vector.VectorActionWrapper, gym.utils.RecordConstructorArgs):
    """`wrappers.RankByWeights` for all copies at once: the actions are a row of weights per copy.

    Args:
        env: A vector of cascade environments, wrapped or not.

    Example:
        >>> envs = RankByWeights(gym.make_vec("Cascade-Linear-v0", 8, list_size=2))
        >>> _ = envs.reset(seed=0)
        >>> envs.step(envs.action_space.sample())[0].shape
        (8, 2)
    """

    def __init__(self, env: gym.vector.VectorEnv) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        self._source = source = _cascade_copies(env, "RankByWeights")
        gym.vector.VectorActionWrapper.__init__(self, env)
        check_takes_rankings(env.single_action_space, "RankByWeights")
        self._weighing = Weighing(
            source.call("observation_space")[0],
            source.call("features")[0],
            source.call("list_size")[0],
        )
        self._weighing.check_observes(env.single_observation_space)
        self.single_action_space = self._weighing.space
        self.action_space = batch_space(self.single_action_space, env.num_envs)
        self._features: Any = None
        self._ended = False

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        """Reset the copies, and read their features."""
        observations, info = self.env.reset(seed=seed, options=options)
        self._look(observations, new_problems=True)
        return observations, info

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        """Show each copy the ranking that its row of weights gives."""
        result = self.env.step(self.actions(actions))
        ended = bool(np.any(result[2]) or np.any(result[3]))
        self._look(result[0], new_problems=ended or self._ended)  # whichever step autoresets
        self._ended = ended
        return result

    def actions(self, actions: Any) -> Any:
        """Return the rankings that these weights give in the coming round."""
        return self._weighing.ranking(self._features, actions)

    def _look(self, observations: Any, new_problems: bool) -> None:
        if self._weighing.by_context:
            self._features = np.array(observations["context"])
        elif new_problems:
            self._features = np.stack(self._source.call("features"))


class SlotBySlot(gym.vector.VectorWrapper, gym.utils.RecordConstructorArgs):
    """`wrappers.SlotBySlot` for all copies at once: the actions are an item per copy.

    All copies fill the same position in the same step. You can therefore reset a subset of the
    copies only between lists. If episodes end at different times, use the autoreset mode "SameStep"
    or "Disabled". If you add further wrappers, get the masks from `envs.unwrapped.action_masks()`.

    Args:
        env: A vector of cascade environments, wrapped or not.

    Example:
        >>> envs = gym.make_vec("Cascade-Tabular-v0", 2, attraction=[1, 0, 0], list_size=2)
        >>> envs = SlotBySlot(envs)
        >>> _ = envs.reset(seed=0), envs.step([2, 2])
        >>> envs.step([0, 1])[1]
        array([1., 0.])
    """

    def __init__(self, env: gym.vector.VectorEnv) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        source = _cascade_copies(env, "SlotBySlot")
        gym.vector.VectorWrapper.__init__(self, env)
        check_takes_rankings(env.single_action_space, "SlotBySlot")
        self._n_items, self._list_size = source.call("n_items")[0], source.call("list_size")[0]
        self._strict = np.array(source.call("strict"))
        self._slots = Slots(self._n_items, self._list_size, env.single_observation_space)
        self.single_action_space = Discrete(self._n_items)
        self.single_observation_space = self._slots.space
        self.action_space = batch_space(self.single_action_space, env.num_envs)
        self.observation_space = batch_space(self._slots.space, env.num_envs)
        self._chosen = np.zeros((env.num_envs, 0), np.int64)
        self._ended = np.zeros(env.num_envs, bool)
        self._inner: Any = None
        # Gymnasium's wrappers pass on only `unwrapped`, so the masks are offered there too.
        source.action_masks = self.action_masks

    def action_masks(self) -> Any:
        """Return a row for each copy, which is True for each item that is not yet in its list."""
        return self._slots.free(self._chosen)

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        """Reset the copies, and start an empty list in each."""
        mask = (options or {}).get("reset_mask", True)  # read first: Gymnasium pops it
        if self._chosen.size and not np.all(mask):
            raise ValueError(
                "SlotBySlot cannot reset only some copies in the middle of a list. Either reset "
                "all copies, or finish their lists first."
            )
        self._inner, info = self.env.reset(seed=seed, options=options)
        self._chosen, self._ended = self._chosen[:, :0], self._ended & ~np.asarray(mask)
        return self._slots.added_to(self._inner, self._chosen), info

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        """Add an item to each copy's list. If that completes the lists, play the round."""
        if self._inner is None:
            raise gym.error.ResetNeeded("step() was called before reset(). Call reset() first.")
        chosen = np.column_stack([self._chosen, self._checked_items(actions)])
        if self._ended.all():  # this step only resets
            chosen = chosen.repeat(self._list_size, axis=1)
        elif self._ended.any():
            raise gym.error.ResetNeeded(
                "Only some copies' episodes have ended, but under SlotBySlot all copies must fill "
                "the same position. Call reset(options={'reset_mask': terminations | truncations})"
                ", or use autoreset_mode='SameStep'."
            )
        if chosen.shape[1] < self._list_size:
            self._chosen, no = chosen, np.zeros(self.num_envs, bool)
            return self._slots.added_to(self._inner, chosen), np.zeros(len(no)), no, no.copy(), {}
        self._inner, rewards, terminations, truncations, info = self.env.step(chosen)
        self._chosen = chosen[:, :0]
        if self.metadata["autoreset_mode"] != AutoresetMode.SAME_STEP:
            self._ended = np.logical_or(terminations, truncations)
        for i in np.flatnonzero(info.get("_final_obs", False)):
            info["final_obs"][i] = self._slots.added_to(info["final_obs"][i], [])
        observations = self._slots.added_to(self._inner, self._chosen)
        return observations, rewards, terminations, truncations, info

    def _checked_items(self, actions: Any) -> Any:
        items = checked_items(actions, (self.num_envs,), self._n_items)
        repeats = self._strict & (self._chosen == items[:, None]).any(axis=1)
        if repeats.any():
            raise ValueError(f"Copy {repeats.argmax()}: {repeat_message(items[repeats][0])}")
        return items


class ObserveStatistics(gym.vector.VectorWrapper, gym.utils.RecordConstructorArgs):
    """`wrappers.ObserveStatistics` for all copies at once, under every autoreset mode.

    Apply this wrapper before `SlotBySlot`, and before any other wrapper that changes the
    observation. You can apply the other wrappers of this module before or after it.

    Args:
        env: A vector of cascade environments, wrapped or not.

    Example:
        >>> envs = gym.make_vec("Cascade-Tabular-v0", 2, attraction=[1, 0, 0], list_size=2)
        >>> envs = ObserveStatistics(envs)
        >>> _ = envs.reset(seed=0)
        >>> envs.step([[0, 1], [1, 2]])[0][:, 2].tolist()  # item 0's click rate
        [1.0, 0.0]
    """

    def __init__(self, env: gym.vector.VectorEnv) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        self._source = source = _cascade_copies(env, "ObserveStatistics")
        gym.vector.VectorWrapper.__init__(self, env)
        if env.single_observation_space != source.call("observation_space")[0] or not isinstance(
            source.single_action_space, MultiDiscrete
        ):
            raise ValueError(
                "wrappers.vector.ObserveStatistics needs the copies' own rankings and feedback, "
                "which another wrapper has changed. Apply ObserveStatistics first, or wrap each "
                "copy in cascade_gym.wrappers.ObserveStatistics."
            )
        if isinstance(env.single_observation_space, Box):
            raise ValueError(
                "wrappers.vector.ObserveStatistics does not take a session task. Wrap each copy: "
                "gym.make_vec(..., vectorization_mode='sync', wrappers=[ObserveStatistics])."
            )
        n_items = source.call("n_items")[0]
        # One table holds all the copies' items: these are each copy's rows of it.
        self._rows = np.arange(env.num_envs * n_items).reshape(env.num_envs, n_items)
        self._statistics = Statistics(self._rows.size)
        self._ended = np.zeros(env.num_envs, bool)
        self.single_observation_space = with_statistics(
            env.single_observation_space, Statistics.space(n_items)
        )
        self.observation_space = batch_space(self.single_observation_space, env.num_envs)

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        """Reset the copies, and set their counts to zero."""
        mask = (options or {}).get("reset_mask")  # read first: Gymnasium pops it
        observations, info = self.env.reset(seed=seed, options=options)
        self._restart(slice(None) if mask is None else np.asarray(mask))
        return with_statistics(observations, self._table()), info

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        """Step the copies, and return their updated statistics as the observations."""
        rankings, inner = actions, self.env
        while isinstance(inner, gym.vector.VectorWrapper):
            if isinstance(inner, gym.vector.VectorActionWrapper):
                rankings = inner.actions(rankings)
            inner = inner.env
        observations, rewards, terminations, truncations, info = self.env.step(actions)
        feedback = np.array(_feedback(observations))
        final = np.flatnonzero(info.get("_final_obs", False))
        for i in final:
            feedback[i] = _feedback(info["final_obs"][i])
        played = ~self._ended  # the others were only reset
        items = np.asarray(rankings)[played].astype(np.int64)
        self._statistics.add(self._rows[played, :1] + items, feedback[played])
        self._restart(self._ended)
        self._ended = np.logical_or(terminations, truncations)
        if len(final):
            table, info = self._table(), info | {"final_obs": info["final_obs"].copy()}
            for i in final:
                info["final_obs"][i] = with_statistics(info["final_obs"][i], table[i])
            self._restart(final)
        observations = with_statistics(observations, self._table())
        return observations, rewards, terminations, truncations, info

    def _restart(self, copies: Any) -> None:
        self._statistics.clear(self._rows[copies])
        self._ended[copies] = False

    def _table(self) -> Any:
        return self._statistics.observation().reshape(self.num_envs, -1)


def _feedback(observation: Any) -> Any:
    return observation["feedback"] if isinstance(observation, dict) else observation


def _masked(values: dict[str, Any], mask: Any) -> dict[str, Any]:
    """`values` as a vector environment's info holds them."""
    info = {}
    for key, array in values.items():
        info[key], info[f"_{key}"] = np.where(mask, array, 0.0), mask.copy()
    return info


def _cascade_copies(env: Any, wrapper: str) -> Any:
    if not isinstance(env, gym.vector.VectorEnv):
        raise ValueError(
            f"wrappers.vector.{wrapper} needs what gym.make_vec returns. For a single "
            f"environment, or each copy of SB3's VecEnv, use cascade_gym.wrappers.{wrapper}."
        )
    inner: Any = env.unwrapped
    if not has_ledgers(inner):
        raise ValueError(
            f"{wrapper} needs copies of a cascade environment, such as "
            f"gym.make_vec('Cascade-Tabular-v0', 8), not {inner}."
        )
    return inner
