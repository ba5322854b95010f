"""What a log must hold for a model to be fitted to it."""

import numpy as np
from scipy.sparse import csr_array

from cascade_gym._base import limits
from cascade_gym._base.arrays import Ints
from cascade_gym._datasets.click_log import ClickLog
from cascade_gym._datasets.logs import check_evidence, read_log
from cascade_gym._tables.table import Table

NO_LISTS = (
    "has no list ids, so only pbm can be fitted. The other models need a row per list, or a "
    "list_id for each impression."
)
_FEWEST_TO_HOLD_OUT = 10


def checked_log(table: Table, model: str) -> ClickLog:
    log = read_log(table)
    check_allows(model, log, table.source)
    check_evidence(log, table)
    return log


def check_allows(model: str, log: ClickLog, source: str) -> None:
    if model != "best" and (cause := obstacle(model, log)):
        raise ValueError(f"{source} {cause}")


def obstacle(model: str, log: ClickLog) -> str | None:
    if model != "pbm" and log.starts is None:
        return NO_LISTS
    if model == "ubm" and log.n_positions > limits.MAX_UBM_LIST:
        return (
            f"has a list of {log.n_positions:,} positions, past the limit of "
            f"{limits.MAX_UBM_LIST:,} for ubm. Keep the top of each list, or fit another model."
        )
    return None


def is_tiny(log: ClickLog) -> bool:
    return (log.n_lists or log.shows.sum()) < _FEWEST_TO_HOLD_OUT


def never_together(log: ClickLog, pairs: Ints) -> list[tuple[int, int]]:
    """Each two of `pairs`, by their places there, that no list shows together."""
    if log.starts is None:
        return []
    shown = csr_array(
        (np.ones(len(log.pair)), log.pair + 1, log.starts), (log.n_rows, log.n_pairs + 1)
    )[:, pairs + 1]
    apart = np.triu((shown.T @ shown).toarray() == 0, 1)
    return [(one, other) for one, other in np.argwhere(apart).tolist()]
