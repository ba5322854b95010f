"""Wrappers for cascade environments."""

from cascade_gym._curve import Curve
from cascade_gym.wrappers._record_regret import RecordRegret

__all__ = ["Curve", "RecordRegret"]
