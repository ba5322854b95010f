"""A log with a count of equal lists is the log with each of them written out."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from cascade_gym._datasets.click_log import EMPTY, ClickLog, Pairs
from cascade_gym._tables.options import ReadOptions
from cascade_gym.fitting import ClickFit
from cascade_gym.fitting._estimate import MODELS
from cascade_gym.fitting._method import Method

_RNG = np.random.default_rng(0)
QUERY = _RNG.integers(2, size=120)
PAIR = 6 * QUERY[:, None] + np.argsort(_RNG.random((120, 6)))[:, :4]
PAIR[::7, 0] = PAIR[::5, 3] = EMPTY
CLICKS = (_RNG.random(PAIR.shape) < (PAIR % 6 + 1) / 10 / np.arange(1, 5)) & (PAIR != EMPTY)
REPEATS = _RNG.integers(1, 6, 120)


def log_of(rows):
    pairs = Pairs(*np.divmod(np.arange(12), 6), np.array(["a", "b"], object), np.arange(6), None)
    position = np.tile(np.arange(4, dtype=np.int16), len(rows))
    pair, starts = PAIR[rows].ravel().astype(np.int32), 4 * np.arange(len(rows) + 1)
    return ClickLog(pairs, pair, position, CLICKS[rows].ravel(), starts)


COUNTED = replace(log_of(np.arange(120)), repeats=REPEATS)
WRITTEN_OUT = log_of(np.repeat(np.arange(120), REPEATS))


def fit(log, model, prior=None, iterations=20):
    return ClickFit(log, "the log", ReadOptions.build(), model, Method(prior, iterations, 0, None))


def test_the_summary_counts_every_repeat():
    assert COUNTED.summary() == WRITTEN_OUT.summary()


def test_a_query_keeps_its_lists_that_end_in_an_empty_position():
    assert COUNTED.of_query(1).n_lists == REPEATS[QUERY == 1].sum()


@pytest.mark.parametrize("prior", [None, (1, 1)])
@pytest.mark.parametrize("model", MODELS)
def test_the_fit_is_that_of_the_lists_written_out(model, prior):
    counted, written_out = (fit(log, model, prior) for log in (COUNTED, WRITTEN_OUT))
    pd.testing.assert_frame_equal(counted.items, written_out.items, rtol=1e-4)
    pd.testing.assert_frame_equal(counted.by_position, written_out.by_position, rtol=1e-4)
    assert counted.logged_reward("b") == pytest.approx(written_out.logged_reward("b"), rel=1e-4)


def test_the_same_lists_are_held_out():
    counted, written_out = (fit(log, "best", (1, 1)) for log in (COUNTED, WRITTEN_OUT))
    pd.testing.assert_frame_equal(counted.held_out, written_out.held_out)


def test_the_slope_is_the_same(monkeypatch):
    monkeypatch.setattr("cascade_gym.fitting._slope._WIDEST", np.inf)
    counted, written_out = (fit(log, "dbn").slope for log in (COUNTED, WRITTEN_OUT))
    assert counted.low < counted.high
    assert counted == pytest.approx(written_out, rel=1e-4)


def test_billions_of_lists_are_never_written_out():
    huge = fit(replace(COUNTED, repeats=REPEATS * 10**9), "pbm")
    assert huge.items.impressions.sum() == WRITTEN_OUT.shows.sum() * 10**9
    assert (huge.items.high - huge.items.low).max() < 1e-3
    assert huge.held_out.log_likelihood["pbm"] > huge.held_out.log_likelihood["position only"]
