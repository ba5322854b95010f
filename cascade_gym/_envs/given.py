"""Turns the attractions and features that a user passes into a checked Problem."""

import warnings
from typing import Any

import numpy as np

from cascade_gym import _checks, _limits
from cascade_gym._data.files import is_table
from cascade_gym._data.options import ReadOptions
from cascade_gym._envs.kernels import Floats
from cascade_gym._envs.problem import Problem

_ROUNDING = 1e-6  # enough for unit vectors that were stored in single precision


def given_problem(
    attraction: Any, features: Any = None, theta: Any = None, options: ReadOptions | None = None
) -> Problem:
    """Either `attraction` or `theta` is given; `theta` needs `features`."""
    ids = names = None
    if is_table(attraction) or is_table(features):
        from cascade_gym._data.catalogue import load_catalogue

        attraction, features, ids, names = load_catalogue(attraction, features, options)
    if features is not None:
        features = _checked_features(features)
    if theta is not None:
        attraction = _linear_attraction(features, theta)
    attraction = _checks.probabilities("attraction", attraction)
    if attraction.ndim != 1 or not attraction.size:
        raise ValueError(
            f"attraction has shape {attraction.shape}. Give a flat list with one number per item."
        )
    _checks.whole_number("n_items", len(attraction), 1, _limits.MAX_ITEMS)
    if features is not None and len(features) != len(attraction):
        raise ValueError(
            f"features has shape {features.shape}, but attraction has {len(attraction)} items. "
            "Give one row of features per item."
        )
    return Problem(attraction, features, ids, names)


def read_options(sources: list[Any], **given: Any) -> ReadOptions:
    """The options for reading those of `sources` that are tables."""
    stated = [name for name, value in given.items() if value is not None]
    if stated and not any(map(is_table, sources)):
        raise ValueError(
            f"{stated[0]}= says how to read a table of yours, but none is given. Leave it out."
        )
    return ReadOptions.build(**given)


def check_agrees(name: str, stated: Any, actual: int, source: str) -> None:
    if stated is not None and stated != actual:
        raise ValueError(f"{name}={stated!r}, but {source} has {actual}. Leave {name} out.")


def _checked_features(values: Any) -> Floats:
    shape = getattr(values, "shape", ())
    if len(shape) == 2 and all(shape):  # refuse before copying
        _limits.check_feature_size(*shape)
    features = _checks.numbers("features", values)
    if features.ndim != 2 or not features.size:
        raise ValueError(
            f"features has shape {features.shape}. Give a matrix of shape (n_items, dim)."
        )
    _limits.check_feature_size(*features.shape)
    broken = np.flatnonzero(~np.isfinite(features).all(axis=1))
    if broken.size:
        raise ValueError(f"features[{broken[0]}] holds NaN or infinity. Fill in or drop that item.")
    longest = np.sqrt(np.einsum("ij,ij->i", features, features).max())
    if longest > 1 + _ROUNDING:
        warnings.warn(
            f"features lie outside the unit ball (the largest norm is {longest:.4g}), which the "
            f"linear agents' confidence bounds assume. Divide the features by {longest:.4g}, "
            "and multiply theta by it if you give one.",
            stacklevel=2,
        )
    return features


def _linear_attraction(features: Floats, values: Any) -> Floats:
    theta = _checks.numbers("theta", values)
    if theta.shape != features.shape[1:]:
        raise ValueError(
            f"theta has shape {theta.shape}, but features has shape {features.shape}. "
            "Give one number per column of features."
        )
    attraction = features @ theta
    clipped = attraction.clip(0, 1)
    attraction = np.where(np.abs(attraction - clipped) < _ROUNDING, clipped, attraction)
    return _checks.probabilities("the attraction (features @ theta)", attraction)
