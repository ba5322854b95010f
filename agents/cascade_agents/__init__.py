"""Agents for cascading bandits.

An agent has two methods. `act()` returns a ranking, and `update(ranking, observation)` learns from
what the user did with it. Agents do not depend on an environment, so you can also use them to rank
items on a live site.

Many agents give each item a score, called its index, and show the items with the highest indices.
An examination of an item is a round in which the user looked at it. In the formulas, t is the
current round, n is the horizon, L is the number of items and K is the length of the list.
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
