"""The compiled engine: the same loop, on the same rules and the same user, in machine code."""

from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from cascade_agents._speed.draws import Rng
from cascade_agents._speed.jit import entry
from cascade_gym._engine.eligibility import layers
from cascade_gym._engine.episode import Episode
from cascade_gym._envs import kernels
from cascade_gym._envs.base import CascadeEnv
from cascade_gym._envs.kernels import Floats, Ints, UserModel, expected_reward, simulate
from cascade_gym.wrappers import RecordRegret

# Python gets control back after each block of rounds, for progress and Ctrl-C.
_BLOCK_SECONDS = 0.05
_BLOCK_POSITIONS = 20_000  # few enough for the buffers to stay in the processor's cache


def _play_block(
    rule: Any,
    t: int,
    rng: Rng,
    users: UserModel,
    best: float,
    total: float,
    draws: Floats,
    rankings: Ints,
    observations: Ints,
    totals: Floats,
) -> tuple[float, float]:
    """Fills the last three arrays. Returns the total reward and the last round's regret."""
    reward = regret = 0.0
    for i in range(len(draws)):
        ranking, observation = rankings[i], observations[i]
        rule.act(t + i, rng, ranking)
        # Built-in agents never repeat an item, so there are no repeats to mark.
        reward += simulate(users, ranking, draws[i], observation)
        rule.update(t + i, ranking, observation)
        regret = best - expected_reward(users, ranking)
        total += regret
        totals[i] = total
    return reward, regret


def play(env: Any, inner: CascadeEnv, agent: Any, episode: Episode) -> None:
    """Play the episode that `env` was just reset to, and leave everything as stepping would."""
    longest = max(_BLOCK_POSITIONS // inner.list_size, 1)
    draws = np.empty((longest, kernels.draws_per_round(inner._users)))
    rankings = np.empty((longest, inner.list_size), np.int64)
    observations, totals = np.empty_like(rankings), np.empty(longest)
    play_block = entry(
        _play_block,
        *(agent._rule, 1, agent._rng, inner._users, 0.0, 0.0),
        *(draws, rankings, observations, totals),
        sources=(Path(kernels.__file__),),
    )
    recorders = [layer for layer in layers(env) if isinstance(layer, RecordRegret)]
    span, block = inner.change_every or inner.horizon, 1

    while inner._round < inner.horizon:
        start = perf_counter()
        size = min(block, inner.horizon - inner._round, span - inner._round % span)
        inner.np_random.random(out=draws[:size])
        reward, regret = play_block(
            *(agent._rule, agent._t, agent._rng, inner._users),
            *(inner._optimal_reward, inner._total_regret),
            *(draws[:size], rankings, observations, totals),
        )
        agent._t += size
        inner._last_played = (rankings[size - 1].tolist(), observations[size - 1].tolist())
        inner._advance(size, reward, regret, float(totals[size - 1]))
        episode.curve.extend(totals[:size])
        for recorder in recorders:
            recorder._recorder_of(inner._episode).extend(totals[:size])
        elapsed = perf_counter() - start
        episode.seconds += elapsed
        block = max(block // 2, 1) if elapsed > _BLOCK_SECONDS else min(2 * block, longest)
        if episode.record:
            episode.keep(rankings[:size], observations[:size])
        episode.report()
    for recorder in recorders:
        recorder._finish_episode()
