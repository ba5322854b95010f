"""What a log must hold for a model to be fitted to it, and for the fit to be trusted."""

import numpy as np
from scipy.sparse import csgraph, csr_array

from cascade_gym._base import limits
from cascade_gym._base.arrays import Ints
from cascade_gym._datasets.click_log import EMPTY, ClickLog
from cascade_gym._datasets.logs import read_log
from cascade_gym._tables.table import Table

NO_LISTS = (
    "has no list ids, so only pbm can be fitted. The other models need a row per list, or a "
    "list_id for each impression."
)
_FEWEST_TO_HOLD_OUT = 10
_ENOUGH_ROWS, _ENOUGH_LISTS = 50, 30


def checked_log(table: Table, model: str) -> ClickLog:
    log = read_log(table)
    if not log.clicks.any():
        raise ValueError(
            f"{table.source} has no clicks at all in {table.label(table.roles['clicks'])}, so "
            "there is nothing to fit. Use a longer log, or name the column: columns=clicks:NAME."
        )
    check_allows(model, log, table.source)
    _warn_of_only_clicks(log, table)
    _warn_of_fixed_positions(log, table)
    return log


def check_allows(model: str, log: ClickLog, source: str) -> None:
    if model != "best" and (cause := obstacle(model, log)):
        raise ValueError(f"{source} {cause}")


def obstacle(model: str, log: ClickLog) -> str | None:
    if model != "pbm" and log.starts is None:
        return NO_LISTS
    if model == "ubm" and log.n_positions > limits.MAX_UBM_LIST:
        return (
            f"has a list of {log.n_positions:,}, past the limit of {limits.MAX_UBM_LIST:,} for "
            "ubm. Keep the top of each list, or fit another model."
        )
    return None


def is_tiny(log: ClickLog) -> bool:
    return (log.n_lists or log.shows.sum()) < _FEWEST_TO_HOLD_OUT


def _warn_of_only_clicks(log: ClickLog, table: Table) -> None:
    if log.starts is None:
        if log.clicks.all() and (log.shows == 1).sum() >= _ENOUGH_ROWS:
            table.warn(
                "every row has a click, even where the item was shown once. If rows without one "
                "were left out, rarely shown items look far too attractive. Export those rows too."
            )
    elif log.n_lists >= _ENOUGH_LISTS and np.logical_or.reduceat(log.clicks, log.starts[:-1]).all():
        cause, missing = "every list has a click", "lists"
        if log.clicks[log.pair != EMPTY].all():
            cause, missing = "every list has a click, and so has every row", "rows"
        table.warn(
            f"{cause} in {table.label(table.roles['clicks'])}. If {missing} without one were left "
            "out, all items look far too attractive, and the wrong model may fit best. Export "
            f"those {missing} too."
        )


def never_together(log: ClickLog, pairs: Ints) -> list[tuple[int, int]]:
    """Each two of `pairs`, by their places there, that no list shows together."""
    if log.starts is None:
        return []
    shown = csr_array(
        (np.ones(len(log.pair)), log.pair + 1, log.starts), (log.n_rows, log.n_pairs + 1)
    )[:, pairs + 1]
    apart = np.triu((shown.T @ shown).toarray() == 0, 1)
    return [(one, other) for one, other in np.argwhere(apart).tolist()]


def _warn_of_fixed_positions(log: ClickLog, table: Table) -> None:
    """Two positions can be compared if an item was shown at both, or through others that can."""
    home, linked = np.zeros(log.n_pairs + 1, np.int16), np.zeros((log.n_positions,) * 2, bool)
    home[log.pair] = log.position
    filled = log.pair != EMPTY
    linked[home[log.pair[filled]], log.position[filled]] = True
    seen = linked.any(axis=0)
    groups = csgraph.connected_components(csr_array(linked), directed=False)[1]
    if not seen.all():
        table.warn(f"no list has a position {seen.argmin() + 1} (from 1), so its fit is a guess.")
    if (apart := seen & (groups != groups[seen.argmax()])).any():
        cause = f"position {apart.argmax() + 1} (from 1) shares no items with the top"
        if len(set(groups[seen])) == seen.sum():
            cause = "items never change position"
        table.warn(
            f"{cause}, so the log cannot separate position from attraction, and the fit rests on "
            "its assumptions. Log some shuffled lists."
        )
