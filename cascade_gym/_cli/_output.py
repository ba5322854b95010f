"""What the commands that play experiments print."""

import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from cascade_gym._text import printable

if TYPE_CHECKING:
    from cascade_gym._experiments.execute import Results


def print_table(
    header: Sequence[str], rows: Iterable[Sequence[object]], right_from: int | None = None
) -> None:
    """Columns from `right_from` on are aligned right. In a file or pipe, no row is folded."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for position, name in enumerate(header):
        right = right_from is not None and position >= right_from
        table.add_column(
            Text(printable(name)), justify="right" if right else "left", overflow="fold"
        )
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    Console(width=None if sys.stdout.isatty() else 1000).print(table)


def raise_on_failures(results: "Results", folder: Path) -> None:
    from cascade_gym._experiments.folder import FAILURES

    if results.failures:
        raise ValueError(
            f"{results.failure_summary()} See {folder / FAILURES}. "
            "The other runs are saved; the same command plays only the missing ones."
        )
