"""How the commands print."""

import codecs
import io
import os
import re
import sys
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cascade_gym._base.text import printable

if TYPE_CHECKING:
    from cascade_gym.experiments._workers.execute import Execution

MEANING_OF_SLOPE = "At a slope of 1, lists differ in clicks as much as the model predicts."
_PLAIN_SIGNS = {
    "±": "+/-", "×": "x", "·": "*", "−": "-", "≤": "<=", "≥": ">=", "√": "sqrt ", "²": "^2",
    "µ": "u", "…": "...", "⟨": "<", "⟩": ">", "‖": "||", "⁻": "^-", "¹": "1", "ᵀ": "^T",
    "ŵ": "w_hat", "\N{COMBINING CIRCUMFLEX ACCENT}": "_hat",
}  # fmt: skip


@contextmanager
def forgiving_streams() -> Iterator[None]:
    """Spell out what the output's encoding lacks, and raise here if it cannot be written."""
    codecs.register_error("cascade-gym", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="cascade-gym")
    try:
        yield
    finally:
        try:
            print(end="", flush=True)
        except OSError:
            # Or Python would try again as it exits, and print a second error.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            raise


def _spell_out(error: Any) -> tuple[str, int]:
    sign = error.object[error.start]
    if greek := re.fullmatch(r"GREEK \w+ LETTER (\w+)", unicodedata.name(sign, "")):
        name = greek[1].replace("LAMDA", "LAMBDA")  # Unicode's spelling
        return name.title() if sign.isupper() else name.lower(), error.start + 1
    return _PLAIN_SIGNS.get(sign, ascii(sign)[1:-1]), error.start + 1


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


def print_facts(facts: Mapping[str, str]) -> None:
    """A line for each, with the labels aligned, and then an empty line."""
    width = max(map(len, facts), default=0)
    for label, fact in facts.items():
        print(printable(f"{label:<{width}}  {fact}"))
    if facts:
        print()


def raise_on_failures(results: "Execution", folder: Path) -> None:
    from cascade_gym.experiments._store.folder import FAILURES

    if results.failures:
        raise ValueError(
            f"{results.failure_summary()} See {folder / FAILURES}. The other runs are saved. "
            "Repeat the command to play only the missing runs."
        )
