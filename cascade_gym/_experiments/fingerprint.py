"""Reduces settings, data and users' code to JSON that changes whenever they do."""

import ast
import hashlib
import inspect
import json
import os
import sys
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from types import CodeType
from typing import Any

import numpy as np

_OUR_PACKAGES = ("cascade_gym", "cascade_agents", "builtins", "abc", "typing")
_LONGEST_SHOWN = 12  # values of a list


def digest(value: Any) -> str:
    """A short hash of JSON data."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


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
        return {"sha256": _hash_path(path)}
    if value is None or isinstance(value, bool | int | str):
        return value
    if isinstance(value, np.generic):
        return fingerprint(name, value.item())
    if isinstance(value, float):
        return int(value) if value.is_integer() else value if np.isfinite(value) else str(value)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return {str(key): fingerprint("", each) for key, each in value.items()}
    if hasattr(value, "to_csv"):
        return {"sha256": hashlib.sha256(_table_bytes(value)).hexdigest()}
    if isinstance(value, list | tuple | range) or hasattr(value, "__array__"):
        return _fingerprint_array(value)
    if callable(value):
        return {"name": callable_name(value), "code": code_digest(value)}
    if hasattr(value, "__dict__"):
        return {"name": type(value).__name__, "state": fingerprint("", vars(value))}
    return repr(value)


def shown(value: Any, identity: Any) -> Any:
    """The setting as one cell of a table. `identity` is its fingerprint."""
    if isinstance(value, str | os.PathLike):
        return os.fspath(value)
    if isinstance(identity, dict) and "sha256" in identity:
        return f"data {identity['sha256'][:8]}"
    if isinstance(identity, dict) and callable(value):
        return identity["name"]
    return json.dumps(identity) if isinstance(identity, list | dict) else identity


def callable_name(factory: Any) -> str:
    while isinstance(factory, partial):
        factory = factory.func
    return getattr(factory, "__name__", type(factory).__name__)


def code_digest(factory: Any) -> str:
    """A hash of a user's class or function, its bases, and what they use of their own modules."""
    if isinstance(factory, partial):
        arguments = fingerprint("", [factory.args, factory.keywords])
        return digest([code_digest(factory.func), arguments])
    parts: list[Any] = []
    for owner in getattr(factory, "__mro__", [factory]):
        name, home = callable_name(owner), getattr(owner, "__module__", None) or ""
        module = sys.modules.get(home)
        file = getattr(module, "__file__", None) or ""
        if home.partition(".")[0] in _OUR_PACKAGES:
            parts.append(name)
        elif home != "__main__" and file.endswith(".py") and getattr(module, name, None) is owner:
            # The bytecode too, since the file may have been edited after it was imported.
            members = (owner, *vars(owner).values())
            loaded = tuple(each.__code__ for each in members if inspect.isfunction(each))
            parts.append([_source(name, file), _describe(loaded, home, set())])
        else:  # in a script, a notebook or a function, whose other lines are no part of it
            parts.append(_describe(owner, home, set()))
    return digest(parts)


def _source(name: str, file: str) -> list[str]:
    """The module's statements, without comments and the definitions that `name` never reaches."""
    body = ast.parse(Path(file).read_bytes()).body
    unreached = [each for each in body if isinstance(each, ast.ClassDef | ast.FunctionDef)]
    while True:
        kept = [each for each in body if each not in unreached]
        nodes = (node for each in kept for node in ast.walk(each))
        used = {name, *(node.id for node in nodes if isinstance(node, ast.Name))}
        if not any(each.name in used for each in unreached):
            return [ast.unparse(each) for each in kept]
        unreached = [each for each in unreached if each.name not in used]


def _describe(thing: Any, module: str, seen: set[int]) -> Any:
    """Bytecode, with the constants and the functions of `module` that it uses."""
    thing = getattr(thing, "__func__", None) or getattr(thing, "fget", thing)
    if isinstance(thing, CodeType):
        return [thing.co_code.hex(), thing.co_names, _describe(thing.co_consts, module, seen)]
    if isinstance(thing, int | float | str | np.generic):
        return repr(thing)
    if isinstance(thing, np.ndarray):
        return _fingerprint_array(thing)
    if isinstance(thing, tuple):
        return [_describe(each, module, seen) for each in thing]
    if id(thing) in seen or getattr(thing, "__module__", None) != module:
        return None
    seen.add(id(thing))
    if inspect.isclass(thing):
        members = {
            name: member
            for name, member in vars(thing).items()
            if callable(member) or not name.startswith("__")
        }
    elif inspect.isfunction(thing):
        used = inspect.getclosurevars(thing)
        members = {**used.globals, **used.nonlocals, **(thing.__kwdefaults__ or {})}
        members |= {"(code)": thing.__code__, "(defaults)": thing.__defaults__}
    else:
        return None
    return {name: _describe(members[name], module, seen) for name in sorted(members)}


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


def _table_bytes(table: Any) -> bytes:
    import pandas as pd

    frame = pd.DataFrame(table)
    try:
        rows = pd.util.hash_pandas_object(frame)
    except TypeError:  # cells that hold lists
        rows = pd.util.hash_pandas_object(frame.astype(str))
    return repr(list(frame.columns)).encode() + rows.to_numpy().tobytes()


def _hash_path(path: Path) -> str:
    if path.is_dir():
        files = sorted(each for each in path.rglob("[!.]*") if each.is_file())
        # A ratings folder may hold the results too; those must not count as data.
        results = [each.parent for each in files if each.name == "experiment.json"]
        files = [each for each in files if not any(map(each.is_relative_to, results))]
        listing = [[each.relative_to(path).as_posix(), _hash_path(each)] for each in files]
        return hashlib.sha256(json.dumps(listing).encode()).hexdigest()
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
