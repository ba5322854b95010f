"""The built-in metrics, for the argument `metrics=` and the option `--metric`.

A metric is a function of `(env, rankings, observations)`. It is called on a block of several rounds
at once, so `rankings` and `observations` have a row for each round. It returns a number for each
round, and a run adds those numbers up.
"""

from typing import Any

import numpy as np

from cascade_gym._base.arrays import Floats, Ints, Mask
from cascade_gym._base.feedback import Feedback

__all__ = ["no_click", "reciprocal_rank"]


def no_click(env: Any, rankings: Ints, observations: Ints) -> Mask:
    """Return True, which counts as 1, for each round in which nothing was clicked.

    Args:
        env: Not used.
        rankings: Not used.
        observations: A row of feedback for each round.

    Example:
        >>> no_click(None, None, np.array([[1, 1], [1, 2]]))
        array([ True, False])
    """
    return np.all(observations != Feedback.CLICKED, axis=1)


def reciprocal_rank(env: Any, rankings: Ints, observations: Ints) -> Floats:
    """Return 1 divided by the position of the first click, for each round.

    Positions are counted from 1. A round without a click gives 0.

    Args:
        env: Not used.
        rankings: Not used.
        observations: A row of feedback for each round.

    Example:
        >>> reciprocal_rank(None, None, np.array([[1, 1], [1, 2]]))
        array([0. , 0.5])
    """
    clicked = observations == Feedback.CLICKED
    return clicked.any(axis=1) / (clicked.argmax(axis=1) + 1)
