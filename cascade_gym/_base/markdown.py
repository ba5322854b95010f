"""Tables in Markdown."""

import re
from collections.abc import Iterable, Sequence

from cascade_gym._base.text import printable


def markdown_table(
    header: Sequence[str], rows: Iterable[Sequence[str]], *, numbers: bool = False
) -> str:
    """Cells stay plain text. With `numbers`, all columns but the first are aligned right."""
    rule = ["---", *["---:" if numbers else "---"] * (len(header) - 1)]
    top, *body = ([escaped(cell) for cell in row] for row in (header, *rows))
    return "".join(f"| {' | '.join(row)} |\n" for row in (top, rule, *body))


def escaped(text: str) -> str:
    return re.sub(r"[\\|`*_\[\]$&]|<(?! )", r"\\\g<0>", printable(text))
