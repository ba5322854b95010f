"""Reads an experiment from a TOML file."""

import re
import tomllib
from pathlib import Path
from typing import Any

from cascade_gym._base import checks
from cascade_gym._tables.decoding import to_utf8
from cascade_gym.experiments._plan.fingerprint import input_path

_SETTINGS = ("horizon", "batch")  # which have flags of their own
_FLAGS = ("env", "agents", *_SETTINGS, "runs", "seed", "jobs", "out", "scheduler")
_KEYS = (*_FLAGS, "metric", "final_metric", "timeout", "set", "sweep")
_TAKE_A_DICT = ("columns", "attraction", "features", "theta", "satisfaction", "prior")


def read_config(path: Path) -> dict[str, Any]:
    """The file's keys, which are the command's flags. Relative paths start at the file."""
    config = _parsed(path)
    for key in config:
        if key not in _KEYS:
            hint = checks.unknown(f"key in {path}:", key, _KEYS)
            raise ValueError(f"{hint} Parameters go under [set] or [sweep].")
    config["set"] = _parameters(path, "set", config.get("set", {}))
    if isinstance(sweep := config.get("sweep", {}), list):
        config["sweep"] = [_parameters(path, "sweep", each) for each in sweep]
    else:
        config["sweep"] = _parameters(path, "sweep", sweep)
    for key in config.keys() & _SETTINGS:
        if key in config["set"]:
            raise ValueError(f"{key} is given twice in {path}. Give it once.")
        config["set"][key] = config.pop(key)
    for key in ("out", "scheduler"):
        if not isinstance(config.get(key, ""), str):
            raise ValueError(f"{key} in {path} must be text in quotes, not {config[key]!r}.")
    if "out" in config:
        config["out"] = path.parent / Path(config["out"]).expanduser()
    return config


def _parameters(path: Path, key: str, table: Any) -> dict[str, Any]:
    if not isinstance(table, dict):
        raise ValueError(f"{key} in {path} must be a table. Put its lines under [{key}].")
    return {name: _beside(path, name, value) for name, value in _dotted(table).items()}


def _parsed(path: Path) -> dict[str, Any]:
    try:
        text = to_utf8(path.read_bytes(), str(path), None, advice="")[0].decode()
    except OSError as error:
        message = f"Cannot read the experiment file {path}: {error.strerror}."
        if not path.suffix:
            message += " If it is meant as part of a list, write no space after the comma."
        raise OSError(message) from None
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        number = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1] if number else text.strip().split("\n")[-1]
        hint = " Put a path with backslashes in 'single quotes'." if "\\" in line else ""
        raise ValueError(
            f"{path} is not valid TOML: {error}. The line is {line[:100]!r}.{hint}"
        ) from None


def _dotted(table: dict[str, Any]) -> dict[str, Any]:
    """TOML reads `woful.variant = ...` as a table inside a table; undo that."""
    flat: dict[str, Any] = {}
    for name, value in table.items():
        if isinstance(value, dict) and "." not in name and name not in _TAKE_A_DICT:
            flat |= {f"{name}.{inner}": each for inner, each in value.items()}
        else:
            flat[name] = value
    return flat


def _beside(config: Path, name: str, value: Any) -> Any:
    if isinstance(value, list):
        return [_beside(config, name, each) for each in value]
    if isinstance(value, str) and input_path(name, config.parent / value):
        return str(config.parent / value)
    return value
