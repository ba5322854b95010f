"""Agents that learn a linear model of attraction from the items' features.

In the formulas, φ is an item's vector of d features, and θ̂ is the estimate of the weights. K is
the length of the list, n is the horizon and t is the current round.
"""

from cascade_agents.linear.c3_ucb import C3UCB
from cascade_agents.linear.lin_ts import CascadeLinTS, LinTSCascade
from cascade_agents.linear.lin_ucb import CascadeLinUCB
from cascade_agents.linear.lsb import CascadeLSB
from cascade_agents.linear.weighted_lin_ts import WeightedLinTS
from cascade_agents.linear.woful import CascadeWOFUL

__all__ = [
    "C3UCB",
    "CascadeLSB",
    "CascadeLinTS",
    "CascadeLinUCB",
    "CascadeWOFUL",
    "LinTSCascade",
    "WeightedLinTS",
]
