"""Click rates from a table: as fractions or percentages, or from clicks and impressions."""

import warnings

import numpy as np
from numpy.typing import NDArray

from cascade_gym._data.columns import says_percent, usual_role
from cascade_gym._data.table import Table, shown
from cascade_gym._data.values import holds_numbers, hundredths, read_numbers

_ROUNDED_BY = 0.00501  # a rate shown in whole percent is off by this much at most


def read_rates(table: Table) -> NDArray[np.float64]:
    rate, clicks, impressions = (table.find(role) for role in ("rate", "clicks", "impressions"))
    if clicks is not None and impressions is not None and not table.named("rate"):
        rates = _from_counts(table, clicks, impressions)
        if rate is not None:
            if not (table.named("clicks") or table.named("impressions")):
                _check_agreement(table, rate, rates)
            del table.roles["rate"]
        return rates
    for role in ("clicks", "impressions"):
        table.roles.pop(role, None)
    if rate is not None:
        return _from_rates(table, rate, known=True)
    numeric = [i for i in table.unused() if table.names[i] and holds_numbers(table, i)]
    if len(numeric) != 1 or usual_role(table.names[numeric[0]]):
        raise table.missing(
            "the click rate, nor a pair of clicks and impressions",
            "item:NAME,rate:NAME or columns=clicks:NAME,impressions:NAME",
        )
    rate = table.roles["rate"] = numeric[0]
    rates = _from_rates(table, rate, known=False)
    if table.has_header:
        warnings.warn(
            f"{table.source}: {table.label(rate)}, the only one of numbers, is taken as the click "
            f"rate. Confirm it with columns=rate:{table.names[rate]}.",
            stacklevel=2,
        )
    return rates


def _from_counts(table: Table, *columns: int) -> NDArray[np.float64]:
    clicks, impressions = (read_numbers(table, column, "count").values for column in columns)
    if (wrong := (impressions == 0) | (clicks > impressions)).any():
        row = int(wrong.argmax())
        raise table.error(
            row,
            f"{clicks[row]:,.0f} clicks in {impressions[row]:,.0f} impressions give no click rate "
            "in [0, 1]. Correct or delete the row.",
        )
    table.notes["Click rates"] = "clicks / impressions"
    return clicks / impressions


def _check_agreement(table: Table, column: int, rates: NDArray[np.float64]) -> None:
    """Exports often have the counts and a rounded rate. The counts are exact, so they win."""
    stated = read_numbers(table, column, "rate").values
    wrong = min((np.abs(stated / scale - rates) > _ROUNDED_BY for scale in (1, 100)), key=np.sum)
    if wrong.any():
        row = int(wrong.argmax())
        raise table.error(
            row,
            f"{table.label(column)} has {shown(table.cells(column).at(row))}, but clicks / "
            f"impressions is {rates[row]:.4g}. Choose with columns=rate:{table.names[column]} "
            "or columns=rate:none.",
        )


def _from_rates(table: Table, column: int, known: bool) -> NDArray[np.float64]:
    values, signed = read_numbers(table, column, "rate")
    bare = ~signed & (values != 0)
    unit = table.options.unit or ("percent" if says_percent(table.names[column]) else None)

    def error(rows: NDArray[np.bool_], cause: str) -> ValueError:
        row = int(rows.argmax())
        text = shown(table.cells(column).at(row))
        return table.error(row, f"{table.label(column)} has {text}, {cause}")

    if unit is None and signed.any() and bare.any():
        raise error(
            bare,
            "while other rows have a percent sign. Add the sign, or say what such numbers are "
            "with unit=percent or unit=fraction.",
        )
    # Most values above 1 can only be percentages; a few could be slips among fractions.
    if unit is None and known and 2 * np.sum(values[bare] > 1) > bare.sum() and values.max() <= 100:
        unit = "percent"
        warnings.warn(
            f"{table.source}: most of {table.label(column)} is above 1, so it is read as "
            "percentages. Confirm it with unit=percent.",
            stacklevel=2,
        )
    rates = values.copy()
    if unit == "percent":
        rates[bare] = hundredths(values[bare])
    if (outside := (rates < 0) | (rates > 1)).any():
        could_be = unit is None and not signed.any() and values.min() >= 0 and values.max() <= 100
        raise error(
            outside,
            "but a click rate lies in [0, 1], or from 0% to 100%. Correct the row"
            + (", or set unit=percent if the column holds percentages." if could_be else "."),
        )
    table.notes["Click rates"] = "percentages" if unit == "percent" or signed.any() else "fractions"
    return rates
