"""Keeps text from users' data plain text wherever it is shown. For HTML, use `html.escape`."""

import re

# Control characters (terminal escape codes among them) and overrides of the writing direction.
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]")


def printable(text: object) -> str:
    """One line with control characters spelled out. Give it to rich inside `rich.text.Text`."""
    return _CONTROL.sub(lambda match: ascii(match.group())[1:-1], str(text))


def for_plot(text: object) -> str:
    """A label that matplotlib does not read as mathematics."""
    return printable(text).replace("$", r"\$")


def for_spreadsheet(cell: object) -> object:
    """A CSV cell that a spreadsheet does not run as a formula."""
    if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{cell}"
    return cell
