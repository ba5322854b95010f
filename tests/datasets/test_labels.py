"""Labelled data is matched by label, or refused."""

import numpy as np
import pandas as pd
import pytest

from cascade_gym._base.labels import in_item_order
from cascade_gym._base.problem import Problem

SHOP = Problem(np.zeros(3), None, np.array([103, 101, 102]), ["oak", "lamp", "café"])


@pytest.mark.parametrize(
    "values",
    [
        {101: 0.2, 102: 0.3, 103: 0.1},
        {"102": 0.3, "101": 0.2, "103": 0.1},
        {"lamp": 0.2, "cafe\u0301": 0.3, "oak ": 0.1},
        pd.Series([0.2, 0.3, 0.1], [101.0, 102.0, 103.0]),
        pd.Series([0.2, 0.3, 0.1], pd.RangeIndex(101, 104)),
        pd.DataFrame({"x": [0.2, 0.1, 0.3]}, ["lamp", "oak", "café"]),
        pd.Series([0.1, 0.2, 0.3]),
    ],
)
def test_values_follow_their_labels(values):
    assert list(in_item_order("satisfaction", values, SHOP)) == [0.1, 0.2, 0.3]


@pytest.mark.parametrize("values", [0.5, None, [3, 2, 1], np.ones((3, 2))])
def test_unlabelled_values_are_untouched(values):
    assert in_item_order("prior", values, SHOP) is values


def test_rows_follow_their_labels_and_items_without_ids_go_by_position():
    prior = pd.DataFrame({"a": [1, 2], "b": [3, 4]}, [1, 0])
    assert in_item_order("prior", prior, Problem(np.zeros(2))).tolist() == [[2, 4], [1, 3]]


def test_values_of_other_items_are_left_out_with_a_warning():
    with pytest.warns(UserWarning, match="'104', which is not among the items"):
        assert in_item_order("prior", {104: 4, 101: 2, 102: 3, 103: 1}, SHOP) == [1, 2, 3]


@pytest.mark.parametrize(
    ("values", "problem", "message"),
    [
        ({"oak": 1, "lamp": 2}, SHOP, "no value for the item 'café'"),
        ({"oak": 1, "lamp": 2}, Problem(np.zeros(2)), "no value for the item '0'"),
        (pd.Series([1, 2, 3, 4], [101, 102, 103, 101]), SHOP, "'101' stands twice in prior"),
        ({"a": 1}, Problem(np.zeros(2), None, np.array([5, 6]), ["a", "a"]), "twice in the items"),
        (pd.Series([1, 2]), Problem(np.zeros(2), None, np.array([1, 0])), "positions or items"),
    ],
)
def test_what_cannot_be_matched_is_refused(values, problem, message):
    with pytest.raises(ValueError, match=message):
        in_item_order("prior", values, problem)
