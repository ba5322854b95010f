"""Reads a click log: a row per list, a row per impression, or counts by item and position."""

from cascade_gym._datasets.logs.evidence import check_evidence
from cascade_gym._datasets.logs.layout import is_log
from cascade_gym._datasets.logs.reader import read_log

__all__ = ["check_evidence", "is_log", "read_log"]
