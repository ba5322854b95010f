"""Fixtures for real data, and settings that keep every test seeded and off the internet."""

import os
import signal
from itertools import count
from pathlib import Path

import gymnasium as gym
import pytest
from hypothesis import settings

pytest_plugins = ["workplace"]

os.environ.setdefault("MPLBACKEND", "Agg")
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

# The first call of a compiled function takes seconds, so no example can have a deadline.
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# Data that may not be redistributed: in the user's data folder, or beside the checkout.
REAL_DATA = Path(os.environ.get("CASCADE_GYM_DATA") or Path(__file__).parents[2] / "shared/data")


def pytest_configure():
    """A shell's background job starts deaf to Ctrl-C, and would pass that on to its children.

    SIGHUP stays as it is, so that `nohup` still protects the run.
    """
    signal.signal(signal.SIGINT, signal.default_int_handler)
    if os.name == "posix":
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])


def pytest_itemcollected(item):
    """So that the quick tests take as long with real data as without."""
    if "real_data" in getattr(item, "fixturenames", ()):
        item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session", autouse=True)
def _private_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CASCADE_GYM_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def real_data():
    """Maps a name such as "ml-1m" to its path, or skips the test where that is absent."""

    def find(name):
        if not (REAL_DATA / name).exists():
            pytest.skip(f"{name} is not here; put it in the folder that CASCADE_GYM_DATA names")
        return REAL_DATA / name

    return find


@pytest.fixture
def write(tmp_path):
    """Saves text or bytes as a new file, and returns its path."""
    numbers = count()

    def save(content, name=None):
        path = tmp_path / (name or f"table{next(numbers)}.csv")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def tabular(write):
    """The tabular environment of a table, which may be given as its text or bytes."""

    def make(table, **options):
        source = write(table) if isinstance(table, str | bytes) else table
        return gym.make("Cascade-Tabular-v0", attraction=source, list_size=1, **options).unwrapped

    return make
