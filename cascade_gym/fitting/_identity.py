"""What tells one fit from another, so that result folders keep their runs apart."""

import hashlib
from typing import Any

import numpy as np

from cascade_gym._datasets.click_log import ClickLog

REVISION = 2  # raise it when the same log and arguments give other numbers


def digest(log: ClickLog, *arguments: Any) -> str:
    """Of the log as it was read. The fitted numbers would differ a little between machines."""
    pairs = log.pairs
    labels = [pairs.queries.tolist(), pairs.items.tolist()]
    content = hashlib.sha256(ascii([REVISION, arguments, labels]).encode())
    for array in (pairs.query, pairs.item, log.starts, log.repeats, log.counts):
        content.update(b"none" if array is None else np.ascontiguousarray(array, "<f8").data)
    for part in log.parts():
        content.update(np.array([part.pair, part.position, part.clicks], "<f8").data)
    return content.hexdigest()
