"""Agents that learn each item's attraction from that item's clicks alone, without features."""

from cascade_agents.tabular.bayes_ucb import BayesUCB
from cascade_agents.tabular.discounted_ucb import DiscountedUCB
from cascade_agents.tabular.epsilon_greedy import EpsilonGreedy
from cascade_agents.tabular.glr_ucb import GLRUCB
from cascade_agents.tabular.kl_ucb import CascadeKLUCB
from cascade_agents.tabular.moss_v import MOSSV
from cascade_agents.tabular.random_ranker import RandomRanker
from cascade_agents.tabular.sliding_window_ucb import SlidingWindowUCB
from cascade_agents.tabular.ts import CascadeTS
from cascade_agents.tabular.ts_cascade import TSCascade
from cascade_agents.tabular.ucb1 import CascadeUCB1
from cascade_agents.tabular.ucb_v import CascadeUCBV

__all__ = [
    "GLRUCB",
    "MOSSV",
    "BayesUCB",
    "CascadeKLUCB",
    "CascadeTS",
    "CascadeUCB1",
    "CascadeUCBV",
    "DiscountedUCB",
    "EpsilonGreedy",
    "RandomRanker",
    "SlidingWindowUCB",
    "TSCascade",
]
