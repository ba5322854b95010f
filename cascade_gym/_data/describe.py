"""Reads a file as an environment would, and tells how it was understood."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cascade_gym import _checks
from cascade_gym._data import files
from cascade_gym._data.catalogue import catalogue_of, opened
from cascade_gym._data.columns import usual_role
from cascade_gym._data.items import read_items
from cascade_gym._data.layouts import find_layout
from cascade_gym._data.likes import is_like
from cascade_gym._data.movielens import load_ratings
from cascade_gym._data.options import ReadOptions
from cascade_gym._data.ratings import Ratings, read_ratings
from cascade_gym._data.table import Table, check_named_columns
from cascade_gym._data.values import holds_numbers

KINDS = ("attraction", "features", "ratings", "items")  # the arguments that take a file


class Description(NamedTuple):
    facts: list[tuple[str, str]]
    header: list[str]
    rows: list[list[Any]]  # the top items; for features and items, the first


def describe(path: Path, kind: str | None, top: int, settings: dict[str, Any]) -> Description:
    """`settings` are the reading options, and for ratings `threshold` and `items`."""
    settings = dict(settings)
    threshold, items = settings.pop("threshold", 3), settings.pop("items", None)
    options, path = ReadOptions.build(**settings), files.existing_path(path)
    if kind is not None:
        _checks.choice("kind of table", kind, KINDS)
    if kind in (None, "ratings") and (items is not None or find_layout(path)):
        return _ratings(load_ratings(path, items, options), threshold, top)
    source = opened(path, options)
    kind = kind or _likely_kind(source)
    if kind == "attraction":
        return _attraction(source, top)
    if kind == "features":
        return _features(source, top)
    if not isinstance(source, Table):
        raise ValueError(f"{path} is an array, but {kind} need a table with named columns.")
    if kind == "ratings":
        return _ratings(read_ratings(source), threshold, top)
    return _items(source, top)


def _likely_kind(source: Any) -> str:
    if not isinstance(source, Table):
        return "attraction" if source.ndim == 1 else "features"
    roles = {usual[0] for usual in map(usual_role, source.names) if usual}
    named = {role for role, column in source.options.columns if column}
    for known in (named, roles):
        if known & {"rate", "impressions"}:
            return "attraction"
        if known & {"user", "rating"}:
            return "ratings"
        if known & {"clicks", "features"}:
            return "features" if "features" in known else "attraction"
    if "genres" in roles | named:
        return "items"
    unknown = [i for i, name in enumerate(source.names) if name and not usual_role(name)]
    numeric = sum(holds_numbers(source, i) for i in unknown)
    if numeric == 1:
        return "attraction"
    nested = any(column.type.num_fields for column in source.columns)
    return "features" if numeric or nested else "items"


def _attraction(source: Any, top: int) -> Description:
    rates, _, ids, names = catalogue_of(source, None)
    rates = _checks.probabilities("attraction", rates)
    if rates.ndim != 1:
        raise ValueError(f"attraction has shape {rates.shape}. Give one number per item.")
    facts = [
        *_start("attraction", source),
        ("Items", f"{len(rates):,}"),
        ("Click rate", f"{rates.min():.4g} to {rates.max():.4g}, mean {rates.mean():.4g}"),
    ]
    best = np.argsort(-rates, kind="stable")[:top]
    rows = [[*_label(ids, names, i), f"{rates[i]:.4g}"] for i in best]
    return Description(facts, ["Id", "Top items", "Click rate"], rows)


def _features(source: Any, top: int) -> Description:
    _, features, ids, names = catalogue_of(None, source)
    if features.ndim != 2:
        raise ValueError(f"features has shape {features.shape}. Give a row per item.")
    norms = np.linalg.norm(features, axis=1)
    facts = [
        *_start("features", source),
        ("Items", f"{len(features):,}"),
        ("Features", f"{features.shape[1]:,}, with norms up to {norms.max():.4g}"),
    ]
    rows = [[*_label(ids, names, i), f"{norm:.4g}"] for i, norm in enumerate(norms[:top])]
    return Description(facts, ["Id", "First items", "Norm"], rows)


def _items(table: Table, top: int) -> Description:
    check_named_columns(table.options, [table])
    items = read_items(table)
    rows = [list(row) for row in zip(*(column[:top] for column in items), strict=True)]
    facts = [*_start("items", table), ("Items", f"{len(table):,}")]
    return Description(facts, ["Id", "First items", "Genres"], rows)


def _ratings(ratings: Ratings, threshold: float, top: int) -> Description:
    liked = is_like(ratings, threshold)
    likes = np.bincount(ratings.item[liked], minlength=len(ratings.item_ids))
    scale, rule = "", "every row counts, as there is no rating column"
    if ratings.rating is not None:
        scale = f", from {ratings.rating.min():g} to {ratings.rating.max():g}"
        rule = f"ratings above {threshold:g}"
    facts = [
        ("Read as", "ratings"),
        *(fact for table in ratings.tables for fact in table.items()),
        ("Users", f"{ratings.n_users:,}"),
        ("Items", f"{len(likes):,}, of which {len(np.unique(ratings.item)):,} are rated"),
        ("Ratings", f"{len(liked):,}{scale}"),
        ("Likes", f"{liked.sum():,} ({liked.mean():.1%}): {rule}"),
    ]
    if ratings.repeats:
        facts.append(("Repeated", f"{ratings.repeats:,} of the rows; a pair's highest counts"))
    if ratings.genres:
        facts.append(("Genres", ", ".join(ratings.genres)))
    rows = [
        [
            *_label(ratings.item_ids, ratings.item_names, i),
            f"{likes[i]:,}",
            f"{likes[i] / ratings.n_users:.1%}",
        ]
        for i in np.argsort(-likes, kind="stable")[:top]
    ]
    return Description(facts, ["Id", "Top items", "Likes", "Of all users"], rows)


def _start(kind: str, source: Any) -> list[tuple[str, str]]:
    summary = source.summary() if isinstance(source, Table) else {"Format": "NumPy array"}
    return [("Read as", kind), *summary.items()]


def _label(ids: Any, names: list[str] | None, item: Any) -> list[Any]:
    return [item, f"item {item}"] if names is None else [ids[item], names[item]]
