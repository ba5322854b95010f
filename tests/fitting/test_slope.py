"""`fit.slope`: how far predicted differences between lists come true."""

import warnings

import numpy as np
import pytest

from cascade_gym import compare, fit_clicks
from simulated_logs import as_log, draw_clicks


def random_lists(rng, model="pbm", n_lists=4000, one_click=False):
    attraction, satisfaction = rng.beta(2, 4, (2, 10, 15))
    query = rng.integers(10, size=n_lists)
    lists = np.argsort(rng.random((n_lists, 15)))[:, :4]
    shown = query[:, None], lists
    clicks = draw_clicks(model, attraction[shown], satisfaction[shown], rng)
    if one_click:  # items only compete for the click that half of all users make
        chosen = (np.log(attraction[shown]) + rng.gumbel(size=lists.shape)).argmax(axis=1)
        clicks = (np.arange(4) == chosen[:, None]) * (rng.random((n_lists, 1)) < 0.5) * 1
    return as_log(query, lists, clicks)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("model", ["pbm", "ubm", "dbn"])
@pytest.mark.parametrize("prior", [None, (2, 4)])
def test_the_right_model_has_a_slope_near_one(model, prior):
    log = random_lists(np.random.default_rng(0), model)
    estimate, low, high = fit_clicks(log, model, prior=prior).slope
    assert 0.6 < low < estimate < high < 1.4
    assert abs(estimate - 1) < high - low


def test_differences_that_do_not_come_true_warn_when_asked_for():
    log = random_lists(np.random.default_rng(1), n_lists=8000, one_click=True)
    with warnings.catch_warnings(action="error"):
        fit = fit_clicks(log, "pbm")
    with pytest.warns(UserWarning, match="pbm predicts between lists fall far short"):
        _, low, high = fit.slope
    assert low < 0 < high < 0.5
    settings = {"click_model": "pbm", "query": 0, "horizon": 5, "runs": 1, "jobs": 1}
    with pytest.warns(UserWarning, match="fall far short"):
        compare("tabular", ["random"], clicks=log, **settings)


@pytest.mark.filterwarnings("ignore:.*(position|list ids)")
def test_there_is_no_slope_where_the_log_cannot_tell():
    rng = np.random.default_rng(2)
    log = random_lists(rng)
    counts = log.assign(position=[[1, 2, 3, 4]] * len(log)).explode(["items", "clicks", "position"])
    counts = counts.rename(columns={"items": "item"}).infer_objects().reset_index(drop=True)
    one_list = log.assign(items=[[0, 1, 2, 3]] * len(log))
    for each in (log[:8], counts, one_list):
        assert fit_clicks(each, "pbm").slope is None
    # Under cascade, the order of the same items changes nothing.
    shuffled = log.assign(items=np.argsort(rng.random((len(log), 4))).tolist())
    assert fit_clicks(shuffled, "cascade").slope is None


@pytest.mark.slow
def test_the_interval_holds_where_a_few_lists_have_most_of_the_traffic():
    rng, slopes = np.random.default_rng(3), []
    traffic = 1 / np.arange(1, 41) ** 1.5
    for _ in range(40):
        attraction = rng.beta(2, 5, (8, 12))
        lists = np.argsort(rng.random((8, 40, 12)))[..., :4]
        query = rng.integers(8, size=6000)
        lists = lists[query, rng.choice(40, 6000, p=traffic / traffic.sum())]
        shown = attraction[query[:, None], lists]
        log = as_log(query, lists, draw_clicks("ubm", shown, shown, rng))
        with warnings.catch_warnings(record=True, action="always") as caught:
            slopes.append((*fit_clicks(log, "ubm").slope, len(caught)))
    _, low, high, warned = np.array(slopes).T
    assert ((low < 1) & (high > 1)).mean() >= 0.85
    assert warned.mean() <= 0.1


def test_ubm_falls_short_on_the_yandex_sample(real_data):
    fit = fit_clicks(real_data("click-logs/yandex") / "train.tsv", "ubm")
    with pytest.warns(UserWarning, match="fall far short"):
        assert 0 < fit.slope.estimate < 0.5
