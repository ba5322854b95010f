"""The recipes of docs/event-streams.md and the samples of docs/log-files.md work."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import manual
from cascade_gym import fit_clicks
from cascade_gym._datasets.describe import describe

pytestmark = pytest.mark.filterwarnings("error")
LAST_STEP, *RECIPES = manual.code_in("docs/event-streams.md", "python")


def draw_visits():
    """Each visit's number, query, items and clicked items."""
    rng = np.random.default_rng(0)
    for number in range(40):
        items = rng.permutation(["007", "8", "90", "100"])[:3].tolist()
        yield number, str(number % 2), items, [item for item in items if rng.random() < 0.3]


VISITS = list(draw_visits())


def json_lines(rows):
    return "\n".join(map(json.dumps, rows))


def ubi():
    queries, events = [], []
    for number, query, items, clicked in VISITS:
        search = {"query_id": f"s{number}"}
        queries.append(search | {"user_query": query, "query_response_hit_ids": items})
        for action, item in [("impression", items[0]), *(("click", each) for each in clicked)]:
            about = {"object": {"object_id": item}, "position": {"ordinal": items.index(item)}}
            events.append(search | {"action_name": action, "event_attributes": about})
    return {"ubi_queries.jsonl": json_lines(queries), "ubi_events.jsonl": json_lines(events)}


def ga4():
    events = []
    for number, query, items, clicked in VISITS:
        shown = {
            item: {"item_id": item, "item_list_name": query, "item_list_index": str(k)}
            for k, item in enumerate(items)
        }
        own = [("page_view", []), ("view_item_list", list(shown.values()))]
        own += [("select_item", [shown[item]]) for item in clicked]
        for step, (name, about) in enumerate(own):
            when = {"event_timestamp": str(number + 2 * step), "user_pseudo_id": f"u{number % 10}"}
            events.append(when | {"event_name": name, "items": about})
    return {"ga4.jsonl": json_lines(events[::-1])}


def metarank():
    events = []
    for number, query, items, clicked in VISITS:
        about = {"fields": [{"name": "query", "value": query}], "items": [{"id": x} for x in items]}
        events.append({"event": "ranking", "id": f"r{number}"} | about)
        for kind, item in [("purchase", items[0]), *(("click", each) for each in clicked)]:
            about = {"ranking": f"r{number}", "type": kind, "item": item}
            events.append({"event": "interaction", "id": f"i{len(events)}"} | about)
    return {"metarank.jsonl": json_lines(events)}


def yandex():
    lines = []
    for number, query, items, clicked in VISITS:
        lines.append([number // 3, 0, "Q", query, 2, *items])
        lines += [[number // 3, 5, "C", item] for item in clicked]
    return {"yandex.txt": "\n".join("\t".join(map(str, line)) for line in lines)}


def mind():
    lines = [
        f"{number}\tU1\t11/9/2019 9:05:58 AM\tN1 N2\t"
        + " ".join(f"N{item}-{int(item in clicked)}" for item in items)
        for number, _, items, clicked in VISITS
    ]
    return {"behaviors.tsv": "\n".join(lines)}


@pytest.mark.parametrize(
    ("files", "recipe"),
    list(zip((ubi, ga4, metarank, yandex, mind), RECIPES, strict=True)),
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_a_stream_is_refused_and_its_recipe_gives_the_log(files, recipe, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in files().items():
        Path(name).write_text(text)
        with pytest.raises(ValueError, match=r"docs/event-streams\.md"):
            fit_clicks(name)
        with pytest.raises(ValueError, match=r"docs/event-streams\.md"):
            describe(Path(name), None, 3, {})
    made = {}
    exec(recipe, made)
    plain = pd.DataFrame(VISITS, columns=["number", "query", "items", "clicks"]).drop(
        columns="number"
    )
    if files is mind:
        plain = plain.drop(columns="query")
    settings = {"model": "dbn", "prior": (1, 1), "iterations": 5}
    expected = fit_clicks(plain, **settings).items.attraction
    np.testing.assert_allclose(fit_clicks(made["log"], **settings).items.attraction, expected)
    exec(LAST_STEP, made)
    np.testing.assert_allclose(fit_clicks("log.parquet", **settings).items.attraction, expected)


def test_the_samples_have_their_layouts(tmp_path):
    page = manual.read("docs/log-files.md")
    samples = re.findall(r"\*\*(.*?)\.\*\*.*?```csv\n(.*?)```", page, re.DOTALL)
    assert len(samples) == 3
    for layout, text in samples:
        (tmp_path / "log.csv").write_text(text)
        assert dict(describe(tmp_path / "log.csv", None, 3, {}).facts)["Layout"] == layout.lower()
