"""Wrappers for vector environments."""

from collections import deque
from typing import Any

import gymnasium as gym
import numpy as np

from cascade_gym import _checks
from cascade_gym._curve import Curve, checkpoints

__all__ = ["RecordRegret"]


class RecordRegret(gym.vector.VectorWrapper, gym.utils.RecordConstructorArgs):
    """Adds arrays `regret` and `cumulative_regret` to `info`, and keeps each episode's curve.

    A step in which a copy only resets is not a round: both its values are 0, and the masks
    `_regret` and `_cumulative_regret` are False there. It works in the native, sync and async
    modes, under every autoreset mode.

    Args:
        env: A vector of cascade environments, wrapped or not.
        max_episodes: How many of each copy's latest finished episodes keep their curves.

    Attributes:
        curves: For each copy, its finished episodes' curves, oldest first. An episode is finished
            once it is truncated or the copy is reset.

    Example:
        >>> envs = gym.make_vec("Cascade-Tabular-v0", 2, attraction=[0.5, 0], list_size=1)
        >>> envs = RecordRegret(envs)
        >>> _ = envs.reset(seed=0), envs.step([[1], [1]])
        >>> envs.step([[0], [1]])[-1]["cumulative_regret"]
        array([0.5, 1. ])
    """

    def __init__(self, env: gym.vector.VectorEnv, max_episodes: int = 10) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, max_episodes=max_episodes)
        self._source = _cascade_copies(env)
        gym.vector.VectorWrapper.__init__(self, env)
        max_episodes = _checks.whole_number("max_episodes", max_episodes, 1)
        self.curves: list[deque[Curve]] = [deque(maxlen=max_episodes) for _ in range(env.num_envs)]
        self._checkpoints = checkpoints(max(self._source.call("horizon")))
        # Per copy and checkpoint, the latest round played up to it (0 for none), and its total.
        self._rounds = np.zeros((env.num_envs, len(self._checkpoints)), np.int64)
        self._totals = np.zeros(self._rounds.shape)
        self._open = np.zeros(env.num_envs, bool)
        self._ledgers = self._read_ledgers()

    @property
    def curve(self) -> list[Curve]:
        """For each copy, the curve of the latest episode in which a round was played."""
        return [self._curve_of(i) for i in range(self.num_envs)]

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        mask = (options or {}).get("reset_mask")  # read first: Gymnasium pops it
        result = self.env.reset(seed=seed, options=options)
        self._finish_episodes(True if mask is None else mask)
        return result

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        observations, rewards, terminations, truncations, info = self.env.step(actions)
        old_episode, old_round, _, old_total = self._ledgers
        episode, round_, regret, total = self._ledgers = self._read_ledgers()
        new_episode = episode != old_episode
        played = new_episode | (round_ != old_round)
        several = round_ > np.where(new_episode, 0, old_round) + 1  # by an inner wrapper
        regret = np.where(several, total - np.where(new_episode, 0, old_total), regret)

        self._finish_episodes(new_episode)
        self._rounds[new_episode] = 0
        copies = np.flatnonzero(played)
        slots = copies, self._checkpoints.searchsorted(round_[copies])
        self._rounds[slots], self._totals[slots] = round_[copies], total[copies]
        self._open |= played
        self._finish_episodes(np.logical_or(terminations, truncations))

        values = {"regret": regret, "cumulative_regret": total}
        info = info | _masked(values, played)
        if "final_info" in info:
            info["final_info"] = info["final_info"] | _masked(values, info["_final_info"])
        return observations, rewards, terminations, truncations, info

    def _read_ledgers(self) -> tuple[Any, ...]:
        if hasattr(self._source, "_ledgers"):
            return self._source._ledgers
        return tuple(map(np.array, zip(*self._source.call("_ledger"), strict=True)))

    def _finish_episodes(self, mask: Any) -> None:
        for i in np.flatnonzero(self._open & mask).tolist():
            self.curves[i].append(self._curve_of(i))
            self._open[i] = False

    def _curve_of(self, i: int) -> Curve:
        kept = self._rounds[i] > 0
        return Curve(self._rounds[i][kept], self._totals[i][kept])


def _masked(values: dict[str, Any], mask: Any) -> dict[str, Any]:
    """`values` as a vector environment's info holds them."""
    info = {}
    for key, array in values.items():
        info[key], info[f"_{key}"] = np.where(mask, array, 0.0), mask.copy()
    return info


def _cascade_copies(env: Any) -> Any:
    if not isinstance(env, gym.vector.VectorEnv):
        raise ValueError(
            "wrappers.vector.RecordRegret needs what gym.make_vec returns. For a single "
            "environment, or each copy of SB3's VecEnv, use cascade_gym.wrappers.RecordRegret."
        )
    inner: Any = env.unwrapped
    # Asking an async copy for an attribute that it lacks would end its process.
    if not (hasattr(inner, "call") and all(inner.call("has_wrapper_attr", "_ledger"))):
        raise ValueError(
            "RecordRegret needs copies of a cascade environment, such as "
            f"gym.make_vec('Cascade-Tabular-v0', 8), not {inner}."
        )
    return inner
