"""A user's items: their click rates and features, matched by id."""

import re
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from cascade_gym import _checks, _limits
from cascade_gym._data import files
from cascade_gym._data.columns import usual_role
from cascade_gym._data.items import distinct_ids, find_labels
from cascade_gym._data.options import ReadOptions
from cascade_gym._data.rates import read_rates
from cascade_gym._data.reader import read_table
from cascade_gym._data.table import Table, check_named_columns, is_list, shown
from cascade_gym._data.values import holds_numbers, read_numbers

_ID = re.compile(r"(\b|_)(?i:id|no|nr|number|code|key|index)\.?$|[a-z]I[dD]$")
_NOT_FEATURES = ("item", "name", "rate", "clicks", "impressions")


class Catalogue(NamedTuple):
    attraction: Any
    features: Any
    item_ids: NDArray[Any] | None
    item_names: list[str] | None


def load_catalogue(attraction: Any, features: Any, options: ReadOptions | None = None) -> Catalogue:
    """Either of the first two may be None, an array, a path or a DataFrame."""
    options = options or ReadOptions()
    return catalogue_of(opened(attraction, options), opened(features, options))


def opened(source: Any, options: ReadOptions) -> Any:
    """A table as a Table, a .npy file as its array, and anything else as it is."""
    if not files.is_table(source):
        return source
    if not hasattr(source, "columns"):
        path = files.existing_path(source)
        if path.suffix.lower() == ".npy":
            return _read_array(path)
    return read_table(source, options)


def catalogue_of(attraction: Any, features: Any) -> Catalogue:
    """The same as `load_catalogue`, from sources that are opened."""
    tables = [each for each in (attraction, features) if isinstance(each, Table)]
    if not tables:
        return Catalogue(attraction, features, None, None)
    check_named_columns(tables[0].options, tables)
    for table in tables:
        _checks.whole_number("n_items", len(table), 1, _limits.MAX_ITEMS)
        table.refuse_totals()
        _choose_labels(table)
    if isinstance(attraction, Table):
        attraction = read_rates(attraction)
    if isinstance(features, Table):
        features = _read_features(features)
    labelled = [table for table in tables if _id_role(table)]
    if not labelled:
        return Catalogue(attraction, features, None, None)
    first = labelled[0]
    ids = distinct_ids(first, first.roles[_id_role(first)])
    names = _names(first)
    if len(labelled) == 2:
        rows = _matching_rows(*labelled)
        features = features[rows]
        if "name" in labelled[1].roles and "name" not in first.roles:
            names = np.array(_names(labelled[1]), object)[rows].tolist()
    return Catalogue(attraction, features, ids, names)


def _choose_labels(table: Table) -> None:
    """Choose the columns of ids and names. With unusual headers, text or an index will do."""
    find_labels(table)
    if "item" in table.roles or None in table.options.named("item"):
        return
    claimed = {i for role, _ in table.options.columns for i in table.named(role)}
    free = [i for i in table.unused() if i not in claimed and not usual_role(table.names[i])]
    text = [i for i in free if not is_list(table.columns[i]) and not holds_numbers(table, i)]
    if 0 in free and _ID.search(table.names[0]):
        table.roles["item"] = 0
    elif "name" in table.roles:
        return
    elif text and (text[0] == 0 or len(table.cells(text[0]).texts) == len(table)):
        table.roles["item"] = text[0]
    elif not table.names[0] and not _numbers_rows(table):
        table.roles["item"] = 0


def _numbers_rows(table: Table) -> bool:
    """Whether the first column only counts the rows, as the index that pandas writes does."""
    return table.texts(0) == [str(row) for row in range(len(table))]


def _id_role(table: Table) -> str:
    return next((role for role in ("item", "name") if role in table.roles), "")


def _names(table: Table) -> list[str]:
    """An item without a name goes by its id."""
    ids = table.texts(table.roles[_id_role(table)])
    if len({"item", "name"} & set(table.roles)) < 2:
        return ids
    return [name or id_ for name, id_ in zip(table.texts(table.roles["name"]), ids, strict=True)]


def _matching_rows(rates: Table, features: Table) -> NDArray[np.intp]:
    """For each row of `rates`, the row of `features` with the same id, or else the same name."""
    shared = [role for role in ("item", "name") if role in rates.roles and role in features.roles]
    wanted, present = (
        distinct_ids(table, table.roles[shared[0] if shared else _id_role(table)]).tolist()
        for table in (rates, features)
    )
    row_of = {str(id_): row for row, id_ in enumerate(present)}
    rows = np.array([row_of.pop(str(id_), -1) for id_ in wanted])
    if (lacking := np.flatnonzero(rows < 0)).size:
        raise rates.error(
            lacking[0],
            f"the item {shown(wanted[lacking[0]])} has no row in {features.source} (items without "
            f"one: {lacking.size:,}). Use the same ids in both tables.",
        )
    if row_of:
        id_, row = next(iter(row_of.items()))
        warnings.warn(
            f"{features.source}, {features.where(row)}: the item {shown(id_)} is not in "
            f"{rates.source}. Such items ({len(row_of):,} in all) are left out.",
            stacklevel=2,
        )
    return rows


def _read_features(table: Table) -> NDArray[np.float64]:
    """The named columns; otherwise every column of numbers but those that give the answer away."""
    chosen = table.named("features")
    if not chosen:
        answers = [i for role in _NOT_FEATURES for i in table.named(role)]
        free = [i for i in table.unused() if table.names[i] and i not in answers]
        free = [i for i in free if (usual_role(table.names[i]) or ("",))[0] not in _NOT_FEATURES]
        chosen = [i for i in free if _holds_vectors(table, i) or holds_numbers(table, i)]
        if chosen and (others := [table.label(i) for i in free if i not in chosen]):
            warnings.warn(
                f"{table.source}: the features leave out {', '.join(others[:12])}, for lack of "
                "numbers. Choose the features with columns=features:NAME,features:NAME.",
                stacklevel=2,
            )
    if not chosen:
        raise table.missing("a feature, which is any column of numbers", "features:NAME")
    _limits.check_feature_size(len(table), len(chosen))
    table.feature_columns = chosen
    return np.column_stack(
        [
            _vectors(table, i) if is_list(table.columns[i]) else read_numbers(table, i).values
            for i in chosen
        ]
    )


def _holds_vectors(table: Table, column: int) -> bool:
    stored = table.columns[column]
    return is_list(stored) and (
        pa.types.is_floating(stored.type.value_type) or pa.types.is_integer(stored.type.value_type)
    )


def _vectors(table: Table, column: int) -> NDArray[np.float64]:
    """A column of embeddings, as Parquet files and DataFrames hold them."""
    stored = table.columns[column]
    lengths = np.asarray(pc.list_value_length(stored).fill_null(0))
    wrong = (lengths != lengths[0]) | (lengths == 0) | (not _holds_vectors(table, column))
    if not wrong.any():
        _limits.check_feature_size(len(table), int(lengths[0]))
        vectors = np.asarray(pc.list_flatten(stored), np.float64).reshape(len(table), -1)
        wrong = ~np.isfinite(vectors).all(axis=1)
    if wrong.any():
        raise table.error(
            int(wrong.argmax()),
            f"{table.label(column)} needs equally many finite numbers in every row. "
            "Correct or delete the row.",
        )
    return vectors


def _read_array(path: Path) -> NDArray[Any]:
    """Mapped, so that its size is checked before it is read."""
    try:
        array = np.lib.format.open_memmap(path, mode="r")
    except OSError:
        raise
    except Exception as error:  # NumPy parses the header as Python, which fails in many ways
        raise ValueError(
            f"{path} is not a readable .npy array of numbers ({error}). "
            "Save it again with numpy.save."
        ) from None
    if array.dtype.kind not in "biuf":
        raise ValueError(f"{path} holds {array.dtype}, not plain numbers. Save an array of floats.")
    _checks.whole_number(f"the size of {path}", array.size, 1, _limits.MAX_FEATURE_VALUES)
    return array
