"""Errors in a user's own code, with where in the run and in the code they happened."""

from cascade_agents._compiler.strict.lines import line_of


class _OutOfBounds(ValueError, IndexError):
    pass


class _DivisionByZero(ValueError, ZeroDivisionError):
    pass


class _Overflow(ValueError, OverflowError):
    pass


class _Unbound(ValueError, UnboundLocalError):
    pass


_KINDS = {
    IndexError: _OutOfBounds,
    ZeroDivisionError: _DivisionByZero,
    OverflowError: _Overflow,
    UnboundLocalError: _Unbound,
}


def blame(error: Exception, who: str, where: str, cause: str | None = None) -> ValueError:
    """A ValueError, like every mistake in what we are given, that keeps the commonest kinds.

    `cause` stands in for the error's own words.
    """
    kind = next((ours for theirs, ours in _KINDS.items() if isinstance(error, theirs)), ValueError)
    if cause is None:
        cause = str(error) if type(error) is ValueError else f"{type(error).__name__}: {error}"
    line = line_of(error)
    at_line = f" That was at {line}." if line else ""
    return kind(f"{who} failed {where}: {cause.rstrip('. ')}.{at_line}")
