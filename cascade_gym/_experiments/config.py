"""Reads an experiment from a TOML file."""

import tomllib
from pathlib import Path
from typing import Any

from cascade_gym import _checks
from cascade_gym._experiments.fingerprint import input_path

_KEYS = ("env", "agents", "horizon", "runs", "seed", "jobs", "out", "scheduler", "set", "sweep")


def read_config(path: Path) -> dict[str, Any]:
    """The file's keys, which are the command's flags. Relative paths start at the file."""
    try:
        config = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise OSError(f"Cannot read the experiment file {path}: {error.strerror}.") from None
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise ValueError(f"{path} is not valid TOML: {error}.") from None
    for key in config:
        if key not in _KEYS:
            hint = _checks.unknown(f"key in {path}:", key, _KEYS)
            raise ValueError(f"{hint} Parameters go under [set] or [sweep].")
    for key in ("set", "sweep"):
        table = config.get(key, {})
        if not isinstance(table, dict):
            raise ValueError(f"{key} in {path} must be a table. Put its lines under [{key}].")
        config[key] = {name: _beside(path, name, value) for name, value in _dotted(table).items()}
    if "horizon" in config:
        if "horizon" in config["set"]:
            raise ValueError(f"horizon is given twice in {path}. Give it once.")
        config["set"]["horizon"] = config.pop("horizon")
    for key in ("out", "scheduler"):
        if not isinstance(config.get(key, ""), str):
            raise ValueError(f"{key} in {path} must be text in quotes, not {config[key]!r}.")
    if "out" in config:
        config["out"] = path.parent / Path(config["out"]).expanduser()
    return config


def _dotted(table: dict[str, Any]) -> dict[str, Any]:
    """TOML reads `woful.variant = ...` as a table inside a table; undo that."""
    flat: dict[str, Any] = {}
    for name, value in table.items():
        if isinstance(value, dict) and "." not in name:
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
