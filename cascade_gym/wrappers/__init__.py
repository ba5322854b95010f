"""Wrappers for cascade environments. The wrappers for vector environments are in `vector`."""

from cascade_gym._base.curve import Curve
from cascade_gym.wrappers import vector
from cascade_gym.wrappers.observe_statistics import ObserveStatistics
from cascade_gym.wrappers.rank_by_scores import RankByScores
from cascade_gym.wrappers.rank_by_weights import RankByWeights
from cascade_gym.wrappers.record_regret import RecordRegret
from cascade_gym.wrappers.slot_by_slot import SlotBySlot

__all__ = [
    "Curve",
    "ObserveStatistics",
    "RankByScores",
    "RankByWeights",
    "RecordRegret",
    "SlotBySlot",
    "vector",
]
