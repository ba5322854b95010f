"""Agents by name."""

import os
from typing import Any

from cascade_agents._core import checks, storage
from cascade_agents._core.built_in import BuiltInAgent
from cascade_agents._zoo.auto.ranker import AutoRanker
from cascade_agents._zoo.bayes_ucb import BayesUCB
from cascade_agents._zoo.dcm_kl_ucb import DCMKLUCB
from cascade_agents._zoo.discounted_ucb import DiscountedUCB
from cascade_agents._zoo.epsilon_greedy import EpsilonGreedy
from cascade_agents._zoo.kl_ucb import CascadeKLUCB
from cascade_agents._zoo.lin_ts import CascadeLinTS, LinTSCascade
from cascade_agents._zoo.lin_ucb import CascadeLinUCB
from cascade_agents._zoo.pbm_ucb import PBMUCB
from cascade_agents._zoo.random_ranker import RandomRanker
from cascade_agents._zoo.ranked_kl_ucb import RankedKLUCB
from cascade_agents._zoo.sliding_window_ucb import SlidingWindowUCB
from cascade_agents._zoo.toprank import TopRank
from cascade_agents._zoo.ts import CascadeTS
from cascade_agents._zoo.ts_cascade import TSCascade
from cascade_agents._zoo.ucb1 import CascadeUCB1
from cascade_agents._zoo.ucb_v import CascadeUCBV
from cascade_agents._zoo.weighted_lin_ts import WeightedLinTS
from cascade_agents._zoo.woful import CascadeWOFUL

_AGENTS: dict[str, Any] = {
    agent.name: agent
    for agent in (
        CascadeUCB1,
        CascadeUCBV,
        CascadeKLUCB,
        CascadeLinUCB,
        CascadeWOFUL,
        LinTSCascade,
        WeightedLinTS,
        RandomRanker,
        CascadeTS,
        TSCascade,
        CascadeLinTS,
        BayesUCB,
        EpsilonGreedy,
        RankedKLUCB,
        TopRank,
        DCMKLUCB,
        PBMUCB,
        DiscountedUCB,
        SlidingWindowUCB,
        AutoRanker,
    )
}


def names() -> list[str]:
    """The names of the built-in agents."""
    return list(_AGENTS)


def get(name: str) -> type[BuiltInAgent]:
    """The class of the agent called `name`."""
    return _AGENTS[checks.one_of("agent", name, _AGENTS)]


def make(name: str, env: Any, seed: int | None = 0, **parameters: Any) -> Any:
    """The agent called `name`, built for `env`."""
    return get(name).for_env(env, seed=seed, **parameters)


def load(path: str | os.PathLike[str]) -> Any:
    """The agent that `agent.save(path)` wrote. It continues exactly where that one stood."""
    saved = storage.read(path)
    if isinstance(saved.name, str) and saved.name not in _AGENTS:
        raise ValueError(
            f"{path} holds the agent {saved.name!r}, which this release lacks. Upgrade cascade-gym."
        )
    try:
        agent = _AGENTS[saved.name](**saved.arguments)
        agent._t = checks.integer("round", saved.round, 1, 2**62)
    except (TypeError, ValueError) as error:
        raise storage.damaged(path, str(error)) from error
    for key, array in agent._arrays().items():
        stored = saved.state.get(key)
        if stored is None or (stored.shape, stored.dtype.type) != (array.shape, array.dtype.type):
            raise storage.damaged(path, f"{key} is missing or has the wrong shape")
        array[...] = stored
    return agent
