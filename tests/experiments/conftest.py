import pytest


@pytest.fixture(autouse=True)
def _at_the_workplace(workplace):
    """Every test here starts in a scratch folder, offline."""
