"""A zoo of agents for cascading bandits.

An agent has two methods: `act()` gives a ranking, and `update(ranking, observation)` learns from
what the user did. Agents know nothing of environments, so one can rank for a live site as well.
"""

from cascade_agents._core.agent import Agent, build
from cascade_agents._core.bernoulli import kl_upper_bound
from cascade_agents._core.compiled_agent import CompiledAgent
from cascade_agents._core.count_agents import CountIndex, CountSampler
from cascade_agents._core.index_agent import IndexAgent
from cascade_agents._registry import get, load, make, names
from cascade_agents.auto import AutoRanker
from cascade_agents.linear import (
    C3UCB,
    CascadeLinTS,
    CascadeLinUCB,
    CascadeLSB,
    CascadeWOFUL,
    LinTSCascade,
    WeightedLinTS,
)
from cascade_agents.positional import DCMKLUCB, GRAB, PBMTS, PBMUCB, RankedKLUCB, TopRank
from cascade_agents.sessions import PSRL, SlateQ
from cascade_agents.tabular import (
    GLRUCB,
    MOSSV,
    BayesUCB,
    CascadeKLUCB,
    CascadeTS,
    CascadeUCB1,
    CascadeUCBV,
    DiscountedUCB,
    EpsilonGreedy,
    RandomRanker,
    SlidingWindowUCB,
    TSCascade,
)

__all__ = [
    "C3UCB",
    "DCMKLUCB",
    "GLRUCB",
    "GRAB",
    "MOSSV",
    "PBMTS",
    "PBMUCB",
    "PSRL",
    "Agent",
    "AutoRanker",
    "BayesUCB",
    "CascadeKLUCB",
    "CascadeLSB",
    "CascadeLinTS",
    "CascadeLinUCB",
    "CascadeTS",
    "CascadeUCB1",
    "CascadeUCBV",
    "CascadeWOFUL",
    "CompiledAgent",
    "CountIndex",
    "CountSampler",
    "DiscountedUCB",
    "EpsilonGreedy",
    "IndexAgent",
    "LinTSCascade",
    "RandomRanker",
    "RankedKLUCB",
    "SlateQ",
    "SlidingWindowUCB",
    "TSCascade",
    "TopRank",
    "WeightedLinTS",
    "build",
    "get",
    "kl_upper_bound",
    "load",
    "make",
    "names",
]
