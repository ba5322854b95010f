"""Runs on one fit of a click log are never mixed with runs on another."""

import warnings
import zipfile
from dataclasses import replace
from pathlib import Path

import pytest

from cascade_gym import compare, fit_clicks, load_results
from cascade_gym.fitting import _demands

SETTINGS = {"horizon": 50, "jobs": 1, "progress": False}
ON_THE_LOG = {"clicks": "log.csv", "click_model": "pbm", **SETTINGS}


@pytest.fixture(autouse=True)
def old_folders(tmp_path, monkeypatch):
    """Release 0.2.0 played `random` twice on log.csv: `one` for hats, `swept` for a sweep of hats,
    and `textbook` on a fit with prior=(1, 1).
    """
    with zipfile.ZipFile(Path(__file__).with_name("old_fit.zip")) as archive:
        archive.extractall(tmp_path)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("folder", ["one", "swept", "textbook"])
def test_a_folder_of_the_old_fit_opens(folder):
    assert load_results(folder).summary().runs.tolist() == [2]


def test_a_folder_of_the_old_fit_takes_no_new_runs():
    before = sorted(Path().rglob("*.json"))
    with pytest.raises(ValueError, match=r"another fit of the click log.*use another folder"):
        compare("tabular", ["random"], query="hats", runs=3, out="one", **ON_THE_LOG)
    with pytest.raises(ValueError, match="another fit of the click log"):
        compare("tabular", ["random"], sweep={"query": ["caps"]}, out="swept", **ON_THE_LOG)
    fit = fit_clicks("log.csv", "pbm", prior=(1, 1))
    with pytest.raises(ValueError, match="the fit of the click log differs"):
        compare("tabular", ["random"], clicks=fit, query="hats", out="textbook", **SETTINGS)
    assert sorted(Path().rglob("*.json")) == before


def test_a_folder_resumes_until_the_same_file_is_read_otherwise(monkeypatch):
    first = compare("tabular", ["random"], query="hats", runs=1, out="new", **ON_THE_LOG)
    again = compare("tabular", ["random"], query="hats", runs=2, out="new", **ON_THE_LOG)
    assert again.regret[0] == first.regret[0]
    read = _demands.read_log
    monkeypatch.setattr(
        _demands, "read_log", lambda x: replace(log := read(x), clicks=log.clicks[::-1].copy())
    )
    with pytest.raises(ValueError, match="another fit of the click log"):
        compare("tabular", ["random"], query="hats", runs=3, out="new", **ON_THE_LOG)


@pytest.mark.slow
def test_a_fit_stays_the_same_setting_whatever_is_asked_of_it():
    fit = fit_clicks("log.csv", "pbm")
    compare("tabular", ["random"], clicks=fit, query="hats", runs=1, out="new", **SETTINGS)
    assert (len(fit.items), len(fit.held_out)) == (8, 7)
    with warnings.catch_warnings(action="error"):
        compare("tabular", ["random"], clicks=fit, query="hats", runs=2, out="new", **SETTINGS)
    assert load_results("new").summary().runs.tolist() == [2]
