"""Wrappers for cascade environments. Those for vector environments are in `vector`."""

from cascade_gym._curve import Curve
from cascade_gym.wrappers import vector
from cascade_gym.wrappers._observe_statistics import ObserveStatistics
from cascade_gym.wrappers._rank_by_scores import RankByScores
from cascade_gym.wrappers._record_regret import RecordRegret

__all__ = ["Curve", "ObserveStatistics", "RankByScores", "RecordRegret", "vector"]
