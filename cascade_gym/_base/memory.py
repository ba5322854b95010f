"""How much more memory this process can take."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from math import inf
from pathlib import Path

# By a control group's controller, which version 2 leaves blank: its limit, its use, and the prefix
# of the statistics that count its subgroups.
_GROUP_FILES = {
    "": ("memory.max", "memory.current", ""),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
}


def available(root: Path = Path("/")) -> float:
    """Bytes. On Linux, the least that the machine, `ulimit` and any container or job leave.

    On macOS, all that the machine has. Windows needs no estimate: it refuses what it cannot give.
    """
    if (root / "proc/meminfo").exists():
        return max(0, min(*_left_by_machine_and_ulimit(root / "proc"), *_left_by_groups(root)))
    if hasattr(os, "sysconf"):
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return inf


def _left_by_machine_and_ulimit(proc: Path) -> Iterator[float]:
    machine = proc / "meminfo"
    yield 1024 * (_number(machine, "MemAvailable:", inf) + _number(machine, "SwapFree:", 0))
    for limit, used in (("Max address space", "VmSize:"), ("Max data size", "VmData:")):
        most = _number(proc / "self/limits", limit, inf)
        yield most - 1024 * _number(proc / "self/status", used, 0)


def _left_by_groups(root: Path) -> Iterator[float]:
    for controller, name in re.findall(
        r"(?m)^\d+:(memory|):/(.*)", _text(root / "proc/self/cgroup")
    ):
        limit, used, prefix = _GROUP_FILES[controller]
        for group in (Path(name), *Path(name).parents):
            folder = root / "sys/fs/cgroup" / controller / group
            cached = sum(  # counted as used, but given up on demand
                _number(folder / "memory.stat", f"{prefix}{kind}_file", 0)
                for kind in ("active", "inactive")
            )
            yield _number(folder / limit, "", inf) - _number(folder / used, "", 0) + cached


def _number(path: Path, label: str, default: float) -> float:
    """The number after `label` at the start of a line. "max" and "unlimited" give `default`."""
    found = re.search(rf"(?m)^{label}\s*(\d+)", _text(path))
    return int(found[1]) if found else default


def _text(path: Path) -> str:
    with suppress(OSError):
        return os.fsdecode(path.read_bytes())
    return ""
