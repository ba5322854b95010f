"""Sizes past which we refuse at once rather than run out of memory. docs/data.md lists them."""

from cascade_gym import _checks

MAX_ITEMS = 10_000_000
MAX_LIST_SIZE = 10_000
MAX_DIM = 2_000
MAX_FEATURE_VALUES = 200_000_000
MAX_HORIZON = 10**10
MAX_SWEEP_RUNS = 1_000_000
MAX_FILE_BYTES = 2 * 10**9  # a table's file, and all that an archive or a workbook unpacks to
MAX_TABLE_CELLS = 250_000_000
MAX_LIKES_BYTES = 2 * 10**9  # one bit for each item and test user


def check_feature_size(n_items: int, dim: int) -> None:
    _checks.whole_number("dim", dim, 1, MAX_DIM)
    _checks.whole_number("n_items × dim", n_items * dim, 1, MAX_FEATURE_VALUES)
