"""check_exercise: tells a student of the course what is wrong with an answer."""

import inspect
import traceback
from collections.abc import Callable
from typing import Any

from cascade_gym._base import checks
from cascade_gym._base.text import printable
from cascade_gym._teaching.answers import EXERCISES, Wrong
from cascade_gym._teaching.report import Report
from cascade_gym._teaching.trials import whereabouts
from cascade_gym._teaching.watchdog import Hung, Watchdog

_TIMEOUT = 60  # seconds for a whole check, which takes a few


def check_exercise(number: str, /, **answers: Any) -> Report:
    """Check the answers to an exercise of the course, and print what is wrong with them.

    The check works out the right answers itself. Where an exercise asks for an agent or for the
    results of runs, it plays the agent or the runs again. Numbers may come in a list, an
    array, a dict or a Series, and need three significant digits.

    Args:
        number: The lesson and the exercise, as in "1.2".
        **answers: The answers, as keywords. The exercise's cell in the notebook names them.

    Returns:
        A report that is true when the answers are right. Otherwise, its `faults` maps
        "unanswered", "wrong", "crash" or "hang" to an explanation.

    Example:
        >>> report = check_exercise("5.1", a=..., b=..., rates=[0.01, 0.03])
        Exercise 5.1: not answered yet. Fill in a, b.
        >>> list(report.faults)
        ['unanswered']
    """
    check = EXERCISES[checks.choice("exercise", str(number), EXERCISES)]
    asked = list(inspect.signature(check).parameters)
    if set(asked) != set(answers):
        raise ValueError(f"Exercise {number} takes exactly these keywords: {', '.join(asked)}.")
    if blank := [name for name in asked if _is_blank(answers[name])]:
        faults = {"unanswered": f"not answered yet. Fill in {', '.join(blank)}."}
    else:
        faults = _faults(check, answers)
    print(f"Exercise {number}: {next(iter(faults.values()), 'right.')}")
    return Report(faults)


def _is_blank(answer: Any) -> bool:
    """Whether it is still `...`, or a class that adds nothing to its only base."""
    if isinstance(answer, type) and len(answer.__bases__) == 1:
        own = vars(answer)
        return all(name.startswith("_") and not callable(own[name]) for name in own)
    return answer is ...


def _faults(check: Callable[..., None], answers: dict[str, Any]) -> dict[str, str]:
    watchdog = Watchdog(_TIMEOUT)

    def work() -> None:
        with watchdog.timing("in the check"):
            check(**answers)

    try:
        watchdog.run(work)
    except Wrong as wrong:
        return {"wrong": f"not yet. {wrong}"}
    except Hung as hung:
        return {"hang": f"your code did not end in {_TIMEOUT} seconds{whereabouts(hung.args[1])}."}
    except Exception as error:
        where = whereabouts(traceback.extract_tb(error.__traceback__))
        cause = f"{type(error).__name__}: {printable(error)}{where}"
        return {"crash": f"your answer could not be used. {cause}"}
    return {}
