"""Metrics that come with the package, for `metrics=` and `--metric`.

A metric takes the environment and the rankings and observations of a block of rounds, with a row
for each round. It returns a number for each round, and a run adds those up.
"""

from typing import Any

import numpy as np

from cascade_gym._base.arrays import Floats, Ints, Mask
from cascade_gym._base.feedback import Feedback

__all__ = ["no_click", "reciprocal_rank"]


def no_click(env: Any, rankings: Ints, observations: Ints) -> Mask:
    """1 for a round in which nothing was clicked.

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
    """1 divided by the position of the first click, counted from 1; 0 without a click.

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
