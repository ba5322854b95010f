"""Reads counts of clicks in which a blank stands for no click."""

import numpy as np

from cascade_gym._base.arrays import Floats
from cascade_gym._tables.table import Table
from cascade_gym._tables.values import read_numbers


def zero_for_blanks(table: Table, column: int) -> Floats:
    clicks = read_numbers(table, column, "count", gaps=True).values
    if not (blank := np.isnan(clicks)).any():
        return clicks
    table.notes["Blanks"] = f"count as no click ({blank.sum():,})"
    if (clicks == 0).any():  # then a blank may mean that nothing is known
        table.warn(
            f"{table.label(column)} has a blank here, but 0 for no click elsewhere. Blanks "
            f"({blank.sum():,} in all) count as no click. To confirm it, write 0 in those cells.",
            int(blank.argmax()),
        )
    return np.nan_to_num(clicks)
