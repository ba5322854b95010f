"""Matches labelled arguments (a dict, a pandas Series or DataFrame) by label, never by position."""

import unicodedata
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cascade_gym._base.problem import Problem


def in_item_order(name: str, values: Any, problem: Problem) -> Any:
    """A per-item argument in the order of the items, which labels name by id or by name."""
    if not is_labelled(values):
        return values
    ids = range(len(problem.attraction)) if problem.item_ids is None else problem.item_ids.tolist()
    names = problem.item_names or [f"item {id_}" for id_ in ids]
    return in_order(name, values, "item", ids, names)


def in_order(name: str, values: Any, thing: str, *namings: Sequence[Any]) -> Any:
    """Labelled `values` in the order of the naming that their labels fit best."""
    if isinstance(values, Mapping):
        labels, rows = list(values), list(values.values())
    else:
        labels, rows = values.index.tolist(), values.to_numpy()
        if rows.shape[1:] == (1,):
            rows = rows[:, 0]
    row_of = {as_key(label): row for row, label in enumerate(labels)}
    wanted = max(
        ([as_key(each) for each in naming] for naming in namings),
        key=lambda keys: len(row_of.keys() & keys),
    )
    by_position = "or give a plain list or array to match by position"
    if not isinstance(values, Mapping) and numbers_rows(values.index):
        if wanted != list(row_of) and row_of.keys() >= set(wanted):
            raise ValueError(
                f"The index of {name} is 0, 1, 2, ..., which could mean positions or {thing}s. "
                f"Name the index with .rename_axis({thing!r}) to match by label, {by_position}."
            )
        return rows
    for keys, owner in (([as_key(label) for label in labels], name), (wanted, f"the {thing}s")):
        if len(set(keys)) < len(keys):
            raise ValueError(
                f"{name} cannot be matched by label: {Counter(keys).most_common(1)[0][0]!r} "
                f"stands twice in {owner}. Use labels that differ, {by_position}."
            )
    if lacking := [key for key in wanted if key not in row_of]:
        raise ValueError(
            f"{name} has no value for the {thing} {lacking[0]!r} ({thing}s without a value: "
            f"{len(lacking):,}). Its first labels are {labels[:3]}. Give a labelled value for "
            f"each {thing}, {by_position}."
        )
    order = [row_of.pop(key) for key in wanted]
    if row_of:
        warnings.warn(
            f"{name} has a value for {next(iter(row_of))!r}, which is not among the {thing}s. "
            f"Such values ({len(row_of):,} in all) are left out.",
            stacklevel=2,
        )
    return [rows[row] for row in order] if isinstance(rows, list) else rows[order]


def is_labelled(values: Any) -> bool:
    return isinstance(values, Mapping) or hasattr(values, "iloc")


def numbers_rows(index: Any) -> bool:
    """Whether a pandas index only counts the rows, as the default one does."""
    unnamed = index.name is None and index.dtype.kind in "iu"
    return unnamed and np.array_equal(index, np.arange(len(index)))


def as_key(label: Any) -> str:
    """A label as the reader of tables spells it, so that 7, 7.0 and "7" are one."""
    if isinstance(label, float | np.floating) and label.is_integer():
        label = int(label)
    return unicodedata.normalize("NFC", str(label)).replace("\xa0", " ").strip()
