"""What a user can say about a file where the file itself does not."""

import codecs
import re
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from cascade_gym._base import checks
from cascade_gym._tables.columns import ROLES

_DECIMAL_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}
_PAIR = re.compile(r"\s*(\w+)\s*[:=](.*)", re.DOTALL)


@dataclass(frozen=True)
class ReadOptions:
    """The checked arguments. They apply to every table of one environment."""

    columns: tuple[tuple[str, str | None], ...] = ()  # role and column; None means "has none"
    encoding: str | None = None
    decimal: str | None = None  # "." or ","
    unit: str | None = None
    sheet: str | None = None

    @classmethod
    def build(cls, **given: Any) -> "ReadOptions":
        for name in given:
            checks.choice("option for reading a table", name, [each.name for each in fields(cls)])
        encoding, decimal, unit, sheet = map(given.get, ("encoding", "decimal", "unit", "sheet"))
        if decimal is not None:
            decimal = _DECIMAL_MARKS[checks.choice("decimal", decimal, _DECIMAL_MARKS)]
        if unit is not None:
            checks.choice("unit", unit, ("fraction", "percent"))
        return cls(
            _named_columns(given.get("columns") or {}),
            None if encoding is None else _codec(str(encoding)),
            decimal,
            unit,
            None if sheet is None else str(sheet),
        )

    def named(self, role: str) -> list[str | None]:
        return [column for each, column in self.columns if each == role]


def _codec(encoding: str) -> str:
    try:
        "".encode(encoding)  # unlike a look-up, this refuses codecs such as "zip"
        return codecs.lookup(encoding).name
    except (LookupError, ValueError):
        raise ValueError(
            f"Unknown encoding {encoding!r}. Use a name such as utf-8, cp1252, cp1251 or gbk."
        ) from None


def _named_columns(given: Any) -> tuple[tuple[str, str | None], ...]:
    """From {"item": "SKU"} or "item:SKU,rate:CTR". A role may have several columns."""
    if isinstance(given, Mapping):
        pairs = [
            (role, column)
            for role, value in given.items()
            for column in (value if isinstance(value, list | tuple) else [value])
        ]
    else:
        text = ",".join(map(str, given)) if isinstance(given, list | tuple) else str(given)
        pairs = []
        for part in re.split(r"[,;](?=\s*\w+\s*[:=])", text):
            if not (match := _PAIR.fullmatch(part)):
                raise ValueError(
                    f"columns={given!r} is not understood. Give role:column pairs, as in "
                    "item:SKU,rate:CTR, or a dict."
                )
            pairs.append((match[1], match[2].strip()))
    pairs = [("clicks" if role == "click" else role, column) for role, column in pairs]
    return tuple(
        (checks.choice("column role", role, ROLES), None if name.lower() == "none" else name)
        for role, name in ((role, str(column)) for role, column in pairs)
    )
