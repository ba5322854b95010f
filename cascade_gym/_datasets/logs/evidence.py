"""Whether a log, however well it was read, can show what a fit needs."""

import numpy as np
from scipy.sparse import csgraph, csr_array

from cascade_gym._datasets.click_log import EMPTY, ClickLog
from cascade_gym._datasets.logs.layout import clicks_column
from cascade_gym._tables.table import Table

_ENOUGH_ROWS, _ENOUGH_LISTS = 50, 30


def check_evidence(log: ClickLog, table: Table) -> None:
    if not log.clicks.any():
        raise ValueError(
            f"{table.source} has no clicks at all in {table.label(clicks_column(table))}, so "
            "there is nothing to fit. Use a longer log, or name the column: columns=clicks:NAME."
        )
    _warn_of_only_clicks(log, table)
    _warn_of_fixed_positions(log, table)


def _warn_of_only_clicks(log: ClickLog, table: Table) -> None:
    if log.starts is None:
        if log.clicks.all() and (log.shows == 1).sum() >= _ENOUGH_ROWS:
            table.warn(
                "every row has a click, even where the item was shown once. If rows without a "
                "click were left out, rarely shown items look far too attractive. Export those "
                "rows too."
            )
    elif log.n_lists >= _ENOUGH_LISTS and np.logical_or.reduceat(log.clicks, log.starts[:-1]).all():
        cause, missing = "every list has a click", "lists"
        if log.clicks[log.pair != EMPTY].all():
            cause, missing = "every list has a click, and so has every row", "rows"
        table.warn(
            f"{cause} in {table.label(clicks_column(table))}. If {missing} without a click were "
            "left out, all items look far too attractive, and the wrong model may fit best. Export "
            f"those {missing} too."
        )


def _warn_of_fixed_positions(log: ClickLog, table: Table) -> None:
    """Two positions can be compared if an item was shown at both, or through others that can."""
    home, linked = np.zeros(log.n_pairs + 1, np.int16), np.zeros((log.n_positions,) * 2, bool)
    home[log.pair] = log.position
    filled = log.pair != EMPTY
    linked[home[log.pair[filled]], log.position[filled]] = True
    seen = linked.any(axis=0)
    groups = csgraph.connected_components(csr_array(linked), directed=False)[1]
    if not seen.all():
        table.warn(
            f"no list has a position {seen.argmin() + 1} (counting from 1), so the fit can only "
            "guess how users treat that position."
        )
    if (apart := seen & (groups != groups[seen.argmax()])).any():
        cause = (
            f"position {apart.argmax() + 1} (counting from 1) shares no items with the top position"
        )
        if len(set(groups[seen])) == seen.sum():
            cause = "items never change position"
        table.warn(
            f"{cause}, so the log cannot separate position from attraction, and the fit rests on "
            "the model's assumptions. Log some shuffled lists."
        )
