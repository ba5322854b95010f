"""Tables in Markdown."""

import re
from collections.abc import Iterable, Sequence

from cascade_gym._text import printable


def markdown_table(
    header: Sequence[str], rows: Iterable[Sequence[str]], right_from: int | None = None
) -> str:
    """Cells stay plain text. Columns from `right_from` on are aligned right."""
    left = len(header) if right_from is None else right_from
    rule = ["---"] * left + ["---:"] * (len(header) - left)
    top, *body = ([escaped(cell) for cell in row] for row in (header, *rows))
    return "".join(f"| {' | '.join(row)} |\n" for row in (top, rule, *body))


def escaped(text: str) -> str:
    return re.sub(r"[\\|`*_\[\]$&]|<(?! )", r"\\\g<0>", printable(text))
