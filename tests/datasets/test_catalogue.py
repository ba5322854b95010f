"""`attraction=` and `features=` as tables."""

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from cascade_gym._base import limits

pytestmark = pytest.mark.filterwarnings("error")

RATES = "id,name,ctr\n7,Tea,0.1\n3,Coffee,0.2\n5,,0.3\n"
FEATURES = [[0.1, 0.2], [0.3, 0.4], [0.5, 0.6]]


@pytest.fixture
def linear(write):
    def make(features, attraction=RATES, **settings):
        features, attraction = (
            write(x) if isinstance(x, str) else x for x in (features, attraction)
        )
        return gym.make(
            "Cascade-Linear-v0", features=features, attraction=attraction, list_size=1, **settings
        ).unwrapped

    return make


@pytest.mark.parametrize(
    ("table", "ids", "names"),
    [
        (RATES, [7, 3, 5], ("Tea", "Coffee", "5")),
        ("sku,ctr\n007,0.1\n7,0.2\n", ["007", "7"], ("007", "7")),
        ("id,product,url,ctr\n4,Tea,/t,0.1\n", [4], ("Tea",)),
        ("listing_id,title,ctr\n4,Tea,0.1\n", [4], ("Tea",)),
        ("Top queries,CTR\ntea,10%\n", ["tea"], ("tea",)),
        ("id,name,ctr\n1e+05,a,0.1\n2.0,a,0.1\n", [100_000, 2], ("a", "a")),
        ("Product,0.1\nTitle,0.2\n", ["Product", "Title"], ("Product", "Title")),
        ('name\tctr\n"Weird Al" Live\t0.1\n', ['"Weird Al" Live'], ('"Weird Al" Live',)),
        (pd.DataFrame({"ctr": [0.1, 0.2]}, index=["a", "NA"]), ["a", "NA"], ("a", "NA")),
        ("ctr\n0,1\n0,2\n", [0, 1], ("item 0", "item 1")),
    ],
)
def test_ids_and_names(table, ids, names, tabular):
    env = tabular(table)
    assert (env.item_ids.tolist(), env.item_names) == (ids, names)
    assert env.attraction[0] == 0.1


@pytest.mark.parametrize(
    ("table", "options"),
    [
        ('name,clicks,impressions\na,"1,250","10,000"\nb,0,7\n', {}),
        ("name;clicks;impressions\na;1.250;10.000\nb;0;7\n", {}),
        ("name;clicks;impressions\na;1\xa0250;10\u202f000\nb;0;7\n", {}),
        ("name,clicks,impressions,ctr\na,1,8,13%\nb,0,7,0%\n", {}),
        ("name,clicks,impressions,ctr\na,1,8,0.9\nb,0,7,0.9\n", {"columns": "rate:none"}),
        ("name,clicks,impressions,ctr\na,1,2,0.125\nb,1,7,0\n", {"columns": "rate:ctr"}),
        ("Was,Ja,Alle\na,1,8\nb,0,7\n", {"columns": "item:was,clicks:Ja,impressions:Alle"}),
        ("Was,Preis,Quote\na,3,12.5\nb,4,0\n", {"columns": {"rate": "Quote"}, "unit": "percent"}),
        ("name,ctr\na,12.5%\nb,0\n", {}),
    ],
)
def test_click_rates(table, options, tabular):
    assert tabular(table, **options).attraction.tolist() == [0.125, 0]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("name,ctr\na,12.5\nb,3\nc,0.5\n", "read as percentages"),
        ("Artikel;Klickrate\na;0,125\nb;0,03\nc;0,005\n", "taken as the click rate"),
    ],
)
def test_an_inference_comes_with_a_warning(table, message, tabular):
    with pytest.warns(UserWarning, match=message):
        assert tabular(table).attraction.tolist() == [0.125, 0.03, 0.005]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("name,ctr\na,0.1\nb,0.2\nc,1.5\n", "line 4: .*unit=percent"),
        ("name,ctr\na,-0.1\n", r"line 2: .*lies in \[0, 1\]"),
        ("name,ctr\na,120%\n", r"line 2: .*lies in \[0, 1\]"),
        ("name,ctr\na,5%\nb,0.2\n", "line 3: .*other rows have a percent sign"),
        ("name,price\na,3\nb,4\n", r"line 2: .*lies in \[0, 1\]"),
        ("name,clicks,impressions\na,5,4\n", "line 2: 5 clicks in 4 impressions"),
        ("name,clicks,impressions\na,0,0\n", "line 2: 0 clicks in 0 impressions"),
        ("name,clicks,impressions\na,0.5,4\n", "line 2: .*not a count"),
        ("name,clicks,impressions,ctr\na,1,8,0.9\n", "line 2: .*columns=rate:none"),
        ("name,clicks\na,1\nb,0\n", "no column known as the click rate"),
        (pd.DataFrame({"name": ["a", "b"], "ctr": [0.1, None]}), "DataFrame, row 2: .*is empty"),
    ],
)
def test_wrong_click_rates(table, message, tabular):
    with pytest.raises(ValueError, match=message):
        tabular(table)


@pytest.mark.parametrize(
    "features",
    [
        "id,x,y\n5,0.5,0.6\n7,0.1,0.2\n3,0.3,0.4\n",
        "Item ID;x;y\n5.0;0,500;0,6\n7.0;0,100;0,2\n3.0;0,300;0,4\n",
        "shop_no,x,y\n5,0.5,0.6\n7,0.1,0.2\n3,0.3,0.4\n",
        ",0,1\n5,0.5,0.6\n7,0.1,0.2\n3,0.3,0.4\n",
        ",x,y\n0,0.1,0.2\n1,0.3,0.4\n2,0.5,0.6\n",
        "id,x,y,ctr\n7,0.1,0.2,0.1\n3,0.3,0.4,0.2\n5,0.5,0.6,0.3\n",
        "0.1,0.2\n0.3,0.4\n0.5,0.6\n",
        "1e-1 2e-1\n3e-1 4e-1\n5e-1 6e-1\n",
        pd.DataFrame(FEATURES[::-1], index=[5, 3, 7]),
        pd.DataFrame({"id": [5, 3, 7], "embedding": FEATURES[::-1]}),
        FEATURES,
    ],
)
def test_features_match_by_id_or_else_by_position(features, linear):
    env = linear(features)
    assert env.features.tolist() == FEATURES
    assert env.item_names == ("Tea", "Coffee", "5")


def test_features_with_theta_and_chosen_columns(linear):
    table = "name,y,year,x\na,0.2,1999,0.1\nb,0.4,2000,0.3\n"
    env = linear(table, None, theta=[1, 0], columns={"features": ["x", "y"]})
    assert (env.item_names, env.attraction.tolist()) == (("a", "b"), [0.1, 0.3])


def test_what_is_left_out_of_the_features_is_told(linear):
    with pytest.warns(UserWarning, match="line 3: the item '9' is not in"):
        assert linear("id,x\n7,0.1\n9,0\n3,0.3\n5,0.5\n").n_items == 3
    with pytest.warns(UserWarning, match="leave out column 'brand'"):
        assert linear("id,brand,x\n7,a,0.1\n3,a,0.3\n5,b,0.5\n").features.shape == (3, 1)


@pytest.mark.parametrize(
    ("features", "message"),
    [
        ("id,x\n7,0.1\n5,0.5\n", "line 3: the item '3' has no row in"),
        ("id,x,y\n7,0.1,0\n3,?,0\n5,0.5,0\n", "line 3: column 'x' has '.'"),
        ("id,x\n7,0.1\n7,0.1\n", "line 3: the item '7' is already on line 2"),
        ("x\n0.1\n0.2\n", "one row of features per item"),
        (pd.DataFrame({"id": [7, 3, 5], "v": [[0.1], [0.1, 0.2], [0.1]]}), "row 2: .*equally many"),
    ],
)
def test_wrong_features(features, message, linear):
    with pytest.raises(ValueError, match=message):
        linear(features)


def test_npy(linear, tmp_path, monkeypatch):
    path = tmp_path / "features.npy"
    np.save(path, FEATURES)
    assert linear(path).features.tolist() == FEATURES
    with monkeypatch.context() as patch:
        patch.setattr(limits, "MAX_FEATURE_VALUES", 5)
        with pytest.raises(ValueError, match="past the limit of 5"):
            linear(path)
    path.write_bytes(path.read_bytes()[:-8])
    with pytest.raises(ValueError, match=r"not a readable \.npy"):
        linear(path)
    np.save(path, np.array([{}, {}, {}]))
    with pytest.raises(ValueError, match=r"not a readable \.npy"):
        linear(path)
