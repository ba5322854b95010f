"""Errors in a user's own code, with where in the run they happened."""


class _OutOfBounds(ValueError, IndexError):
    pass


class _DivisionByZero(ValueError, ZeroDivisionError):
    pass


def blame(error: Exception, who: str, where: str) -> ValueError:
    """A ValueError, like every mistake in what we are given, that keeps the commonest kinds."""
    kinds = {IndexError: _OutOfBounds, ZeroDivisionError: _DivisionByZero}
    kind = next((ours for theirs, ours in kinds.items() if isinstance(error, theirs)), ValueError)
    cause = str(error) if type(error) is ValueError else f"{type(error).__name__}: {error}"
    return kind(f"{who} failed {where}: {cause.rstrip('.')}.")
