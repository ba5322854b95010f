"""The query of each row of a log."""

import numpy as np

from cascade_gym._datasets.logs.layout import free_columns
from cascade_gym._tables import keys, roles
from cascade_gym._tables.columns import NESTED_TIER, folded, hints_at, is_detail, is_id_name, words
from cascade_gym._tables.keys import Codes
from cascade_gym._tables.table import Table, is_blank, is_nested
from cascade_gym._tables.values import Ids, read_ids

_ENOUGH_LISTS = 10


def choose_query(table: Table, places: Codes | None) -> None:
    """`places` tell apart the rows of one list, or are None if a row is no part of one list."""

    def misfit(column: int) -> str | None:
        if is_nested(table.columns[column]):
            return "holds lists"
        return "is empty" if is_blank(table.columns[column]).all() else None

    column = roles.choose(table, "query", misfit)
    if column is None or table.named("query") or table.tiers("query")[column] % NESTED_TIER == 0:
        return
    # A name such as "query_id" may stand for the words, or for one search.
    if (
        places is not None
        and folded(table.names[column]) != "q"
        and _numbers_searches(table.cells(column).codes, places)
    ):
        _doubt_numbered_searches(table, column)
    else:
        roles.doubt_rivals(table, "query", lambda i: not misfit(i) and not table.decides(column, i))


def _doubt_numbered_searches(table: Table, column: int) -> None:
    name, cause = (
        table.names[column],
        f"nearly every value of {table.label(column)} has only one list",
    )
    for i in possible_queries(table, table.cells(column).codes):
        is_words = table.mentions(table.names[i], "query") or words(table.names[i])[-1] == "text"
        if is_words and not table.alike(column, i):
            both = f"columns=query:{table.names[i]},list_id:{name}"
            why = f" Since {cause}, that column may be the list_id. If so, use {both}."
            raise roles.ambiguous(table, "query", [i, column], why)
    roles.doubt(
        table,
        f"{cause}, but the column is taken as the query. Confirm it with columns=query:{name}. If "
        f"it numbers the searches, use columns=list_id:{name} with query:NAME or query:none.",
    )


def read_queries(table: Table) -> Ids:
    if (column := table.roles.get("query")) is None:
        return Ids(np.array([None]), np.zeros(len(table), np.int32))
    queries = read_ids(table, column, blanks=True)
    if queries.distinct[0] == "":
        blank = queries.codes == 0
        table.warn(
            f"{table.label(column)} is empty. Such rows ({blank.sum():,} in all) count as one "
            "separate query, ''. If they belong to other queries, fill in those queries.",
            int(blank.argmax()),
        )
    return queries


def doubt_lost_query(table: Table, lists: Codes | None) -> None:
    """Queries under a name that we do not know would be merged in silence."""
    if not roles.is_settled(table, "query"):
        could = "be the query; without one, all rows count as one query"
        roles.doubt_unused(table, "query", possible_queries(table, lists), could)


def possible_queries(table: Table, lists: Codes | None) -> list[int]:
    """The free columns whose values repeat, and hold for a whole list. Likely ones come first."""
    found = {}
    for i in free_columns(table):
        name = table.names[i]
        usual = table.usual_role(name)
        if is_nested(table.columns[i]) or (usual and usual[0] != "query") or not name:
            continue
        is_hinted = hints_at(name, "query") or "search" in words(name)
        if not is_hinted and is_detail(name) and words(name)[-1] != "text":
            continue
        cells = table.cells(i)
        repeats = len(cells.texts) <= (len(table) - 1 if is_hinted else len(table) / 2)
        if len(cells.texts) > 1 and repeats and (lists is None or keys.decides(lists, cells.codes)):
            # Of several ids, the one with the most values is likely that of the search.
            many_ids = len(cells.texts) if is_id_name(name) else 0
            found[i] = (not hints_at(name, "query"), not is_hinted, many_ids)
    return sorted(found, key=found.__getitem__)


def _numbers_searches(codes: Codes, places: Codes) -> bool:
    if keys.count_distinct(codes) < _ENOUGH_LISTS:
        return False
    return keys.count_distinct(codes, places) >= 0.8 * len(codes)
