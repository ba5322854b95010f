"""A fit claims no more than its log shows."""

import warnings

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from cascade_gym import compare, fit_clicks
from cascade_gym.fitting._estimate import MODELS
from simulated_logs import as_log, draw_clicks, expected_rewards

slow = pytest.mark.slow


def rare_queries(model, searches, n_lists, rng, n_items=10):
    """Queries that differ in their level, each with its items in a random order."""
    levels = rng.beta(6, 14, (n_lists // searches, 1))
    attraction = rng.beta(7 * levels, 7 * (1 - levels), (len(levels), n_items))
    query = np.repeat(np.arange(len(levels)), searches)
    lists = np.argsort(rng.random((len(query), n_items)))
    shown = query[:, None], lists
    clicks = draw_clicks(model, attraction[shown], rng.beta(4, 4, attraction.shape)[shown], rng)
    return as_log(query, lists, clicks), attraction


def good_ranker(model, rng, n_queries=40, searches=1500):
    """It knows each item's worth up to a lasting error, and varies its lists a little."""
    attraction, satisfaction = rng.beta(1.2, 8, (n_queries, 50)), rng.beta(4, 3, (n_queries, 50))
    worth = attraction * satisfaction if model == "dbn" else attraction
    belief = np.log(worth) + rng.normal(0, 0.45, worth.shape)
    query = np.repeat(np.arange(n_queries), searches)
    lists = np.argsort(rng.normal(0, 0.2, (len(query), 50)) - belief[query])[:, :6]
    shown = attraction[query[:, None], lists], satisfaction[query[:, None], lists]
    logged = expected_rewards(model, *shown).reshape(n_queries, -1).mean(axis=1)
    return as_log(query, lists, draw_clicks(model, *shown, rng)), attraction, satisfaction, logged


def coverage(fit, attraction):
    items = fit.items
    truth = attraction[items["query"], items["item"]]
    return ((items.low <= truth) & (truth <= items.high)).mean()


@slow
@pytest.mark.parametrize("searches", [2, 5, 30])
@pytest.mark.parametrize("model", MODELS)
def test_intervals_hold_when_every_query_is_rare(model, searches):
    log, attraction = rare_queries(model, searches, 6000, np.random.default_rng(searches))
    assert 0.9 <= coverage(fit_clicks(log, model), attraction) <= 0.98


@pytest.mark.parametrize("n_items", [1, 2])
def test_intervals_hold_when_an_item_can_hardly_be_told_from_its_query(n_items):
    log, attraction = rare_queries("pbm", 5, 10_000, np.random.default_rng(4), n_items)
    assert 0.9 <= coverage(fit_clicks(log, "pbm"), attraction) <= 0.98


def test_rare_queries_bias_neither_the_examination_nor_the_attractions():
    log, attraction = rare_queries("pbm", 3, 9000, np.random.default_rng(0))
    fit = fit_clicks(log, "pbm")
    assert fit.parameters["examination"] == pytest.approx(1 / (1 + 0.6 * np.arange(10)), abs=0.05)
    assert fit.items.attraction.mean() == pytest.approx(attraction.mean(), rel=0.07)
    assert 0.9 <= coverage(fit, attraction) <= 0.98


@slow
@pytest.mark.filterwarnings("ignore:.*never shown together")
@pytest.mark.parametrize("model", ["pbm", "ubm", "dbn"])
def test_the_gain_claimed_over_a_good_ranker_comes_true(model):
    log, attraction, satisfaction, logged = good_ranker(model, np.random.default_rng(7))
    fit, claimed, true = fit_clicks(log, model), 0, 0
    for query in range(len(logged)):
        env = fit.make_env(query).unwrapped
        best = query, env.item_ids[env.optimal_ranking][None].astype(int)
        claimed += env.optimal_reward - fit.logged_reward(query)
        true += expected_rewards(model, attraction[best], satisfaction[best])[0] - logged[query]
    assert 0.8 * true < claimed < 1.25 * true
    rare = fit.items.query("impressions < 30")
    truth = attraction[rare["query"], rare["item"]]
    assert rare.attraction.mean() == pytest.approx(truth.mean(), rel=0.2)


def test_an_unseen_item_is_judged_by_where_the_ranker_put_it():
    fit = fit_clicks(good_ranker("pbm", np.random.default_rng(1), 20, 300)[0], "pbm")
    chances = []
    for position in (0, 5):
        flags = np.arange(6) == position
        new = [as_log([99], np.arange(6)[None], clicks[None]) for clicks in (flags * 1, flags * 0)]
        with pytest.warns(UserWarning, match="none of its items"):
            odds = np.exp(6 * (fit.score(new[0])[0] - fit.score(new[1])[0]))
        chances.append(odds / (1 + odds) / fit.parameters["examination"][position])
    assert chances[0] > 1.5 * chances[1]


def test_a_ranker_that_never_moves_an_item_leaves_the_decline_to_the_examination():
    rng, query = np.random.default_rng(2), np.repeat(np.arange(100), 30)
    attraction = rng.beta(3, 6, (100, 4))[query]
    clicks = draw_clicks("pbm", attraction, attraction, rng)
    with pytest.warns(UserWarning, match="never change position") as caught:
        fit = fit_clicks(as_log(query, np.tile(np.arange(4), (3000, 1)), clicks), "pbm")
    assert len(caught) == 1
    assert fit.parameters["examination"] == pytest.approx(1 / (1 + 0.6 * np.arange(4)), abs=0.1)


def substitutes():
    """Every list has one of three items that stand in for each other, and is clicked as often."""
    rng = np.random.default_rng(3)
    lists = 3 + np.argsort(rng.random((3000, 6)))[:, :3]
    lists[np.arange(3000), rng.integers(3, size=3000)] = rng.integers(3, size=3000)
    clicks = rng.random(lists.shape) < np.where(lists < 3, 0.6, 0.05)
    return as_log("tea", lists, clicks * 1)


@pytest.mark.parametrize(
    "make",
    [
        lambda fit: fit.make_env(),
        lambda fit: gym.make_vec("Cascade-Tabular-v0", 2, clicks=fit),
        lambda fit: compare("tabular", ["random"], clicks=fit, horizon=5, runs=2, jobs=1),
    ],
)
def test_a_best_list_of_items_that_never_met_is_reported_once(make):
    fit = fit_clicks(substitutes(), "pbm")
    with pytest.warns(UserWarning, match=r"for 'tea'.* together.*\(such pairs: 3\)") as caught:
        make(fit)
    assert len(caught) == 1


def test_a_best_list_of_items_that_met_is_not_reported():
    log = pd.concat([substitutes(), as_log("tea", np.array([[2, 0, 1]]), np.array([[1, 0, 0]]))])
    with warnings.catch_warnings(action="error"):
        assert set(fit_clicks(log, "pbm").make_env().unwrapped.optimal_ranking) == {0, 1, 2}


def test_a_log_of_only_the_clicked_lists_or_rows_is_reported():
    log = substitutes()[:300]
    with pytest.warns(UserWarning, match="every list has a click in.*'clicks'.*those lists"):
        fit_clicks(log[log.clicks.map(any)], "pbm")
    rows = log.assign(list_id=log.index, position=[[1, 2, 3]] * 300)
    rows = rows.explode(["items", "clicks", "position"]).rename(columns={"items": "item"})
    with warnings.catch_warnings(record=True, action="always") as caught:
        fit_clicks(rows.query("clicks == 1").infer_objects().reset_index(drop=True), "pbm")
    assert sum("and so has every row" in str(each.message) for each in caught) == 1
