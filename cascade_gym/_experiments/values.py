"""Reads settings written as text, such as `list_size=4` or `examination=[1, 0.5]`."""

import ast
import re
import warnings
from collections.abc import Callable, Iterable
from typing import Any

_WORDS = {"true": True, "false": False, "none": None}
# A quote opens a string only at the start of a value, so that Children's needs no escape.
_TOKEN = re.compile(r"""(?<![^\s,=(\[{:])(?:"[^"]*"|'[^']*')|.""", re.DOTALL)


def parse_value(text: str) -> Any:
    """A number, truth value, None, list or quoted string; anything else stays text."""
    text = text.strip()
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if "#" in text and text[0] not in "'\"[{":  # Python would drop the rest as a comment
        return text
    try:
        with warnings.catch_warnings(action="ignore"):
            value = ast.literal_eval(text)
    except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        return text
    if isinstance(value, tuple):
        return list(value)
    return value if isinstance(value, int | float | str | list | dict) else text


def split_commas(text: str) -> list[str]:
    """The non-empty parts between those commas that are outside brackets and quotes."""
    parts, depth = [""], 0
    for token in _TOKEN.findall(text):
        depth += (token in ("(", "[", "{")) - (token in (")", "]", "}"))
        if token == "," and depth <= 0:
            parts.append("")
        else:
            parts[-1] += token
    return [part.strip() for part in parts if part.strip()]


def parse_settings(
    pairs: Iterable[str] | None, parse: Callable[[str], Any] = parse_value
) -> dict[str, Any]:
    """A dict from texts of the form name=value."""
    settings: dict[str, Any] = {}
    for pair in pairs or ():
        name, _, text = (part.strip() for part in pair.partition("="))
        if not name or not text:
            raise ValueError(f"{pair!r} is not a setting. Write name=value, as in list_size=4.")
        if name in settings:
            raise ValueError(f"{name} is given twice. Give it once.")
        settings[name] = parse(text)
    return settings


def parse_sweeps(pairs: Iterable[str] | None) -> dict[str, list[Any]]:
    """A dict from texts of the form name=value,value,..."""
    return parse_settings(pairs, lambda text: [parse_value(part) for part in split_commas(text)])
