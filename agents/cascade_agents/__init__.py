"""A zoo of agents for cascading bandits.

An agent has two methods: `act()` gives a ranking, and `update(ranking, observation)` learns from
what the user did. Agents know nothing of environments, so one can rank for a live site as well.
"""

from cascade_agents._core.agent import Agent, build
from cascade_agents._core.built_in import IndexAgent
from cascade_agents._registry import get, load, make, names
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

__all__ = [
    "DCMKLUCB",
    "PBMUCB",
    "Agent",
    "AutoRanker",
    "BayesUCB",
    "CascadeKLUCB",
    "CascadeLinTS",
    "CascadeLinUCB",
    "CascadeTS",
    "CascadeUCB1",
    "CascadeUCBV",
    "CascadeWOFUL",
    "DiscountedUCB",
    "EpsilonGreedy",
    "IndexAgent",
    "LinTSCascade",
    "RandomRanker",
    "RankedKLUCB",
    "SlidingWindowUCB",
    "TSCascade",
    "TopRank",
    "WeightedLinTS",
    "build",
    "get",
    "load",
    "make",
    "names",
]
