"""What the commands that play experiments print."""

import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from cascade_gym._text import printable

if TYPE_CHECKING:
    from cascade_gym._experiments.execute import Results


def print_table(
    header: Sequence[str], rows: Iterable[Sequence[object]], *, numbers: bool = False
) -> None:
    """In a narrow terminal text wraps, while `numbers` go in blocks beside the first column."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    console = Console(width=None if sys.stdout.isatty() else 1000)
    lines = [[Text(printable(cell)) for cell in row] for row in (header, *rows)]
    widths = [2 + max(cell.cell_len for cell in column) for column in zip(*lines, strict=True)]
    blocks = [[0, 1]]
    for column in range(2, len(header)):
        if numbers and sum(widths[each] for each in (*blocks[-1], column)) - 2 > console.width:
            blocks.append([0])
        blocks[-1].append(column)
    for block in blocks:
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        for column in block:
            right = numbers and column > 0
            table.add_column(
                lines[0][column], justify="right" if right else "left", overflow="fold"
            )
        for line in lines[1:]:
            table.add_row(*(line[column] for column in block))
        if block is not blocks[0]:
            console.print()
        console.print(table)


def raise_on_failures(results: "Results", folder: Path) -> None:
    from cascade_gym._experiments.folder import FAILURES

    if results.failures:
        raise ValueError(
            f"{results.failure_summary()} See {folder / FAILURES}. "
            "The other runs are saved; the same command plays only the missing ones."
        )
