"""Agents for click models in which an item's position in the list matters."""

from cascade_agents.positional.dcm_kl_ucb import DCMKLUCB
from cascade_agents.positional.grab import GRAB
from cascade_agents.positional.pbm_ts import PBMTS
from cascade_agents.positional.pbm_ucb import PBMUCB
from cascade_agents.positional.ranked_kl_ucb import RankedKLUCB
from cascade_agents.positional.toprank import TopRank

__all__ = ["DCMKLUCB", "GRAB", "PBMTS", "PBMUCB", "RankedKLUCB", "TopRank"]
