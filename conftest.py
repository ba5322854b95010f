"""What the doctests need. The other tests have tests/conftest.py."""

from pathlib import Path

import pytest

RL = Path(__file__).parent / "cascade_gym/rl"


def pytest_itemcollected(item):
    if item.path.is_relative_to(RL):  # these examples train a network
        item.add_marker(pytest.mark.slow)
