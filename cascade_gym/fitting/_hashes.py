"""Finds equal lists without comparing them slot by slot."""

import numpy as np
from numpy.typing import NDArray

from cascade_gym._datasets.click_log import ClickLog


def hash_lists(log: ClickLog, with_clicks: bool) -> NDArray[np.uint64]:
    """64 bits for each stored list, the same for the same items in the same order."""
    rng = np.random.default_rng(0)
    of_pairs = rng.integers(2**64, size=log.n_pairs + 1, dtype=np.uint64)
    of_positions, of_clicks = rng.integers(2**64, size=(2, log.n_positions), dtype=np.uint64) | 1
    hashes = []
    for part in log.parts():
        terms = of_pairs[part.pair] * of_positions[part.position]
        if with_clicks:
            terms[part.clicks] += of_clicks[part.position[part.clicks]]
        hashes.append(part.by_list(terms))
    return np.concatenate(hashes)
