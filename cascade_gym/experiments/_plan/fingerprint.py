"""Reduces a setting to JSON that changes whenever its data does, and to a cell of a table."""

import hashlib
import inspect
import json
import os
import sys
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from cascade_gym.experiments._plan.hashes import digest, hash_path, hash_table
from cascade_gym.experiments._plan.sources import Survey

_LONGEST_SHOWN = 12  # values of a list, or attributes of an object


def input_path(name: str, value: Any) -> Path | None:
    """The file that a setting names, if it does. Only `ratings` may name a folder."""
    if not isinstance(value, str | os.PathLike):
        return None
    path = os.path.abspath(os.path.expanduser(value))
    return (
        Path(path) if os.path.isfile(path) or (name == "ratings" and os.path.isdir(path)) else None
    )


def fingerprint(name: str, value: Any) -> Any:
    """The setting as JSON data. Files, tables and long arrays stand as a hash of their content."""
    if path := input_path(name, value):
        return {"sha256": hash_path(path)}
    if value is None or isinstance(value, bool | int | str):
        return value
    if isinstance(value, np.generic):
        return fingerprint(name, value.item())
    if isinstance(value, float):
        return int(value) if value.is_integer() else value if np.isfinite(value) else str(value)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping) and name in ("attraction", "features"):  # its order is the items'
        return [[str(key), fingerprint("", each)] for key, each in value.items()]
    if isinstance(value, Mapping):
        return {str(key): fingerprint("", each) for key, each in value.items()}
    if _is_fit(value):
        from cascade_gym.fitting.fit import digest_of

        return {"sha256": digest_of(value)}
    if hasattr(value, "to_csv"):
        return {"sha256": hash_table(value)}
    if isinstance(value, list | tuple | range) or hasattr(value, "__array__"):
        return _fingerprint_array(value)
    if callable(value):  # its code and what it holds are among the folder's sources
        return {"name": callable_name(value)}
    if _is_plain(value):
        return {"name": type(value).__name__, "state": fingerprint("", vars(value))}
    if isinstance(value, set | frozenset):
        return f"{{{', '.join(sorted(map(repr, value)))}}}"
    if not hasattr(value, "__dict__") and " at 0x" not in repr(value):
        return repr(value)
    return {"name": type(value).__name__, "hash": digest(Survey({"": value}).described)}


def shown(value: Any, identity: Any) -> Any:
    """The setting as one cell of a table. `identity` is its fingerprint."""
    if isinstance(value, str | os.PathLike):
        return os.fspath(value)
    if not isinstance(identity, dict) or isinstance(value, Mapping):
        return json.dumps(identity) if isinstance(identity, list | dict) else identity
    if "sha256" in identity:
        return f"data {identity['sha256'][:8]}"
    if "hash" in identity:
        return f"{identity['name']} {identity['hash'][:8]}"
    if isinstance(value, partial):
        return _call(identity["name"], value.args, value.keywords)
    if inspect.isclass(value) or inspect.isroutine(value) or not _is_plain(value):
        return identity["name"]
    return _call(identity["name"], (), vars(value))


def callable_name(factory: Any) -> str:
    while isinstance(factory, partial):
        factory = factory.func
    return getattr(factory, "__name__", type(factory).__name__)


def is_data(value: Any) -> bool:
    """Whether its fingerprint says all that there is to say of it."""
    if isinstance(value, list | tuple | set | frozenset | Mapping):
        return all(map(is_data, value.values() if isinstance(value, Mapping) else value))
    plain = isinstance(value, int | float | str | range | os.PathLike | None)
    return plain or _is_fit(value) or (hasattr(value, "__array__") and not callable(value))


def _is_fit(value: Any) -> bool:
    """Asks without importing the fitting code, which is slow to load."""
    module = sys.modules.get("cascade_gym.fitting.fit")
    return module is not None and isinstance(value, module.ClickFit)


def _is_plain(value: Any, depth: int = 3) -> bool:
    """Whether it is an object of a few attributes, such as a click model."""
    held = getattr(value, "__dict__", None)
    if held is None or len(held) > _LONGEST_SHOWN or hasattr(value, "__next__") or not depth:
        return False
    return all(
        is_data(each) or callable(each) or _is_plain(each, depth - 1) for each in held.values()
    )


def _call(name: str, positional: tuple[Any, ...], named: Mapping[str, Any]) -> str:
    given = [*(("", each) for each in positional), *((f"{key}=", named[key]) for key in named)]
    listed = ", ".join(f"{key}{shown(each, fingerprint('', each))}" for key, each in given)
    return f"{name}({listed})" if listed else name


def _fingerprint_array(values: Any) -> Any:
    try:
        array = np.asarray(values)
    except ValueError:  # rows of different lengths
        return [fingerprint("", each) for each in values]
    if array.ndim == 0:
        return fingerprint("", array.item())
    if array.size <= _LONGEST_SHOWN or array.dtype.kind not in "biuf":
        return [fingerprint("", each) for each in values]
    content = hashlib.sha256(np.ascontiguousarray(array, "<f8").data)
    return {"sha256": content.hexdigest(), "shape": list(array.shape)}
