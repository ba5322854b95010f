"""A log is read as its plain counterpart, or a message names the column and a fix that works."""

import json
import re
import warnings
from itertools import compress

import numpy as np
import pandas as pd
import pytest

from cascade_gym import fit_clicks
from cascade_gym._datasets.describe import describe

pytestmark = pytest.mark.filterwarnings("error")
RNG = np.random.default_rng


def draw_lists(ids=tuple("abcdef"), size=3, queries=("tea", "mug"), n=240):
    rng = RNG(1)
    order = np.array([rng.permutation(len(ids))[:size] for _ in range(n)])
    clicks = rng.random(order.shape) < 0.7 / (1 + order) / np.sqrt(np.arange(1, size + 1))
    items = [[ids[i] for i in row] for row in order]
    query = rng.choice(queries, n)
    return pd.DataFrame({"query": query, "items": items, "clicks": clicks.astype(int).tolist()})


def impressions_of(lists):
    rows = lists.rename_axis("list_id").explode(["items", "clicks"]).reset_index()
    rows["position"] = rows.groupby("list_id").cumcount() + 1
    return rows.rename(columns={"items": "item", "clicks": "click"}).infer_objects()


def counts_of(rows):
    by_slot = rows.groupby(["query", "item", "position"], as_index=False).click
    return by_slot.agg(impressions="size", clicks="sum")


def joined(lists):
    return lists.map(lambda cell: "|".join(map(str, cell)) if isinstance(cell, list) else cell)


def clicked_ids(lists):
    return [list(compress(*row)) for row in zip(lists["items"], lists.clicks, strict=True)]


def clicked_positions(lists, first=1):
    return [(np.flatnonzero(flags) + first).tolist() for flags in lists.clicks]


def summed_up(lists, name="count"):
    return joined(lists).value_counts().rename(name).reset_index()


def row_per_click(lists):
    rows = lists.assign(clicks=clicked_ids(lists)).rename_axis("search_id").explode("clicks")
    return rows.reset_index()


def in_pages(lists, size=3):
    pages = [
        lists.assign(
            items=lists["items"].str[start : start + size],
            clicks=lists.clicks.str[start : start + size],
            offset=start,
        )
        for start in (0, size)
    ]
    return pd.concat(pages).rename_axis("search_id").reset_index()


def read(log, model, **reading):
    """The fit, and all that was said."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        items = fit_clicks(log, model, prior=(1, 1), iterations=5, **reading).items
    return items, " ".join(str(each.message) for each in caught)


def assert_same(found, plain, model):
    def numbers(items):
        return (
            items[["impressions", "attraction"]].round(9).sort_values(["impressions", "attraction"])
        )

    np.testing.assert_allclose(numbers(found), numbers(read(plain, model)[0]))


def written(log, folder):
    joined(log).to_csv(folder / "log.csv", index=False)
    return folder / "log.csv"


LISTS, LONG = draw_lists(), draw_lists(tuple("abcdefgh"), 6)
SMALL_IDS = draw_lists((1, 2, 3, 4), 4)
LONG_IDS = draw_lists((7, 98765432101, 123456789012345, 5550001112223))
ROWS, COUNTS = impressions_of(LISTS), counts_of(impressions_of(LISTS))
NOISE, BY_ITEM = RNG(2).integers(2, size=len(ROWS)), ROWS["item"].map(ord)
PAGED = impressions_of(LONG).assign(page=lambda rows: (rows.position + 2) // 3)
PAGED["position"] -= 3 * (PAGED.page - 1)
CLICK_EVENTS = pd.concat([ROWS.assign(click=0), ROWS[ROWS.click == 1]], ignore_index=True)
SAME_LIST_TWICE = impressions_of(
    LISTS.assign(items=LISTS["items"].to_numpy()[::2].repeat(2), query="q")
)
PADDED = LISTS.assign(items=LISTS["items"].str[:2], clicks=LISTS.clicks.str[:2])
WITH_GAPS = impressions_of(LONG).sample(frac=0.7, random_state=0).sort_index()

# Each is the log, its plain counterpart, and the richest model that both allow.
READ = {
    "ids of rows and lists": (
        ROWS.rename(columns={"list_id": "session_id"}).assign(impression_id=ROWS.index),
        ROWS,
        "dbn",
    ),
    "a label is no name": (ROWS.assign(label=ROWS.click), ROWS, "dbn"),
    "clicks of the item": (ROWS.assign(clicks=BY_ITEM), ROWS, "dbn"),
    "a click anywhere in the list": (
        ROWS.assign(clicked=ROWS.groupby("list_id").click.transform("max")),
        ROWS,
        "dbn",
    ),
    "two columns that agree": (
        ROWS.assign(click_count=ROWS.click, clicked=ROWS.click > 0),
        ROWS,
        "dbn",
    ),
    "a total beside clicked ids": (
        LISTS.assign(clicks=LISTS.clicks.map(sum), clicked_items=clicked_ids(LISTS)),
        LISTS,
        "dbn",
    ),
    "clicked positions that count on": (
        in_pages(LONG)
        .drop(columns="clicks")
        .assign(
            clicked_positions=[
                [k + page.offset for k in positions]
                for page, positions in zip(
                    in_pages(LONG).itertuples(), clicked_positions(in_pages(LONG)), strict=True
                )
            ]
        ),
        LONG,
        "dbn",
    ),
    "flags as NumPy prints them": (
        LISTS.assign(clicks=[str(np.array(x, float)) for x in LISTS.clicks]),
        LISTS,
        "dbn",
    ),
    "lists as R prints them": (
        LISTS.assign(
            items=["c" + json.dumps(x).replace("[", "(").replace("]", ")") for x in LISTS["items"]]
        ),
        LISTS,
        "dbn",
    ),
    "sets of clicked ids": (
        LISTS.assign(clicks=[str(set(x)) for x in clicked_ids(LISTS)]),
        LISTS,
        "dbn",
    ),
    "lists under a singular name": (LISTS.rename(columns={"items": "item"}), LISTS, "dbn"),
    "a count of lists": (summed_up(LISTS), LISTS, "dbn"),
    "a count of rows": (ROWS.drop(columns="list_id").value_counts().reset_index(), ROWS, "pbm"),
    "a count of results": (LISTS.assign(count=3), LISTS, "dbn"),
    "counts by list": (
        joined(LISTS[["query", "items"]])
        .assign(clicks=LISTS.clicks.map(np.array))
        .groupby(["query", "items"], as_index=False)
        .clicks.agg(clicks=lambda flags: sum(flags).tolist(), impressions="size"),
        LISTS,
        "pbm",
    ),
    "pages with an offset": (in_pages(LONG), LONG, "dbn"),
    "rows with an offset": (
        PAGED.drop(columns="page").assign(offset=3 * PAGED.page - 3),
        LONG,
        "dbn",
    ),
    "an offset that is counted already": (
        impressions_of(LONG).assign(offset=3 * PAGED.page - 3, page=PAGED.page),
        LONG,
        "dbn",
    ),
    "a row per click": (row_per_click(LISTS), LISTS, "dbn"),
    "an id of the ranking": (
        LISTS.assign(slate_id=joined(LISTS)["items"].factorize()[0]),
        LISTS,
        "dbn",
    ),
    "a session of several lists": (LISTS.assign(session_id=LISTS.index // 4), LISTS, "dbn"),
    **{
        f"clicked positions from {first}": (
            SMALL_IDS.drop(columns="clicks").assign(
                clicked_positions=clicked_positions(SMALL_IDS, first)
            ),
            SMALL_IDS,
            "dbn",
        )
        for first in (0, 1)
    },
    "position 0 for no click": (
        LISTS.drop(columns="clicks").assign(
            clicked_position=[x or 0 for x in clicked_positions(LISTS)]
        ),
        LISTS,
        "dbn",
    ),
    "clicked positions in each row": (
        ROWS.drop(columns="click").assign(
            clicked_positions=pd.Series(clicked_positions(LISTS)).repeat(3).array
        ),
        ROWS,
        "dbn",
    ),
    "long ids as floats": (
        row_per_click(LONG_IDS).astype({"clicks": float}),
        LONG_IDS,
        "dbn",
    ),
    "clicked 7 for 007": (
        draw_lists(("007", "008", "110", "111")).assign(
            clicks=clicked_ids(draw_lists((7, 8, 110, 111)))
        ),
        draw_lists((7, 8, 110, 111)),
        "dbn",
    ),
    **{
        f"{yes} and {no!r}": (ROWS.assign(click=np.where(ROWS.click, yes, no)), ROWS, "dbn")
        for yes, no in [
            ("1", ""),
            ("t", "f"),
            ("Y", "N"),
            ("1", "NULL"),
            ("2026-03-01 10:00", ""),
            ("1772359200123", "0"),
        ]
    },
    **{
        f"{nothing!r} for no clicked id": (
            LISTS.assign(clicks=[ids or nothing for ids in clicked_ids(LISTS)]),
            LISTS,
            "dbn",
        )
        for nothing in ("NULL", "-1", "0", r"\N")
    },
    "no flags": (LISTS.assign(clicks=[flags * any(flags) for flags in LISTS.clicks]), LISTS, "dbn"),
    "Postgres arrays": (
        LISTS.assign(
            clicks=["{" + ",".join("ft"[x] for x in flags) + "}" for flags in LISTS.clicks]
        ),
        LISTS,
        "dbn",
    ),
    "a query called average": (COUNTS.replace({"mug": "average", "tea": "Sum"}), COUNTS, "pbm"),
    "an item called Total Gym": (COUNTS.replace("a", "Total Gym"), COUNTS, "pbm"),
    "Total Gym in each row": (ROWS.replace("a", "Total Gym").assign(impressions=1), ROWS, "dbn"),
    "flags for impressions and clicks": (
        CLICK_EVENTS.assign(impression=1 - CLICK_EVENTS.click),
        ROWS,
        "dbn",
    ),
    "the same without lists": (
        CLICK_EVENTS.assign(impression=1 - CLICK_EVENTS.click).drop(columns="list_id"),
        ROWS,
        "pbm",
    ),
    "blank counts": (COUNTS.replace({"clicks": {0: None}}), COUNTS, "pbm"),
}

# Each also has the words of its warning.
MENDED = {
    "views of the item": (ROWS.assign(views=BY_ITEM), ROWS, "dbn", "'views' is not used"),
    "a count of results that varies": (
        LONG.assign(count=LONG.index + 20),
        LONG,
        "dbn",
        "'count' is not used",
    ),
    "views that grow": (
        ROWS.drop(columns="list_id").assign(views=ROWS.index + 50),
        ROWS,
        "pbm",
        "'views' is not used",
    ),
    "a second list of positions": (
        WITH_GAPS.groupby(["list_id", "query"], as_index=False).agg(
            items=("item", list), positions=("position", list), clicks=("click", list)
        ),
        WITH_GAPS,
        "dbn",
        "count as empty",
    ),
    **{
        f"padding by {pads}": (
            PADDED.assign(
                items=[x + pads for x in PADDED["items"]],
                clicks=[x + [0] * len(pads) for x in PADDED.clicks],
            ),
            PADDED,
            "dbn",
            "left out as padding",
        )
        for pads in ([-1], ["NULL"], ["pad", "pad"])
    },
    "a stray position 0": (
        pd.concat(
            [COUNTS, COUNTS[:1].assign(position=0, impressions=2, clicks=0)], ignore_index=True
        ),
        COUNTS,
        "pbm",
        "'position' has position 0 for 2",
    ),
    "average positions": (
        COUNTS.assign(position=COUNTS.position + 0.125),
        COUNTS,
        "pbm",
        "are rounded",
    ),
    "a blank query": (ROWS.replace("mug", ""), ROWS, "dbn", "'query' is empty"),
    "a search without results": (
        pd.concat([ROWS, pd.DataFrame({"list_id": [999], "query": "tea"})], ignore_index=True),
        ROWS,
        "dbn",
        "show nothing are left out (1)",
    ),
    "totals under impressions": (
        pd.concat(
            [ROWS, pd.DataFrame({"list_id": ["Total"], "click": ROWS.click.sum()})],
            ignore_index=True,
        ),
        ROWS,
        "dbn",
        "row of totals is left out",
    ),
    "totals under a query called sum": (
        pd.concat(
            [
                COUNTS.replace("mug", "sum"),
                COUNTS[["impressions", "clicks"]].sum().to_frame().T.assign(query="Total"),
            ],
            ignore_index=True,
        ),
        COUNTS,
        "pbm",
        "row of totals is left out (such rows: 1)",
    ),
}

# Each also has the advice that a warning or an error must give.
ASKED = {
    "two kinds of click": (ROWS.assign(click_count=NOISE), ROWS, "dbn", "clicks:click"),
    **{
        f"{name} is no item": (
            ROWS.rename(columns={"item": "job_id"}).assign(**{name: values}),
            ROWS,
            "dbn",
            "item:job_id",
        )
        for name, values in [
            ("page", ROWS.list_id % 5),
            ("id", ROWS.index),
            ("product_id", ROWS.list_id % 9),
        ]
    },
    "page is no item in counts": (
        COUNTS.rename(columns={"item": "job_id"}).assign(page=COUNTS.index % 4 + 7),
        COUNTS,
        "pbm",
        "item:job_id",
    ),
    "an id for each search": (
        ROWS.rename(columns={"query": "user_query", "list_id": "query_id"}),
        ROWS,
        "dbn",
        "query:user_query,list_id:query_id",
    ),
    "a query in other words": (
        ROWS.rename(columns={"query": "search_text"}),
        ROWS,
        "dbn",
        "query:search_text",
    ),
    "a list id in other words": (
        ROWS.rename(columns={"list_id": "visit_no"}),
        ROWS,
        "dbn",
        "list_id:visit_no",
    ),
    **{
        f"a count called {name}": (summed_up(LISTS, name), LISTS, "dbn", f"count:{name}")
        for name in ("n", "weight", "impressions")
    },
    "impressions in other words": (
        COUNTS.rename(columns={"impressions": "times_shown"}),
        COUNTS,
        "pbm",
        "impressions:times_shown",
    ),
    "impressions called n": (
        COUNTS.rename(columns={"impressions": "n"}),
        COUNTS,
        "pbm",
        "impressions:n",
    ),
    "a count of lists that all differ": (
        LONG.assign(n=LONG.index % 5 + 1),
        LONG.loc[LONG.index.repeat(LONG.index % 5 + 1)].reset_index(drop=True),
        "dbn",
        "count:n",
    ),
    "the top of each page": (
        in_pages(LONG).eval("start_rank = offset + 1").drop(columns="offset"),
        LONG,
        "dbn",
        "offset:start_rank",
    ),
    "the clicked id in each row": (
        ROWS.drop(columns="click").assign(
            clicked_item_id=pd.Series(clicked_ids(LISTS)).repeat(3).array
        ),
        ROWS,
        "dbn",
        "clicked_items:clicked_item_id",
    ),
    "the id of the click": (
        ROWS.drop(columns="click").assign(
            click_id=np.where(ROWS.click, "c" + ROWS.index.astype(str), "")
        ),
        ROWS,
        "dbn",
        "clicks:click_id",
    ),
    "lists in another order": (
        LISTS.assign(items=LISTS["items"].str[::-1], clicks=LISTS.clicks.str[::-1], order="3|2|1"),
        LISTS,
        "dbn",
        "position:order",
    ),
    "Postgres arrays under another name": (
        LISTS.drop(columns="items").assign(
            hit_ids=["{" + ",".join(x) + "}" for x in LISTS["items"]]
        ),
        LISTS,
        "dbn",
        "items:hit_ids",
    ),
    "pages of one list": (PAGED, LONG, "dbn", "page:page"),
    "pages with their own ids": (PAGED.assign(list_id=PAGED.index // 3), LONG, "pbm", "page:page"),
    "an offset called start": (
        in_pages(LONG).rename(columns={"offset": "start"}),
        LONG,
        "dbn",
        "offset:start",
    ),
    "a session that repeats a list": (
        SAME_LIST_TWICE.assign(
            session=SAME_LIST_TWICE.list_id // 2, time=SAME_LIST_TWICE.list_id % 2
        ).drop(columns="list_id"),
        SAME_LIST_TWICE,
        "dbn",
        "list_id:session,list_id:time",
    ),
    "positions that pass for ids": (
        SMALL_IDS.assign(clicks=clicked_positions(SMALL_IDS)),
        SMALL_IDS,
        "dbn",
        "clicked_positions:clicks",
    ),
    "positions that are no ids": (
        LISTS.assign(clicks=clicked_positions(LISTS)),
        LISTS,
        "dbn",
        "clicked_positions:clicks",
    ),
    "a flag and a position for a whole list": (
        LISTS.drop(columns="clicks").assign(
            clicked=LISTS.clicks.map(any), position=[x[:1] or 0 for x in clicked_positions(LISTS)]
        ),
        LISTS.assign(clicks=[ids[:1] for ids in clicked_ids(LISTS)]),
        "dbn",
        "clicked_positions:position",
    ),
}


@pytest.mark.parametrize("case", READ)
def test_read_without_a_word(case, tmp_path):
    log, plain, model = READ[case]
    items, said = read(written(log, tmp_path), model)
    assert not said
    assert_same(items, plain, model)


@pytest.mark.parametrize("case", MENDED)
def test_read_with_a_warning(case, tmp_path):
    log, plain, model, warning = MENDED[case]
    items, said = read(written(log, tmp_path), model)
    assert warning in said
    assert_same(items, plain, model)


@pytest.mark.parametrize("case", ASKED)
def test_the_advice_gives_the_plain_fit(case, tmp_path):
    log, plain, model, advice = ASKED[case]
    path = written(log, tmp_path)
    try:
        said = read(path, "pbm")[1]
    except ValueError as error:
        said = str(error)
    assert re.search(rf"columns={advice}\b", said)
    assert "delete" not in said.casefold()
    assert_same(read(path, model, columns=advice)[0], plain, model)


@pytest.mark.parametrize("case", [*READ, *MENDED])
def test_inspect_reads_as_fit_does(case, tmp_path):
    log, _, model, *_ = (READ | MENDED)[case]
    path = written(log, tmp_path)
    with warnings.catch_warnings(action="ignore"):
        facts = dict(describe(path, None, 3, {}).facts)
    assert facts["Impressions"] == f"{read(path, model)[0].impressions.sum():,}"


def test_inspect_takes_the_columns_that_fit_takes(tmp_path):
    path = written(LISTS.set_axis(["Suche", "Liste", "Klicks"], axis=1), tmp_path)
    facts = dict(
        describe(path, None, 3, {"columns": "items:Liste,clicks:Klicks,query:Suche"}).facts
    )
    assert facts["Columns"] == "query = 'Suche', items = 'Liste', clicks = 'Klicks'"


def test_inspect_and_fit_both_warn_when_every_list_has_a_click(tmp_path):
    log = LISTS.assign(clicked_items=clicked_ids(LISTS))[LISTS.clicks.map(any)]
    path = written(log.drop(columns="clicks"), tmp_path)
    for job in (lambda: describe(path, None, 3, {}), lambda: fit_clicks(path, "cascade")):
        with pytest.warns(UserWarning, match="every list has a click in column 'clicked_items'"):
            job()


def test_inspect_counts_the_clicks_of_equal_lists(tmp_path):
    summed, plain = (
        describe(written(x, tmp_path), None, 5, {}).rows for x in (summed_up(LISTS), LISTS)
    )
    assert summed == plain


def test_all_unused_columns_go_into_one_warning():
    log = summed_up(LISTS, "n").rename(columns={"query": "words"})
    with pytest.warns(UserWarning, match="count:n.*query:words") as caught:
        fit_clicks(log, "pbm", prior=(1, 1), iterations=1)
    assert len(caught) == 1
    assert not read(log, "pbm", columns="count:none,query:none")[1]


def test_columns_that_only_describe_raise_no_doubt():
    rng, n = RNG(3), len(ROWS)
    more = {"id": ROWS.index, "url": "/p/" + ROWS["item"], "price": BY_ITEM, "score": rng.random(n)}
    more |= {
        "user_id": ROWS.list_id // 7,
        "session_id": ROWS.list_id // 3,
        "device": ROWS.list_id % 2,
    }
    more |= {"purchased": ROWS.click * NOISE, "timestamp": ROWS.list_id * 60, "query_length": 3}
    items, said = read(ROWS.assign(**more), "dbn")
    assert not said
    assert_same(items, ROWS, "dbn")


@pytest.mark.parametrize(
    ("log", "message"),
    [
        (
            in_pages(LONG).drop(columns="offset"),
            "one id in column 'search_id' show different lists",
        ),
        (summed_up(LISTS).astype(str).replace({"count": {"3": "about 3"}}), "'count' is not used"),
        (ROWS.assign(final_rank=4 - ROWS.position), "'final_rank' could be"),
        (
            ROWS.rename(columns={"click": "was_clicked"}).assign(clicks=NOISE),
            "'was_clicked' could be",
        ),
        (
            ROWS.assign(item=ROWS["item"].replace({"a": "007", "b": "7"})),
            "'007' and '7' look alike",
        ),
        (ROWS.drop(columns="query").rename(columns={"list_id": "query_id"}), "list_id:query_id"),
        (
            CLICK_EVENTS.drop(columns="list_id").assign(
                event=np.where(CLICK_EVENTS.click, "click", "view")
            ),
            "'event' marks some rows as clicks",
        ),
        (
            LISTS.assign(
                items=[["z", *x] for x in LISTS["items"]],
                clicks=[ids[:1] or ["z"] for ids in clicked_ids(LISTS)],
            ),
            'stands for "no click"',
        ),
        (
            PADDED.assign(items=[[*x, "0"] for x in PADDED["items"]], clicks=clicked_ids(PADDED)),
            "If it is padding",
        ),
    ],
)
def test_doubts_name_the_column(log, message):
    assert message in read(log, "pbm")[1]


def test_one_column_has_one_role():
    with pytest.raises(ValueError, match="'items' cannot be both the items and the clicks"):
        fit_clicks(LISTS, columns="items:items,clicks:items")


def test_a_count_of_results_is_no_list():
    with pytest.raises(ValueError, match="'results', which has one number in each row"):
        fit_clicks(pd.DataFrame({"results": [6, 7, 6], "clicks": [1, 0, 0]}))


def test_names_with_commas_and_late_brackets(tmp_path):
    lists = draw_lists(("Desk, oak", "Bed, king", "Rug, red", "Lamp"))
    first = [ids[:1] for ids in clicked_ids(lists)]
    log = lists.assign(items=lists["items"].map(json.dumps), clicks=first)
    assert_same(read(written(log, tmp_path), "dbn")[0], lists.assign(clicks=first), "dbn")
    lists = pd.concat(
        [LISTS.assign(clicks=[[0, 0, 0]] * len(LISTS))] * 5 + [LISTS], ignore_index=True
    )
    log = lists.assign(clicks=[json.dumps(ids) if ids else "" for ids in clicked_ids(lists)])
    assert_same(read(written(log, tmp_path), "dbn")[0], lists, "dbn")


def as_objects(lists):
    for query, items, clicks in lists.itertuples(index=False):
        results = [{"id": x, "clicked": bool(c)} for x, c in zip(items, clicks, strict=True)]
        yield {"request": {"query": query, "timestamp": "2026-03-01 10:00:00"}, "results": results}


@pytest.mark.parametrize("ids", [tuple("abcd"), tuple(range(2**64 - 4, 2**64)), (1, "x", 3, 4)])
@pytest.mark.parametrize("form", ["jsonl", "frame", "text"])
def test_nested_fields(form, ids, tmp_path):
    lists = draw_lists(ids)
    log, columns = pd.DataFrame(as_objects(lists)), None
    if form == "jsonl":
        log = tmp_path / "log"
        log.write_text("\n".join(map(json.dumps, as_objects(lists))))
    elif form == "text":
        log.to_csv(tmp_path / "log", index=False)
        log, columns = (
            tmp_path / "log",
            "query:request.query,items:results.id,clicks:results.clicked",
        )
    items, said = read(log, "dbn", columns=columns)
    assert not said
    assert set(map(str, items["item"])) == set(map(str, ids))
    assert_same(items, draw_lists(tuple("abcd")), "dbn")


LINE = '{"items": ["a", "b"], "clicks": [1, 0], "x": %s}\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            LINE % 1 + LINE % ("[" * 20_000 + "]" * 20_000),
            "line 2: values are nested past the limit",
        ),
        (LINE % ('["\\\\","]]\\"]",' * 200 + "1" + "]" * 200), "line 1: values are nested"),
        ("# exported today\n" + LINE % 1, "line 1: this is a comment"),
        (LINE % 1 + "// more\n" + LINE % 1, "line 2: this is a comment"),
        ("```json\n" + LINE % 1 + "```\n", "line 3: this is a Markdown fence"),
        ("```\nitems,clicks\na b,1 0\n```", "line 4: this is a Markdown fence"),
        ("item,position,click\na,1,1\nb,2,1\nTotal,,5", "line 4: this looks like a row of totals"),
        ('items\tclicks\n{"0": "a"}\t{"0": 1}', "line 2: .* keys and values"),
    ],
    ids=lambda value: value[:30],
)
def test_errors_name_the_cause(text, message, tmp_path):
    (tmp_path / "log").write_text(text)
    with pytest.raises(ValueError, match=message):
        fit_clicks(tmp_path / "log", "pbm")


def test_brackets_in_text_are_no_nesting(tmp_path):
    (tmp_path / "log").write_text(LINE % json.dumps("[" * 500) + LINE % '"]"')
    assert read(tmp_path / "log", "pbm")[0].impressions.tolist() == [2, 2]
