"""The fits' numbers: against enumeration, against known users, and against published values."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

from cascade_gym import fit_clicks
from cascade_gym.fitting import _em
from simulated_logs import simulate

TEXTBOOK = {"prior": (1, 1), "iterations": 50}
ATTRACTION = np.linspace(0.7, 0.05, 8)
USERS = {
    "cascade": {},
    "pbm": {"examination": [0.6, 1, 0.4, 0.2]},
    "dcm": {"termination": [0.8, 0.3, 0.5, 0.5]},
    "dbn": {"satisfaction": np.linspace(0.9, 0.2, 8), "persistence": 0.7},
    "ccm": {"after_skip": 0.9, "after_irrelevant_click": 0.7, "after_relevant_click": 0.1},
    "ubm": {
        "examination": [[1, 0, 0, 0], [0.4, 1, 0, 0], [0.3, 0.8, 0.5, 0], [0.2, 0.4, 0.9, 0.6]]
    },
}
every_model = pytest.mark.parametrize("model", USERS)


@pytest.fixture(scope="module")
def logs():
    rng = np.random.default_rng(0)
    return {
        name: simulate(ATTRACTION, 20_000, rng, click_model=name, **USERS[name]) for name in USERS
    }


@every_model
@pytest.mark.slow
def test_best_finds_the_model_and_its_parameters(model, logs):
    fit = fit_clicks(logs[model])
    assert fit.model == model
    assert fit.held_out.log_likelihood[model] > fit.held_out.log_likelihood["position only"]
    assert fit.items.attraction.to_numpy() == pytest.approx(ATTRACTION, abs=0.03)
    assert fit.parameters.keys() == USERS[model].keys()
    for name, value in USERS[model].items():
        # Few clicks tell of a dull item's satisfaction, or of a place below two clicks.
        np.testing.assert_allclose(fit.parameters[name], value, atol=0.2)
        assert np.abs(fit.parameters[name] - np.array(value)).mean() < 0.08  # ccm's s.e. is 0.023
    sums = fit.by_position
    assert (abs(sums.fitted - sums.clicks) < 4 * sums.clicks**0.5).all()


@every_model
@pytest.mark.slow
def test_intervals_cover_about_as_often_as_they_claim(model):
    rng, covered = np.random.default_rng(1), []
    for _ in range(10):
        attraction = rng.uniform(0.02, 0.6, 25)
        items = fit_clicks(
            simulate(attraction, 2000, rng, favour=3, click_model=model), model
        ).items
        covered += list(
            (items.low <= attraction[items.item]) & (attraction[items.item] <= items.high)
        )
    assert 0.9 <= np.mean(covered) <= 0.99


@every_model
def test_the_fit_and_its_environment_agree_on_the_logged_lists(model, logs):
    log = logs[model][:300]
    fit = fit_clicks(log, model)
    env = fit.make_env(list_size=3).unwrapped
    rewards = [env.expected_reward(items[:3]) for items in log["items"]]
    assert fit.logged_reward(list_size=3) == pytest.approx(np.mean(rewards))


@pytest.mark.parametrize("model", list(USERS)[1:])
def test_the_chances_of_all_click_patterns_add_up(model, logs):
    fit = fit_clicks(logs[model][:300], model)
    patterns = [
        pd.DataFrame({"items": ["3,0,5"], "clicks": [x]}) for x in product((0, 1), repeat=3)
    ]
    assert sum(np.exp(3 * fit.score(x).log_likelihood) for x in patterns) == pytest.approx(1)


@pytest.mark.parametrize("model", ["pbm", "dbn", "ccm", "ubm"])
def test_em_settles_where_the_posterior_is_highest(model, logs):
    log, step = logs[model][:400], 1e-5
    fit = fit_clicks(log, model, prior=(1, 1))
    values = fit._estimate.values

    def posterior(at, change):
        values[at] += change
        height = fit.score(log).log_likelihood * 1600 + np.log(values * (1 - values)).sum()
        values[at] -= change
        return height

    for at in (0, 7, 8, -1):
        assert abs(posterior(at, step) - posterior(at, -step)) / (2 * step) < 0.1


def test_the_textbook_counts():
    log = pd.DataFrame(
        {"items": ["a,b,c", "b,a,c", "c,b,a"], "clicks": ["1,1,0", "0,0,0", "0,1,0"]}
    )
    cascade, dcm = (fit_clicks(log, model, **TEXTBOOK) for model in ("cascade", "dcm"))
    assert cascade.items.attraction.tolist() == pytest.approx([2 / 4, 2 / 4, 1 / 4])
    assert dcm.items.attraction.tolist() == pytest.approx([2 / 4, 3 / 5, 1 / 4])
    assert dcm.parameters["termination"] == pytest.approx([1 / 3, 3 / 4, 1 / 2])
    new = pd.DataFrame({"items": ["z,c"], "clicks": ["0,1"]})
    assert cascade.score(new) == pytest.approx((np.log(1 / 8) / 2, (2 + 8) / 2))


@pytest.mark.filterwarnings("ignore:.*never shown together")
def test_a_rarely_shown_item_does_not_head_its_querys_list():
    rng = np.random.default_rng(2)
    log = pd.concat(
        simulate(rng.uniform(0.2, 1, 20) * scale, 2000, rng).assign(query=query)
        for query, scale in (("dull", 0.05), ("keen", 0.8), ("fair", 0.5))
    )
    log.loc[-1] = [[99, 0], [0, 0], "dull"]
    for settings, heads in (({}, False), (TEXTBOOK, True)):
        env = fit_clicks(log, "cascade", **settings).make_env("dull").unwrapped
        assert (99 in env.item_ids[env.optimal_ranking]) == heads


@every_model
@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore:.*position")
def test_long_lists_give_no_nan(model):
    rng = np.random.default_rng(3)
    clicks = np.arange(1200) < np.array([[0], [1], [600], [1200]])
    log = pd.DataFrame({"items": [rng.permutation(1200) for _ in clicks], "clicks": list(clicks)})
    fit = fit_clicks(log, model, iterations=2)
    assert np.isfinite(
        [*fit.score(log), *fit.items[["low", "attraction", "high"]].sum(skipna=False)]
    ).all()


def test_a_fit_that_has_not_settled_says_so(logs, monkeypatch):
    monkeypatch.setattr(_em, "_MOST_CYCLES", 1)
    with pytest.warns(UserWarning, match="ccm has not converged"):
        fit_clicks(logs["ccm"], "ccm")


@pytest.mark.parametrize(
    ("model", "log_likelihood", "perplexity", "within"),
    [
        ("cascade", None, 1.540882, 1e-6),
        ("pbm", -0.352481, 1.433664, 1e-6),
        ("dcm", -0.377615, 1.441648, 1e-6),
        ("ubm", -0.324050, 1.434168, 1e-6),
        ("dbn", -0.33050, 1.43861, 2e-3),
        ("ccm", -0.32950, 1.43780, 2e-3),
    ],
)
def test_the_yandex_sample_gives_the_known_values(
    model, log_likelihood, perplexity, within, real_data
):
    folder = real_data("click-logs/yandex")
    score = fit_clicks(folder / "train.tsv", model, **TEXTBOOK).score(folder / "test.tsv")
    assert score.perplexity == pytest.approx(perplexity, abs=within)
    assert model == "cascade" or score.log_likelihood == pytest.approx(log_likelihood, abs=within)


def test_best_keeps_its_score_on_the_yandex_sample(real_data):
    folder = real_data("click-logs/yandex")
    assert fit_clicks(folder / "train.tsv").score(folder / "test.tsv").log_likelihood >= -0.3236
