"""The result folder: experiment.json says what belongs in it, and runs/ has a file per run."""

import json
import os
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from cascade_gym import __version__
from cascade_gym._experiments.fingerprint import digest
from cascade_gym._experiments.plan import Run
from cascade_gym._experiments.play import Failure
from cascade_gym._experiments.record import FORMAT, Record

_MANIFEST = "experiment.json"
FAILURES = "failures.log"
# What the commands write, which in a folder without a manifest is somebody else's.
_OUR_NAMES = (
    *("runs", "figures", "report.html", "claims.md", "leaderboard.*", FAILURES),
    *("summary.csv", "runs.csv", "curves.csv", "timings.csv", "regret.p*", "sweep.p*"),
)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path to write to, which takes the place of `path` once it is whole and on the disk."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.part")
    try:
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="")


class Folder:
    """Use it in a `with` block. Nothing is created before `claim`, so a mistake leaves no trace.

    Args:
        path: Where the folder is, or will be.
        identity: JSON data that must equal the folder's own, if it holds any run.
    """

    def __init__(self, path: str | os.PathLike[str], identity: Mapping[str, Any]) -> None:
        self.path = Path(path).expanduser()
        self._identity = dict(identity)
        self._lock = FileLock(self.path / ".lock", timeout=0)

    def __enter__(self) -> "Folder":
        if self.path.exists() and not self.path.is_dir():
            raise NotADirectoryError(f"{self.path} is a file. Name a folder for the results.")
        self._check_identity()
        if (self.path / _MANIFEST).exists():
            self._take_lock()
        return self

    def __exit__(self, *_: object) -> None:
        self._lock.release(force=True)

    def claim(self) -> None:
        """Create the folder if need be, and keep other commands out of it."""
        try:
            self.path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise OSError(
                f"Cannot create {self.path} ({error.strerror}). Name another folder."
            ) from None
        self._take_lock()
        self._check_identity()  # again: another command may have come first
        manifest = {"format": FORMAT, "identity": self._identity}
        write_text(self.path / _MANIFEST, json.dumps(manifest, indent=2) + "\n")

    def read(self, planned: Iterable[Run]) -> dict[str, Record]:
        """Every stored run by its key, unless `planned` uses a stored name for something else."""
        records = {}
        for path in self._run_files():
            try:
                record = Record.from_json(path.read_bytes())
                records[record.key] = record
            except (ValueError, KeyError, TypeError):
                warnings.warn(f"{path} is damaged, so that run counts as missing.", stacklevel=2)
        self._check_names(records.values(), planned)
        others = {record.versions["cascade-gym"] for record in records.values()} - {__version__}
        if others:
            warnings.warn(
                f"{self.path} holds runs from cascade-gym {', '.join(sorted(others))}, and this is "
                f"{__version__}. Use another folder to play them anew.",
                stacklevel=2,
            )
        return records

    def add(self, record: Record) -> None:
        write_text(self._run_file(record.agent, record.key), record.to_json())

    def holds(self, run: Run) -> bool:
        return self._run_file(run.agent.label, run.key).exists()

    def log_failures(self, failures: Mapping[Run, Failure]) -> None:
        entries = [f"{run}\n{each.details or each.cause}\n" for run, each in failures.items()]
        if entries:
            write_text(self.path / FAILURES, "\n".join(sorted(entries)))
        else:
            (self.path / FAILURES).unlink(missing_ok=True)

    def _take_lock(self) -> None:
        try:
            self._lock.acquire()
        except Timeout:
            raise OSError(
                f"Another command is writing to {self.path}. Wait for it, or use another folder."
            ) from None

    def _run_files(self) -> Iterator[Path]:
        return self.path.glob("runs/*/[!.]*.json")

    def _run_file(self, label: str, key: str) -> Path:
        return self._agent_folder(label) / f"{key}.json"

    def _agent_folder(self, label: str) -> Path:
        plain = re.sub(r"[^a-z0-9-]+", "_", label.lower())[:60]
        return self.path / "runs" / (plain if plain == label else f"{plain}.{digest(label)[:6]}")

    def _check_identity(self) -> None:
        manifest = self.path / _MANIFEST
        if not manifest.exists():
            for taken in (path for name in _OUR_NAMES for path in self.path.glob(name)):
                raise FileExistsError(
                    f"{self.path} is not a result folder, and its {taken.name} would be "
                    "overwritten. Name another folder."
                )
            return
        try:
            stored = json.loads(manifest.read_bytes())
            newer = stored["format"] > FORMAT
            theirs = {} if newer else dict(stored["identity"])
        except (ValueError, KeyError, TypeError):
            raise ValueError(f"{manifest} is damaged. Restore it, or use another folder.") from None
        if newer:
            raise ValueError(
                f"{self.path} has format {stored['format']}, but this cascade-gym reads up to "
                f"{FORMAT}. Upgrade cascade-gym, or use another folder."
            )
        ours = self._identity
        differing = [name for name in {**ours, **theirs} if ours.get(name) != theirs.get(name)]
        if differing and any(self._run_files()):
            differing = ["command"] if "command" in differing else differing
            causes = "; ".join(
                _difference(name, theirs.get(name), ours.get(name)) for name in differing
            )
            raise ValueError(
                f"{self.path} holds results with different settings ({causes}). "
                "Use another folder, or the same settings."
            )

    def _check_names(self, records: Iterable[Record], planned: Iterable[Run]) -> None:
        agents = {}
        values: dict[tuple[str, Any], Any] = {}
        for record in records:
            agents[record.agent] = record.agent_identity
            values |= {(name, value): record.identity[name] for name, value in record.point.items()}
        for run in planned:
            label = run.agent.label
            if agents.get(label, run.agent.identity) != run.agent.identity:
                raise ValueError(
                    f"{self.path} holds runs of {label} with different code or parameters. Use "
                    f"another folder, or delete {self._agent_folder(label)} to play them anew."
                )
            for name, value in run.setting.point.items():
                identity = run.setting.identity[name]
                if values.get((name, value), identity) != identity:
                    raise ValueError(
                        f"{self.path} holds results for {name}={value}, whose content has changed "
                        "since. Use another folder."
                    )


def _difference(name: str, theirs: Any, ours: Any) -> str:
    if isinstance(theirs, dict) or isinstance(ours, dict):
        return f"the content of {name} differs"
    there, here = ("the default" if each is None else each for each in (theirs, ours))
    return f"{name} is {there} there and {here} here"
