"""Real exports are read, labels are kept, and a guess that could be wrong is said."""

from contextlib import nullcontext

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from cascade_gym._datasets import movielens
from cascade_gym._datasets.describe import describe
from cascade_gym._tables.options import ReadOptions

pytestmark = pytest.mark.filterwarnings("error")

ADS = "Campaign,Impr.,Clicks\nShelves,2000,90\nThrows,1000,20\n"
XY = pd.DataFrame({"item_id": [101, 102, 103], "x": [0.1, 0.2, 0.3], "y": 0.5})
BY_ID = "item_id,ctr\n103,0.3\n101,0.1\n102,0.2\n"
JOKES = "user,item,rating\n1,a,-10\n1,b,9.5\n2,a,3\n2,b,{}\n"


def told(message):
    return pytest.warns(UserWarning, match=message) if message else nullcontext()


@pytest.fixture
def linear(write):
    def make(**given):
        given = {key: write(x) if isinstance(x, str | bytes) else x for key, x in given.items()}
        return gym.make("Cascade-Linear-v0", list_size=1, **given).unwrapped

    return make


@pytest.fixture
def load(write):
    def read(*tables):
        ratings, items, *_ = *map(write, tables), None
        return movielens.load_ratings(ratings, items, ReadOptions())

    return read


@pytest.mark.parametrize(
    ("attraction", "features", "warning"),
    [
        (pd.Series({"lamp": 0.1, "oak": 0.9}), "name,x\noak,0.9\nlamp,0.1\n", None),
        ({103: 0.3, 101: 0.1, 102: 0.2}, XY, None),
        (BY_ID, XY.set_index("item_id").to_parquet(), None),
        (BY_ID, XY[["x"]].set_axis(pd.RangeIndex(101, 104)).to_parquet(), None),
        (BY_ID, XY.set_index("item_id").rename_axis("listing"), None),
        (BY_ID, {101: [0.1, 0.5], 102: [0.2, 0.5], 103: [0.3, 0.5]}, None),
        (XY.x[::-1], XY[["x"]], None),
        (BY_ID.replace("item_id", "thing"), XY.rename(columns={"item_id": "thing"}), None),
        ("sku,ctr\na,0.1\nb,0.2\n", '"","x"\n"1",0.1\n"2",0.2\n', None),
        ("sku,ctr\na,0.1\nb,0.2\n", '"x" "y"\n"b" 0.2 0\n"a" 0.1 0\n', None),
        ("id,ctr\n1,0.1\n0,0.2\n", [[0.1], [0.2]], "matched by position"),
        ("id,clicks,views\n5,1,10\n6,0,0\n7,3,10\n", [[0.1], [0.2], [0.3]], "no impressions"),
        (BY_ID, XY.assign(shop_id=[7, 8, 7]), "leave out column 'shop_id'"),
    ],
    ids=range(13),
)
def test_each_rate_meets_its_own_features(attraction, features, warning, linear):
    with told(warning):
        env = linear(attraction=attraction, features=features)
    assert env.attraction.tolist() == env.features[:, 0].tolist()


def test_theta_follows_the_names_of_the_features(linear):
    env = linear(features=XY, theta=pd.Series({"y": 0, "x": 1}))
    assert env.attraction.tolist() == [0.1, 0.2, 0.3]
    with pytest.raises(ValueError, match="no value for the feature 'y'"):
        linear(features=XY, theta={"x": 1, "z": 0})


def test_badly_scaled_features_and_theta(linear):
    with told("Divide the features by 0.01"):
        linear(features=np.eye(2) / 100, attraction=[0.1, 0.2])
    with told("theta has norm 18"):
        linear(features=[[1, 0], [0, 0.01]], theta=[0, 18])


@pytest.mark.parametrize(
    ("table", "warning"),
    [
        (
            "Campaign status,Campaign,Impr.,Clicks\nEnabled,Shelves,2000,90\nPaused,Throws,1000,20",
            None,
        ),
        ("Campaign ID,Campaign,Impr.,Views,Clicks\n8,Shelves,2000,1,90\n9,Throws,1000,1,20", None),
        ("Query,Land,Impr.,Clicks\nShelves,de,2000,90\nThrows,fr,1000,20", "'Land' could be"),
        ("name,views,clicks,ctr\nShelves,2000,90,\nThrows,1000,20,n/a", None),
        ("name,views,clicks,ctr\nShelves,2000,90,4.5%\nThrows,1000,20, --", None),
        (ADS + "Rugs,0,0", "line 4: .*no impressions"),
        (ADS + "Rugs,--,--", "line 4: .*no impressions"),
        (ADS + "Total,3000,110", "totals is left out"),
        (ADS + ",3000,110", "totals is left out"),
        (ADS + ",3000,110,Grand total", "totals on line 4"),
        (ADS + 'Total: Campaigns,"3,000",110\nTotal: Account,"9,000",300', "such rows: 2"),
        (
            ADS.replace("Thr", "Wood total,2000,90\nThr") + "Subtotal,1000,20\nTotal,3000,110",
            "rows: 3",
        ),
        (ADS.replace("Impr.", "Impr. (000)"), "unit of .* is not applied"),
    ],
)
def test_reports_of_clicks(table, warning, tabular):
    with told(warning):
        env = tabular(table)
    assert (env.item_names, env.attraction.tolist()) == (("Shelves", "Throws"), [0.045, 0.02])


@pytest.mark.parametrize("row", ["Total,3000,111", ",3000,111,Grand total"])
def test_totals_that_do_not_add_up_are_refused(row, tabular):
    with pytest.raises(ValueError, match=r"line 4: .*does not equal the sums"):
        tabular(ADS + row)


def test_quotes_after_a_backslash(tabular):
    table = '"isbn";"title";"ctr"\n"02X";"The \\"Blue\\" Bay";"0.1"\n"03";"C:\\";"0.2"\n'
    assert tabular(table).item_names == ('The "Blue" Bay', "C:\\")


def test_options_are_never_ignored(tabular, tmp_path):
    XY.assign(ctr=0.1).to_excel(tmp_path / "one.xlsx", index=False)
    with pytest.raises(ValueError, match=r"Unknown sheet .*'Nope'"):
        tabular(tmp_path / "one.xlsx", sheet="Nope")
    for name, value in {"sheet": "Nope", "unit": "percent"}.items():
        with told(f"{name}={value} has no effect"):
            tabular(ADS, **{name: value})


@pytest.mark.parametrize(
    ("table", "ids", "warning"),
    [
        (
            "user_id,parent_asin,rating,title\n"
            "U1,P1,5,Five Stars\nU2,P2,5,Five Stars\nU2,P1,4,Nice",
            ["P1", "P2"],
            None,
        ),
        ("user_id,asin,parent_asin,rating\n1,a,P,5\n1,b,P,4", ["a", "b"], "'parent_asin' could"),
        ("id,user_id,business_id,stars\n1,u,a,5\n2,v,a,4", ["a"], "'business_id' is taken"),
        ("user,item,event\n1,a,view\n2,a,buy", ["a"], "'event' could tell likes"),
        ("user,item,score,my_score\n1,a,4,5\n2,a,4,1", ["a"], "'my_score' could be"),
        (JOKES.format(99), ["a", "b"], "line 5: .* has 99"),
        (JOKES.format("NA"), ["a", "b"], "line 5: .*no rating"),
        (JOKES.format(10), ["a", "b"], None),
    ],
)
def test_tables_of_ratings(table, ids, warning, load):
    with told(warning):
        assert load(table).item_ids.tolist() == ids


@pytest.mark.parametrize("key", ["book_id", "isbn"])
def test_items_join_on_the_shared_name(key, load):
    data = load(f"user,{key},rating\na,1,5\n", "book_id,isbn,title\n1,2,book_id\n2,1,isbn\n")
    assert data.item_names[data.item[0]] == key


def test_ratings_csv_finds_its_movies_and_warns_from_the_cache_too(place, rated):
    path = place("ml-25m") / "ratings.csv"
    path.write_bytes(path.read_bytes() + b"1,999,5,0\n")
    for forget in (False, False, True):
        if forget:
            movielens._in_memory.clear()
        with told("'999' is not in"):
            assert rated(path).genres == ("Action", "Children's", "Sci-Fi")


@pytest.mark.parametrize(
    ("table", "kind"),
    [
        ("user_id:token\titem_id:token\trating:float\n1\t2\t5\n", "ratings"),
        ("item_id,item_feature_0\n0,-0.6\n1,0.7\n", "features"),
        ("item_id,size\n0,-0.6\n1,0.7\n", "features"),
    ],
)
def test_inspect_tells_the_kind(table, kind, write):
    assert describe(write(table), None, 1, {}).facts[0] == ("Read as", kind)
