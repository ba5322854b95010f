"""Every layout of one log gives one fit, and every fault a warning or an error."""

import json
import warnings
from itertools import compress

import numpy as np
import pandas as pd
import pytest

from cascade_gym import fit_clicks
from cascade_gym._base import limits

pytestmark = pytest.mark.filterwarnings("error")
TEXTBOOK = {"prior": (1, 1), "iterations": 5}


def lists_of(names):
    rng = np.random.default_rng(0)
    items = [rng.permutation(names)[: rng.integers(1, 5)].tolist() for _ in range(60)]
    clicks = [(rng.random(len(each)) < 0.3).astype(int).tolist() for each in items]
    return pd.DataFrame({"query": ["red shoes", "007"] * 30, "items": items, "clicks": clicks})


def impressions_of(lists):
    rows = lists.rename_axis("list_id").explode(["items", "clicks"]).reset_index()
    rows["position"] = rows.groupby("list_id").cumcount()
    return rows.rename(columns={"items": "item", "clicks": "click"})


def fitted(log, model="ubm"):
    return fit_clicks(log, model, **TEXTBOOK).items


def joined(mark):
    return lambda values: mark.join(map(str, values))


NUMBERS, WORDS, PHRASES = [0, 1, 2, 30, 400], list("abcdé"), ["a b", "c d", "e", "f", "g h"]
AWKWARD = ['5" nail', "a, b", "it's", "[x]", "c\\d"]


@pytest.mark.parametrize("as_ids", [False, True])
@pytest.mark.parametrize(
    ("names", "spell"),
    [
        *((names, spell) for names in (NUMBERS, WORDS, AWKWARD) for spell in (json.dumps, str)),
        *((NUMBERS, joined(mark)) for mark in (",", ", ", " ", "|", ";")),
        *((names, lambda values: str(np.array(values))) for names in (NUMBERS, PHRASES)),
        (PHRASES, joined(",")),
    ],
)
def test_a_list_may_be_spelled_in_many_ways(names, spell, as_ids, tmp_path):
    log = lists_of(names)
    expected = fitted(log)
    assert set(expected["item"]) == set(names)
    assert expected.impressions.sum() == log["items"].map(len).sum()
    if as_ids:
        log["clicks"] = [list(compress(*row)) for row in zip(log["items"], log.clicks, strict=True)]
    log.assign(items=log["items"].map(spell), clicks=log.clicks.map(spell)).to_csv(tmp_path / "log")
    pd.testing.assert_frame_equal(fitted(tmp_path / "log"), expected)


@pytest.mark.parametrize("form", ["parquet", "jsonl", "utf-16", "mixed"])
def test_stored_lists(form, tmp_path):
    log, path = lists_of(NUMBERS), tmp_path / "log"
    text = log.to_json(orient="records", lines=True)
    if form == "parquet":
        log.to_parquet(path)
    elif form == "mixed":
        path.write_text("\n" + text.replace("400", '"400"', 1))
    else:
        path.write_text(text, encoding="utf-16" if form == "utf-16" else "utf-8")
    pd.testing.assert_frame_equal(fitted(path), fitted(log))


@pytest.mark.parametrize("first", [0, 1])
def test_impressions_in_any_order_and_their_counts(first):
    log = lists_of(WORDS)
    rows = impressions_of(log).sample(frac=1, random_state=0)
    rows["position"] += first
    pd.testing.assert_frame_equal(fitted(rows), fitted(log))
    counts = rows.groupby(["query", "item", "position"]).click.agg(clicks="sum", impressions="size")
    for without_lists in (counts, rows.drop(columns="list_id"), rows.assign(list_id=rows.index)):
        pd.testing.assert_frame_equal(fitted(without_lists, "pbm"), fitted(log, "pbm"))
        with pytest.raises(ValueError, match="no list ids, so only pbm"):
            fitted(without_lists, "dbn")
        with pytest.warns(UserWarning, match="no list ids, so only pbm"):
            assert fit_clicks(without_lists).model == "pbm"


def test_columns_can_be_named_and_a_lost_query_is_noticed():
    log = lists_of(WORDS).set_axis(["Suche", "Liste", "Klicks"], axis=1)
    with pytest.warns(UserWarning, match="columns=query:Suche"):
        fit_clicks(log, "pbm", columns="items:Liste,clicks:Klicks")
    named = fit_clicks(log, "ubm", columns="items:Liste,clicks:Klicks,query:Suche", **TEXTBOOK)
    pd.testing.assert_frame_equal(named.items, fitted(lists_of(WORDS)))


def warned(log, model="pbm"):
    with warnings.catch_warnings(record=True, action="always") as caught:
        items = fitted(pd.DataFrame(log), model)
    (message,) = (str(each.message) for each in caught)
    return items, message


def test_faults_are_mended_and_counted_in_one_warning():
    log = {"items": ["a,b", "b,a,b", "", "b,c,a"], "clicks": ["a,a,a", "b,z", "", "a"]}
    items, message = warned(log | {"query": "q"}, "cascade")
    for count in (
        "once (2)",
        "left out (1)",
        "either copy counts there (1)",
        "nothing are left out (1)",
    ):
        assert count in message
    assert items.impressions.tolist() == [3, 3, 1]
    assert items.attraction.tolist() == pytest.approx([3 / 4, 2 / 4, 1 / 3])

    items, message = warned(
        {"items": ["a,b,a", "b,a,c", "c,b,a"], "clicks": ["0,0,1", "3,0,0", "0,0,0"]}, "cascade"
    )
    assert "once (2)" in message
    assert items.attraction.tolist() == pytest.approx([2 / 4, 2 / 4, 1 / 3])

    rows = {"list_id": [1, 1, 1, 2, 2, 2], "item": list("aabbac"), "position": [1, 1, 3, 1, 2, 3]}
    items, message = warned(rows | {"click": [1, 1, 0, 0, 0, 0]}, "dbn")
    assert "count as empty (1)" in message
    assert items.impressions.tolist() == [2, 2, 1]

    counts = {"item": list("aab"), "position": [1, 2, 1], "impressions": [5, 9, 7]}
    items, message = warned(counts | {"clicks": [8, 1, 2]})
    assert "reduced to the number of impressions (1)" in message
    pd.testing.assert_frame_equal(
        items, fitted(pd.DataFrame(counts | {"clicks": [5, 1, 2]}), "pbm")
    )


@pytest.mark.parametrize(
    ("log", "message"),
    [
        ({"items": ["a,b"] * 2, "clicks": ["1,0", "0,1"]}, "items never change position"),
        (
            {"items": ["a,b,c", "b,a,c"], "clicks": ["a", "b"]},
            "position 3 (counting from 1) shares no",
        ),
        ({"items": ["0,1,2", "2,0,1"], "clicks": ["1", "0"]}, "read as ids"),
        ({"item": "a", "position": [2, 3], "click": [1, 0]}, "no list has a position 1"),
        ({"items": ["a,b", "b,A"], "clicks": ["a", "b"]}, "'A' and 'a' look alike"),
        ({"items": ["a,b", "b,a"], "clicks": [[None, 1], [0, 1]]}, "Blanks (1 in all) count as no"),
        ({"item": range(60), "position": 1, "click": 1}, "every row has a click"),
    ],
)
def test_doubts_are_voiced(log, message):
    assert message in warned(log)[1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("items;clicks\na,b;0,0\nb,a;0,0", "no clicks at all"),
        ("items;clicks\na,b;\nb,a;", "no clicks at all"),
        ("items;clicks\na,b;0,1\nb,a;0,1\nb,a;1", "line 4: .* differ in length: 2 items, but 1"),
        ("items;clicks\n0,1,2;0,0\n2,1,0;1,0", "line 2: .* differ in length"),
        ("items;clicks\na,b;2\nb,a;3", "line 2: .* not an item of that row's list"),
        ("items;clicks\na,b;1,0\nb,a;-1,0", "line 3: .* not a count"),
        ("items;clicks\na,,b;1,0,0", "line 2: .* is empty"),
        ("items;clicks\n[1, 2];[1, 0]\n[2, 1;[1, 0]", "line 3: .* not closed"),
        ("items;clicks\n[1 2 ... 8 9];[1 0 ... 0 0]", "shortened"),
        ("item,click\na,1", "no column known as the position"),
        ("item,position,click\na,1.5,1", "not a count"),
        ("item,position,click\na,99999999999,1", "past the limit of 10,000"),
        ("list_id,item,position,click\n7,a,1,1\n7,b,1,0", "line 2: line 3 has another item"),
        ('[\n  {"items": [1], "clicks": [1]}\n]', "is JSON. Save the table as JSON Lines"),
        ('{"items": [1], "clicks": [1]}\n{"items": [1], "cl', "line 2: this is not JSON Lines"),
    ],
)
def test_errors_name_the_cause(text, message, tmp_path):
    (tmp_path / "log").write_text(text)
    with pytest.raises(ValueError, match=message):
        fit_clicks(tmp_path / "log", "pbm")


@pytest.mark.parametrize("limit", ["MAX_LOG_SLOTS", "MAX_UBM_LIST"])
def test_limits(limit, monkeypatch):
    monkeypatch.setattr(limits, limit, 3)
    with pytest.raises(ValueError, match="past the limit of 3"):
        fitted(lists_of(WORDS))


def test_json_lines_keep_dates_as_written(tmp_path):
    log = lists_of(WORDS).assign(query="2024-01-31")
    log.to_json(tmp_path / "log", orient="records", lines=True)
    assert set(fitted(tmp_path / "log")["query"]) == {"2024-01-31"}
