"""The checks of lesson 6: from a click log to a click model."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

from cascade_gym._base.arrays import Floats
from cascade_gym._base.feedback import Feedback
from cascade_gym._teaching.answers.values import require, require_equal
from cascade_gym.envs.tabular import TabularEnv
from cascade_gym.fitting.fit import ClickFit, fit_clicks

# The site of the lesson's make_log.
_ATTRACTION = [0.20, 0.15, 0.25, 0.10, 0.30, 0.12, 0.45, 0.40]
_USERS: dict[str, dict[str, Any]] = {"pbm": {"examination": [1, 0.6, 0.35, 0.2, 0.12]}, "dcm": {}}
_LISTS, _USUAL_SHUFFLE = 5000, 2.5
_SIMULATED_LISTS = 10_000


def top_position(at_top: Any, shown_at_top: Any, log: Any) -> None:
    top = log[log.position == 1].groupby("item").click
    hint = "Keep the rows with position 1, and group them by item."
    require_equal("at_top", at_top, top.mean(), hint)
    require_equal("shown_at_top", shown_at_top, top.size(), hint, tolerance=0)


def less_shuffling(timid: Any, width: Any) -> None:
    require(
        isinstance(timid, ClickFit) and timid.model == "pbm",
        'timid should be what fit_clicks(..., "pbm") returns.',
    )
    require(
        _could_come_from(timid, 0.8, "pbm"),
        "timid was fitted to another log. Fit the whole of make_log(shuffle=0.8).",
    )
    best = timid.items.set_index("item").loc[6]
    hint = "Subtract low from high, in the row of timid.items whose item is 6."
    require_equal("width", width, best["high"] - best["low"], hint)


def other_users(fits: Any, test: Any, better: Any) -> None:
    by_model = _by_model(fits)
    pbm, dcm = by_model["pbm"], by_model["dcm"]
    clicks = dcm.by_position["clicks"].tolist()
    require(pbm.by_position["clicks"].tolist() == clicks, "Fit both models to the same log.")
    on_test = fit_clicks(test, "dcm")
    require(
        all(_could_come_from(fit, _USUAL_SHUFFLE, "dcm") for fit in (dcm, on_test)),
        'Make both logs with make_log(click_model="dcm"), and use the whole of each.',
    )
    require(
        on_test.by_position["clicks"].tolist() != clicks,
        "test is the log that the models were fitted to. Make it with another seed.",
    )
    chosen = str(getattr(better, "model", better)).lower()
    require(chosen in ("pbm", "dcm"), 'better should be "pbm" or "dcm".')
    scores = {"pbm": pbm.score(test).log_likelihood, "dcm": dcm.score(test).log_likelihood}
    require(
        scores[chosen] == max(scores.values()),
        "A log-likelihood is negative, and the better model has the value nearer to 0.",
    )


def _by_model(fits: Any) -> dict[str, ClickFit]:
    if isinstance(fits, list | tuple):
        fits = {getattr(fit, "model", None): fit for fit in fits}
    found = {}
    if isinstance(fits, Mapping) or hasattr(fits, "to_dict"):
        for name, fit in fits.items():
            if isinstance(fit, ClickFit) and fit.model == str(name).lower():
                found[fit.model] = fit
    require(found.keys() >= {"pbm", "dcm"}, 'fits should map "pbm" and "dcm" to their fits.')
    return found


def _could_come_from(fit: ClickFit, shuffle: float, click_model: str) -> bool:
    """Whether make_log, with some seed, could have made the fit's log with these settings."""
    positions = fit.by_position
    if positions["impressions"].tolist() != [_LISTS] * 5:
        return False
    shows = fit.items.set_index("item")["impressions"].reindex(range(8), fill_value=0)
    shares = np.concatenate([shows, positions["clicks"]]) / _LISTS
    expected = _simulated_shares(shuffle, click_model)
    error = np.sqrt(expected * (1 - expected) * (1 / _LISTS + 1 / _SIMULATED_LISTS))
    return bool(np.all(np.abs(shares - expected) < 5 * error + 0.002))


@cache
def _simulated_shares(shuffle: float, click_model: str) -> Floats:
    """The share of lists that hold each item, and then the click rate of each position."""
    users = _USERS[click_model]
    site = TabularEnv(attraction=_ATTRACTION, list_size=5, click_model=click_model, **users)
    site.reset(seed=0)
    noise = np.random.default_rng(1).normal(size=(_SIMULATED_LISTS, 8))
    rankings = np.argsort(np.arange(8) + shuffle * noise)[:, :5]
    observations = np.array([site.step(ranking)[0] for ranking in rankings])
    shows = np.bincount(rankings.ravel(), minlength=8)
    clicks = (observations == Feedback.CLICKED).sum(axis=0)
    return np.concatenate([shows, clicks]) / _SIMULATED_LISTS
