"""Keeps text from users' data plain text wherever it is shown. For HTML, use `html.escape`."""

import re
import unicodedata
import warnings

# Control characters (terminal escape codes among them) and overrides of the writing direction.
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]")

_LATEX = {
    **{sign: f"\\{sign}" for sign in "#$%&_{}"},
    **{sign: f"${sign}$" for sign in "<>|"},
    **{sign: f"{{{sign}}}" for sign in "[*`'"},  # or they join the line break or sign before them
    **{sign: sign for sign in "ßæÆœŒøØłŁ–—‘’“”…"},
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    '"': r'\texttt{"}', "±": r"$\pm$", "×": r"$\times$", "·": r"$\cdot$", "−": "$-$",
    "≤": r"$\leq$", "≥": r"$\geq$", "√": r"$\surd$", "∞": r"$\infty$", "²": "$^2$", "µ": r"$\mu$",
}  # fmt: skip
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"  # those that have a command


def printable(text: object) -> str:
    """One line with control characters spelled out. Give it to rich inside `rich.text.Text`."""
    return _CONTROL.sub(lambda match: ascii(match.group())[1:-1], str(text))


def for_plot(text: object) -> str:
    """A label that matplotlib does not read as mathematics."""
    return printable(text).replace("$", r"\$")


def for_latex(text: object) -> str:
    """Text that pdfLaTeX sets as written, with no package. It warns of signs that it lacks."""
    signs = unicodedata.normalize("NFC", printable(text))
    return re.sub("-(?=-)", "-{}", "".join(map(_latex_sign, signs)))


def _latex_sign(sign: str) -> str:
    if sign in _LATEX or sign.isascii():
        return _LATEX.get(sign, sign)
    if sign in _GREEK:
        name = unicodedata.name(sign).split()[-1].replace("LAMDA", "LAMBDA")  # Unicode's spelling
        return f"$\\{name.title() if sign.isupper() else name.lower()}$"
    letter, *marks = list(unicodedata.normalize("NFD", sign))
    if letter.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{letter}}}"
    code = f"U+{ord(sign):04X}"
    warnings.warn(f"Plain LaTeX has no {sign}, so it is written as {code}.", stacklevel=2)
    return f"({code})"


def for_spreadsheet(cell: object) -> object:
    """A CSV cell that a spreadsheet does not run as a formula."""
    if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{cell}"
    return cell
