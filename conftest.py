"""Keeps the RL tests and doctests out of the quick run. See also tests/conftest.py."""

from pathlib import Path

import pytest

RL, RL_TESTS = (Path(__file__).parent / folder / "rl" for folder in ("cascade_gym", "tests"))


def pytest_itemcollected(item):
    if item.path.is_relative_to(RL):  # these examples train a network
        item.add_marker(pytest.mark.slow)


def pytest_ignore_collect(collection_path, config):
    # All of these are slow, and importing torch only to find that out takes seconds.
    if config.option.markexpr == "not slow" and collection_path in (RL, RL_TESTS):
        return True
    return None
