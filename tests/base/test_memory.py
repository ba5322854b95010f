"""Sizes that are within the limits, but not within memory."""

import sys
import tracemalloc
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from cascade_agents._core.checks import MAX_TABLE
from cascade_gym._base import memory
from cascade_gym.envs.instances import GEOMETRIES, draw_features

GB = 10**9
MACHINE = {"proc/meminfo": "MemTotal: 99000000 kB\nMemAvailable: 20000000 kB\nSwapFree: 0 kB\n"}
STATUS = {"proc/self/status": "VmPeak:\t 3000000 kB\nVmSize:\t 1000000 kB\nVmData:\t 500000 kB\n"}
LIMITS = "Max data size   {}   unlimited   bytes\nMax address space   {}   unlimited   bytes\n"
SYSTEMS = {
    "no limit": ({"proc/self/limits": LIMITS.format("unlimited", "unlimited")}, 20.48 * GB),
    "swap": ({"proc/meminfo": "MemAvailable: 1000 kB\nSwapFree: 500 kB\n"}, 1500 * 1024),
    "ulimit -v": ({"proc/self/limits": LIMITS.format("unlimited", 6 * GB)}, 4.976 * GB),
    "ulimit -d": ({"proc/self/limits": LIMITS.format(6 * GB, "unlimited")}, 5.488 * GB),
    "a step of a cluster job": (
        {
            "proc/self/cgroup": "0::/job/step\n",
            "sys/fs/cgroup/job/step/memory.max": "max\n",
            "sys/fs/cgroup/job/memory.max": f"{6 * GB}\n",
            "sys/fs/cgroup/job/memory.current": f"{5 * GB}\n",
            "sys/fs/cgroup/job/memory.stat": f"inactive_file {2 * GB}\nactive_file {GB}\n",
        },
        4 * GB,
    ),
    "a container with version 1 groups": (
        {
            "proc/self/cgroup": "5:cpu:/other\n4:memory:/docker/1f\n0::/\n",
            "sys/fs/cgroup/memory/memory.limit_in_bytes": f"{6 * GB}\n",
            "sys/fs/cgroup/memory/memory.usage_in_bytes": f"{2 * GB}\n",
            "sys/fs/cgroup/memory/memory.stat": f"active_file 7\ntotal_active_file {GB}\n",
        },
        5 * GB,
    ),
}


@pytest.mark.parametrize("system", SYSTEMS)
def test_the_tightest_limit_counts(system, write, tmp_path):
    files, expected = SYSTEMS[system]
    for name, text in (MACHINE | STATUS | files).items():
        write(text, name)
    assert memory.available(tmp_path) == pytest.approx(expected)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces ulimit -v")
def test_this_processs_own_ulimit_is_read():
    import resource

    before = resource.getrlimit(resource.RLIMIT_AS)
    with open("/proc/self/statm", encoding="ascii") as file:
        size = int(file.read().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (size + GB // 5, before[1]))
    try:
        free = memory.available()
    finally:
        resource.setrlimit(resource.RLIMIT_AS, before)
    assert free == pytest.approx(GB // 5, rel=0.1)


def test_features_past_memory_are_refused_in_one_line(cli, workplace, monkeypatch):
    monkeypatch.setattr(memory, "available", lambda: 6 * GB)
    result = cli("compare --env linear --set dim=20 --set n_items=10000000")
    assert result.code == 1
    (line,) = result.err.splitlines()
    assert "n_items=10,000,000 and dim=20 needs about 7.20 GB of memory, but 6.00 GB" in line


@pytest.mark.parametrize("geometry", GEOMETRIES)
def test_generating_features_takes_little_more_than_the_features(geometry):
    gym.make("Cascade-Linear-v0")
    tracemalloc.start()
    env = gym.make("Cascade-Linear-v0", n_items=100_000, dim=20, geometry=geometry)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.4 * env.unwrapped.features.nbytes


@pytest.mark.parametrize("geometry", GEOMETRIES)
@pytest.mark.parametrize(("n_items", "dim"), [(40_000, 2), (7000, 20), (70, 2000)])
def test_features_drawn_in_blocks_are_those_drawn_at_once(geometry, n_items, dim):
    def unit(vectors):
        return vectors / np.sqrt((vectors**2).sum(axis=-1, keepdims=True))

    ours, rng = np.random.default_rng(0), np.random.default_rng(0)
    w = np.linspace(0, 1, n_items)[:, None]
    theta = unit(rng.standard_normal(dim))
    other = rng.standard_normal((1 if geometry == "paper" else n_items, dim))
    other = unit(other - (other * theta).sum(axis=1, keepdims=True) * theta)
    at_once = w * theta + np.sqrt(1 - w**2) * other
    assert np.array_equal(draw_features(w[:, 0], dim, geometry, ours), at_once)
    assert ours.random() == rng.random()


def test_the_stated_cap_on_an_agents_tables_is_the_real_one():
    page = (Path(__file__).parents[2] / "docs/limits.md").read_text(encoding="utf-8")
    assert f"at most {MAX_TABLE:,} numbers in one table" in page
