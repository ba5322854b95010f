"""Why a user's code is not compiled: the line, the cause and the fix."""

import re
from typing import Any, NamedTuple

from numba.core import types
from numba.core.errors import TypingError

from cascade_agents._compiler.strict.lines import Line

WHAT_COMPILES = (
    "Compiled code can use numbers, tuples, NumPy arrays, math, most of NumPy, and your own "
    "functions of these. It cannot use dicts, other objects or other libraries. Do such work "
    "beforehand, in prepare(), and keep the results as numbers or arrays"
)
OTHER_WAY = "Write it another way, for example as a loop over numbers"
_OR_BEFOREHAND = f"{OTHER_WAY}, or work it out beforehand, in prepare()"
NO_OBJECTS = (
    "Keep what it holds as numbers or arrays, and write what it does as your own methods. An agent "
    "that must call another agent or object can be a plain class, without a compiled base"
)
_WRONG_RESULT = (
    "a method does not return what it should",
    "Make sure that act always returns the items, and that a formula or a model of users always "
    "returns one number",
)


class Refusal(NamedTuple):
    cause: str
    fix: str
    line: Line | None = None


_refusals: list[Refusal] = []


class Uncompilable(TypingError):
    """Numba quotes the error of a callee within its own, so the text is a number to look up."""

    def __init__(self, cause: str, fix: str = OTHER_WAY, line: Line | None = None) -> None:
        _refusals.append(Refusal(cause, fix, line))
        super().__init__(f"<refusal {len(_refusals) - 1}>")


# What numba says, and what we say instead.
_TRANSLATIONS = (
    (r"name '(\w+)' is not defined", r"\1 is not defined", r"For an attribute, write self.\1"),
    (
        r"yield in a closure",
        "compiled code has no generator expressions",
        "Put it in square brackets",
    ),
    (
        r"Unknown attribute '(?:append|pop|extend|insert|remove)' of type (?:Uni)?Tuple",
        "a list on self cannot change its length",
        "Use an array that is long enough, and count the entries in use",
    ),
    (
        r"'NoneType' object has no attribute 'args'",  # its way to say so of `a += b`
        "the array on the left is read-only, or cannot hold the result",
        "Change a copy, or make it an array of floats",
    ),
    (
        r"Untyped global name '(?:super|__class__)'|LOAD_SUPER_ATTR",
        "compiled code cannot use super",
        "Name the class, as in Base.visit(self, ranking, clicks)",
    ),
    (
        r"reflected (list|set).* assigned to variable '(\w+)' in globals",
        r"compiled code cannot use \2, which is a \1",
        "Make it an array or a tuple",
    ),
    (r"Untyped global name '(\w+)'", r"compiled code cannot use \1", WHAT_COMPILES),
    (r"Invalid use of Module\(<module '(\w+)'", r"compiled code cannot call \1", NO_OBJECTS),
    (r"unsupported NumPy function '([\w.]+)'", r"compiled code cannot use \1", _OR_BEFOREHAND),
    (
        r"Unknown attribute '(\w+)' of type (?:Module\(<module|Function\(<ufunc) '([\w.]+)'",
        r"compiled code cannot use \2.\1",
        _OR_BEFOREHAND,
    ),
    (r"module '([\w.]+)' has no attribute '(\w+)'", r"\1.\2 does not exist", "Check its name"),
    (
        r"Unknown attribute '(\w+)' of type (?:<yours>|.*StructRef|numba\.<yours>)",
        r"self.\1 is not a number or an array once prepare() has run",
        "Set it to a number or an array in prepare()",
    ),
    (
        r"Unknown attribute '(\w+)' of type (?:NumPyRandomGen|rng)",
        r"compiled code has no rng.\1",
        OTHER_WAY,
    ),
    (r"Unknown attribute '(\w+)' of type", r"compiled code does not know .\1", OTHER_WAY),
    (
        r"Cannot unify .* for '(\w+)",
        r"\1 holds values of different kinds, such as a number and an array",
        "Give each kind a variable of its own",
    ),
    (
        r"Can't unify return type",
        "the function returns values of different kinds",
        "Return the same kind on every path, with the same type of element",
    ),
    (
        r"(?s)array\(.*BoundFunction\(\(<class '[\w.]*(?:GeneratorType|DrawsType)'>, '(\w+)'",
        r"rng.\1 takes numbers, not arrays",
        "Draw one number at a time, in a loop",
    ),
    (
        r">>> setitem\(readonly",
        "the line writes to an array that is read-only",
        "Write to a copy",
    ),
    (r">>> [gs]etitem\(", "compiled code cannot index in this way", OTHER_WAY),
    (
        r">>> i?(?:add|sub|mul|truediv|floordiv|mod|pow|xor|and_|or_|lt|le|gt|ge|eq|ne|contains)\(",
        "an operator does not take these kinds of value",
        "Check each side. A power is **, and a list must be made an array for arithmetic",
    ),
    (
        r">>> (?:NumPyRandomGeneratorType_)?(\w+)\(",
        r"compiled code has no \1 for these arguments",
        OTHER_WAY,
    ),
    (
        r"BoundFunction\((?:\(<class '[\w.]*'>, '|array\.)(\w+)",
        r"compiled code has no .\1 for these arguments",
        OTHER_WAY,
    ),
)


def refusal_of(error: Exception, line: Line | None = None) -> Refusal:
    """Our refusal within the error, or else numba's complaint about `line` in plain words."""
    text = re.sub(r"\x1b\[[\d;]*m", "", str(error))
    if ours := re.search(r"<refusal (\d+)>", text):
        return _refusals[int(ours[1])]
    if line is None:  # the user's functions did compile, so it is what we do with their results
        return Refusal(*_WRONG_RESULT)
    for pattern, cause, fix in _TRANSLATIONS:
        if found := re.search(pattern, text):
            return Refusal(found.expand(cause), found.expand(fix), line)
    return Refusal("numba does not support something that this line uses", WHAT_COMPILES, line)


def describe(kind: Any) -> str:
    """A numba type, in a user's words."""
    if isinstance(kind, types.Array):
        return f"a {kind.ndim}-dimensional array of {kind.dtype}"
    if isinstance(kind, types.BaseTuple):
        return f"a tuple of {', '.join(map(describe, kind))}"
    words = {
        types.boolean: "True or False",
        types.int64: "a whole number",
        types.float64: "a fraction",
    }
    plain = types.unliteral(kind)
    name = re.split(r"Type|\W", str(plain))[0]
    return words.get(plain) or ("None" if plain is types.none else f"a {name.lower()}")
