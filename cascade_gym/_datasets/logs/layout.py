"""Tells a click log from other tables, and a row per list from a row per impression."""

import copy
from collections.abc import Sequence

from cascade_gym._tables.columns import (
    NESTED_TIER,
    folded,
    hints_at,
    is_id_name,
    is_time,
    mentions_in_log,
    role_of,
    usual_log_role,
    words,
)
from cascade_gym._tables.grid import STREAMS
from cascade_gym._tables.lists import holds_lists
from cascade_gym._tables.table import Table, is_list, is_nested, is_text, matches
from cascade_gym._tables.values import holds_numbers

CLICK_ROLES = ("clicks", "clicked_items", "clicked_positions")
_ONLY_IN_LOGS = {"query", "list_id", "items", "position", "count", "offset", "page"}
_ONLY_IN_LOGS |= {"clicked_items", "clicked_positions"}
_EXAMPLES = (
    "columns=items:NAME,clicks:NAME for a row per list, or else "
    "columns=item:NAME,position:NAME,clicks:NAME with list_id:NAME or impressions:NAME"
)
_NEVER_IN_LOGS = {"rate", "user", "rating", "genres", "features"}
_EVENT = r"(?i)\S*(?:click|select_item|view_item_list|interaction)\S*(?: item)?"
_FEW_EVENTS = 30  # kinds, such as "view" and "click"


def open_as_log(table: Table) -> None:
    table.usual_role, table.mentions = usual_log_role, mentions_in_log
    table.open_objects(i for i, column in enumerate(table.columns) if is_nested(column))


def is_log(table: Table) -> bool:
    """Whether a table is meant as a log, even in a shape that cannot be read."""
    named = {role for role, column in table.options.columns if column}
    if named & _ONLY_IN_LOGS:
        return True
    if named & _NEVER_IN_LOGS:
        return False
    table = copy.copy(table)
    open_as_log(table)

    def has(*roles: str) -> bool:
        return bool(named & {*roles} or hinted_columns(*roles))

    def hinted_columns(*roles: str) -> list[int]:
        return [i for i, name in enumerate(table.names) if hints_at(name, *roles)]

    if any(_holds_flagged_ids(table, i) for i in table.unused()):
        return True
    if table.candidates("clicked_items") or table.candidates("clicked_positions"):
        return True
    has_clicks = has(*CLICK_ROLES) or bool(event_columns(table))
    has_rates = has("impressions") or any(role_of(name) == "rate" for name in table.names)
    items = [i for i in table.candidates("item") if not holds_lists(table, i)]
    if items and table.tells_apart(items[0]):  # a row per item, as click rates and features have
        return has_clicks and has("position") and not has_rates
    if any(holds_lists(table, i) for i in hinted_columns("items", "item", "impressions", "query")):
        return has_clicks or has("query", "list_id")
    if has_rates:  # click rates may give each item's average position
        labels = items or [i for i in table.unused() if not holds_numbers(table, i)]
        return has_clicks and has("position") and not any(map(table.tells_apart, labels))
    is_wide = sum(table.names[i][-1].isdigit() for i in hinted_columns("item", "clicks")) >= 4
    if items and has("position") and has("query", "list_id"):
        return True
    return has_clicks and (has("position", "items") or is_wide)


def event_columns(table: Table) -> list[int]:
    """The columns that say whether a row is a click or another event."""
    texts = {i: table.cells(i).texts for i in table.unused() if is_text(table.columns[i])}
    return [
        i
        for i, kinds in texts.items()
        if len(kinds) <= _FEW_EVENTS and matches(kinds, _EVENT).any()
    ]


def has_row_per_list(table: Table) -> bool:
    if table.named("items") or table.named("item"):
        return not table.named("item")
    columns = list(list_tiers(table))
    if any(not has_several_numbers(table, i) for i in table.candidates("position")):
        # A row per impression may carry its whole list beside its item.
        columns = [i for i in columns if folded(table.names[i]) != "id"]
        return bool(columns) and all(holds_lists(table, i) for i in columns)
    if hinted(table, "position") and table.candidates("item"):  # its position has another name
        return any(holds_lists(table, i) for i in columns)
    return bool(table.candidates("items")) or any(holds_lists(table, i) for i in table.unused())


def list_tiers(table: Table) -> dict[int, int]:
    """The columns that could hold whole lists. A name such as "url" may serve for many."""
    singular = {i: tier + 2 * NESTED_TIER for i, tier in table.tiers("item").items()}
    return table.tiers("items") | singular


def click_roles(table: Table) -> Sequence[str]:
    """The roles under which to look for the clicks, in order."""
    named = [role for role in CLICK_ROLES if table.named(role)]
    if len(named) > 1:
        raise ValueError(f"columns= names both {' and '.join(named)}. Leave one out.")
    return named or CLICK_ROLES


def clicks_column(table: Table) -> int:
    return next(table.roles[role] for role in CLICK_ROLES if role in table.roles)


def missing(table: Table, role: str, could_be: list[int], *also: str) -> ValueError:
    """The refusal of a log in which no column takes `role`, nor one of the roles `also`."""
    sentences = [f"{table.source} has no column known as the {role}."]
    sentences += [
        f"It is not {table.label(column)}, which {why}."
        for (each, column), why in table.misfits.items()
        if each in (role, *also)
    ]
    if could_be:
        options = " or ".join(_option(table, role, i) for i in could_be[:4])
        labels = " or ".join(map(table.label, could_be[:4]))
        sentences.append(f"If it is {labels}, say so with {options}.")
    else:
        sentences.append(f"Name the right columns, as in {_EXAMPLES}.")
    sentences += [table.list_columns(), STREAMS]
    if events := event_columns(table):
        sentences[-1] = (
            f"Judging by {table.label(events[0])}, lists and clicks are separate events. Join them "
            "first, as docs/event-streams.md shows."
        )
    return ValueError(" ".join(sentences))


def advice_on_clicks(table: Table) -> str:
    """For an error about the clicks: names a column that may hold them instead."""
    for column in free_columns(table):
        if hints_at(table.names[column], "position", *CLICK_ROLES):
            return (
                f" If {table.label(column)} has the clicks, use {_option(table, 'clicks', column)}."
            )
    return ""


def _option(table: Table, role: str, column: int) -> str:
    """A name such as "click_position" tells which kind of clicks a column has."""
    name = table.names[column]
    if role == "clicks" and hints_at(name, "position"):
        role = "clicked_positions"
    elif role == "clicks" and (hints_at(name, "item", "items") or words(name)[-1] == "ids"):
        role = "clicked_items"
    return f"columns={role}:{name}"


def hinted(table: Table, *roles: str) -> list[int]:
    """The free columns whose names hint at one of `roles`, and that were not found unfit."""
    unfit = {column for role, column in table.misfits if role in roles}
    return [i for i in free_columns(table) if i not in unfit and hints_at(table.names[i], *roles)]


def possible_list_ids(table: Table) -> list[int]:
    """The free columns of ids and of times."""
    names = {i: table.names[i] for i in free_columns(table) if not is_nested(table.columns[i])}
    return [
        i
        for i, name in names.items()
        if is_id_name(name) or is_time(name) or hints_at(name, "list_id")
    ]


def free_columns(table: Table) -> list[int]:
    claimed = table.claimed()
    return [i for i in table.unused() if i not in claimed]


def _holds_flagged_ids(table: Table, column: int) -> bool:
    """As in "N7-0 N9-1"."""
    stored = table.columns[column]
    pairs = r"\w+[-:][01](?:[ ,|]\w+[-:][01])+"
    return is_text(stored) and bool(matches(stored[:100].fill_null(""), pairs).all())


def has_several_numbers(table: Table, column: int) -> bool:
    """In each cell. A cell such as "1,2" may be one number, unless the items are lists too."""
    stored = table.columns[column]
    if not is_text(stored):
        return is_list(stored)
    several = matches(stored[:1000].fill_null(""), r"[\[{(].*|\d+(?:[|; ]\d+)+|\d+(?:, ?\d+){2,}")
    if any(holds_lists(table, i) for i in table.candidates("items")):
        several |= matches(stored[:1000].fill_null(""), r"\d+, ?\d+")
    return bool(several.mean() > 0.3)
