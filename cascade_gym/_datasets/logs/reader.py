"""Reads a log in its layout, and tells what was mended and what is in doubt."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cascade_gym._datasets.click_log import ClickLog
from cascade_gym._datasets.logs.impression_rows import read_impression_rows
from cascade_gym._datasets.logs.layout import has_row_per_list, open_as_log
from cascade_gym._datasets.logs.list_rows import read_list_rows
from cascade_gym._tables import roles
from cascade_gym._tables.table import Table, shown
from cascade_gym._tables.totals import drop_log_totals
from cascade_gym._tables.values import plain_numbers

_MENDS = {
    "repeated": "repeated clicks or impressions count once",
    "unshown": "clicks on items that were not shown are left out",
    "twice": "an item that is twice in a list keeps its first position, and a click on either copy "
    "counts there",
    "excess": "where there are more clicks than impressions, the clicks are reduced to the number "
    "of impressions",
    "gap": "positions missing from a list count as empty",
    "void": "rows that show nothing are left out",
}


def read_log(table: Table) -> ClickLog:
    open_as_log(table)
    roles.check_options(table.options, [table])
    drop_log_totals(table)
    mended: Counter[str] = Counter()
    if has_row_per_list(table):
        log, item_role = read_list_rows(table, mended), "items"
    else:
        log, item_role = read_impression_rows(table, mended), "item"
    _warn_of_lookalikes(table, "query", "queries", log.pairs.queries)
    _warn_of_lookalikes(table, item_role, "items", log.pairs.items)
    roles.report_doubts(table.options, [table])
    if mended := +mended:
        table.warn("; ".join(f"{_MENDS[rule]} ({n:,})" for rule, n in mended.items()) + ".")
    reading = table.summary()
    del reading["Format"], reading["Rows"]
    return replace(log, reading=reading)


def _warn_of_lookalikes(table: Table, role: str, what: str, ids: Any) -> None:
    if not isinstance(ids[0], str):
        return
    plain = pc.utf8_rtrim(pc.utf8_lower(pc.utf8_normalize(pa.array(ids), "NFKC")), ".")
    codes = plain_numbers(plain).dictionary_encode().indices.to_numpy()
    if (alike := np.bincount(codes)[codes] > 1).any():
        one, other = map(shown, ids[codes == codes[alike.argmax()]][:2])
        table.warn(
            f"in {table.label(table.roles[role])}, the {what} {one} and {other} look alike, but "
            f"are kept apart (such {what}: {alike.sum():,}). If they are meant to be the same, "
            "spell them the same."
        )
