"""`ratings=` and `items=` as tables."""

import pandas as pd
import pytest

from cascade_gym._datasets.movielens import load_ratings
from cascade_gym._tables.options import ReadOptions

pytestmark = pytest.mark.filterwarnings("error")

BODY = "ann,10,5\nbob,10,2\nann,7,3.5\ncy,900,4\n"
RATINGS = "user,item,rating\n" + BODY
ENTRIES = [(0, 7, 3.5), (0, 10, 5), (1, 10, 2), (2, 900, 4)]
FRAME = pd.DataFrame(ENTRIES, columns=["userId", "movieId", "rating"])
ITEMS = "id,title,genres\n900,Up,Comedy\n10,Heat,Drama|Crime\n7,NA,comedy\n8,Unrated,Comedy\n"


@pytest.fixture
def load(write):
    def read(ratings, items=None, **options):
        ratings, items = (write(x) if isinstance(x, str | bytes) else x for x in (ratings, items))
        return load_ratings(ratings, items, ReadOptions.build(**options))

    return read


def entries(data):
    ratings = [None] * len(data.user) if data.rating is None else data.rating
    return list(zip(data.user, data.item_ids[data.item], ratings, strict=True))


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (RATINGS, {}),
        ("Customer ID;Product-ID;Stars\n" + BODY.replace(",", ";").replace(".", ","), {}),
        ("Leser,Buch,Note\n" + BODY, {"columns": "user:Leser,item:Buch,rating:Note"}),
        (BODY, {"columns": "user:1,item:2,rating:3"}),
        (BODY.replace(",", "::"), {"columns": {"user": 1, "item": 2, "rating": 3}}),
        ("id,user,title,rating\n1,a,10,5\n2,b,10,2\n3,a,7,3.5\n4,c,900,4\n", {}),
        (FRAME[::-1], {}),
        (FRAME.astype(float), {}),
        (FRAME.astype("category").to_parquet(), {}),
        (FRAME.set_index(["userId", "movieId"]), {}),
    ],
    ids=range(10),
)
def test_tables_of_ratings(table, options, load):
    assert entries(load(table, **options)) == ENTRIES


def test_without_ratings_every_row_is_a_like(load, rated, write):
    table = "user,item,timestamp\n1,NA,5\n2,NA,6\n1,007,7\n2,007,8\n2,007,9\n"
    env = rated(write(table))
    assert (env.item_names, env.attraction.tolist()) == (("007", "NA"), [1, 1])
    assert load("user,item,price\n" + BODY, columns="rating:none").rating is None


def test_likes_as_truth_values(rated, write):
    path = write("user,item,liked\n1,a,TRUE\n2,a,true\n1,b,False\n2,b,no\n")
    with pytest.raises(ValueError, match="lower the threshold"):
        rated(path)
    assert rated(path, threshold=0).attraction.tolist() == [1, 0]


@pytest.mark.parametrize("rows", ["a,x,1\na,x,5\na,x,2\n", "a,x,5\na,x,2\na,x,1\n"])
def test_the_highest_rating_of_a_repeated_pair_counts(rows, load):
    with pytest.warns(UserWarning, match=r"line \d: .* on line \d\. The highest rating"):
        data = load("user,item,rating\nb,x,3\n" + rows)
    assert (entries(data), data.repeats) == ([(0, "x", 5), (1, "x", 3)], 2)


def test_an_item_table_gives_titles_genres_and_unrated_items(load, rated, write):
    data = load(RATINGS, ITEMS)
    assert entries(data) == ENTRIES
    assert data.item_names == ["NA", "Unrated", "Heat", "Up"]
    assert data.genres == {"Comedy": [0, 1, 3], "Crime": [2], "Drama": [2]}
    assert rated(write(RATINGS), items=write(ITEMS), genre="CRIME").item_names == ("Heat",)


def test_a_genre_is_one_however_it_is_typed(load):
    items = 'id,genres\n7,"Drama., C++"\n10,Ｄｒａｍａ;C\n900,Drama\n901,Drama\n'
    assert load(RATINGS, items).genres == {"C": [1], "C++": [0], "Drama": [0, 1, 2, 3]}


def test_rated_items_that_are_not_listed_are_kept(load):
    with pytest.warns(UserWarning, match=r"line 4: the item '7' is not in .*\(2 in all\)"):
        data = load(RATINGS, "id,title\n10,Heat\n")
    assert (entries(data), data.item_names) == (ENTRIES, ["7", "Heat", "900"])


def test_titles_beside_the_ratings_count_if_they_belong_to_the_item(load):
    table = "user,item,title\n1,4,Up\n2,4,{}\n"
    assert load(table.format("Up")).item_names == ["Up"]
    assert load(table.format("Loved it")).item_names == ["4"]


@pytest.mark.parametrize(
    ("table", "items", "message"),
    [
        ("Leser,Buch,Note\n" + BODY, None, "no column known as the user.*'Leser', 'Buch'"),
        (BODY, None, "columns=user:1,item:2,rating:3"),
        ("user,item,Note\n" + BODY, None, "columns=rating:Note"),
        (RATINGS + "dee,7,good\n", None, "line 6: column 'rating' has 'good'"),
        (RATINGS + ",7,4\n", None, "line 6: column 'user' is empty"),
        ("user,item\na,x\nuser,item\nb,y\n", None, "line 3: the header is repeated"),
        (RATINGS, "id,title\nx,Heat\n", "nor is any other"),
        (RATINGS, ITEMS + "7,Again,Drama\n", "line 6: the item '7' is already on line 4"),
        (RATINGS, f"```\n{ITEMS}```\n", "line 7: this is a Markdown fence"),
    ],
)
def test_wrong_tables(table, items, message, load):
    with pytest.raises(ValueError, match=message):
        load(table, items)


def test_too_little_data(rated, write):
    with pytest.raises(ValueError, match="At least two are needed"):
        rated(write("user,item\na,x\na,y\n"))
    with pytest.raises(ValueError, match="has no genres"):
        rated(write(RATINGS), genre="Drama")
