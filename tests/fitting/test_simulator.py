"""From a log to an environment, a comparison and the commands."""

import json
import pickle
import re
import warnings

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from cascade_gym import TabularEnv, compare, fit_clicks
from cascade_gym._cli import build_app
from cascade_gym.fitting import _em
from simulated_logs import simulate

ID = "Cascade-Tabular-v0"
NAMES = np.array(["=1+1", "boot", "clog", "pump", "wedge"])


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    rng, path = np.random.default_rng(0), tmp_path_factory.mktemp("logs") / "log.csv"
    lists = pd.concat(
        simulate(np.linspace(*ends, 5), 1500, rng, 3, click_model="pbm").assign(query=query)
        for query, ends in (("red shoes", (0.1, 0.8)), ("98435_1", (0.8, 0.1)))
    )
    lists["items"] = [",".join(NAMES[each]) for each in lists["items"]]
    lists.to_csv(path, index=False)
    return path


def command(*arguments):
    result = CliRunner().invoke(build_app(), list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def test_every_way_to_make_the_environment_gives_the_fit(log):
    fit = fit_clicks(log)
    made = gym.make(ID, clicks=str(log), query="red shoes")
    for env in (
        made,
        gym.make(gym.envs.registration.EnvSpec.from_json(made.spec.to_json())),
        pickle.loads(pickle.dumps(fit)).make_env("red shoes"),
        TabularEnv(**fit.env_arguments("red shoes")),
        TabularEnv(clicks=log, query="red shoes"),
    ):
        env = env.unwrapped
        assert (type(env), env.click_model, env.list_size) == (TabularEnv, "pbm", 3)
        assert env.item_ids.tolist() == list(env.item_names) == NAMES.tolist()
        assert env.attraction.tolist() == fit.items.attraction[5:].tolist()
        assert env.optimal_ranking.tolist() == [4, 3, 2]
    vector = gym.make_vec(ID, 2, clicks=log, query="98435_1", click_model="dbn", list_size=4)
    assert vector.single_action_space.nvec.tolist() == [5] * 4
    assert gym.envs.registration.load_env_creator(made.spec.entry_point) is TabularEnv
    with pytest.raises(ValueError, match="list_size=10, but"):  # given, though it is the default
        TabularEnv(clicks=fit, query="red shoes", list_size=10)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"query": "red shoe"}, "Did you mean 'red shoes'"),
        ({"query": None}, "Choose a query with query="),
        ({"list_size": 4}, "only 3 positions"),
        ({"examination": 1}, "examination does not apply"),
        ({"click_model": "pmb"}, "Did you mean"),
        ({"clicks": None}, "Give clicks= too"),
    ],
)
def test_mistakes(log, arguments, message):
    with pytest.raises(ValueError, match=message):
        gym.make(ID, **{"clicks": log, "query": "red shoes", "click_model": "pbm"} | arguments)


@pytest.fixture
def fitted(monkeypatch):
    """The models that have been fitted, in order."""
    models, estimate = [], _em.estimate
    monkeypatch.setattr(_em, "estimate", lambda *x: models.append(x[0]) or estimate(*x))
    return models


def test_compare_fits_and_warns_once(log, fitted):
    frame = pd.read_csv(log)
    frame.loc[0, "clicks"] = "[2, 0, 0]"
    settings = {"clicks": frame, "click_model": "cascade", "horizon": 50, "runs": 2, "jobs": 1}
    with warnings.catch_warnings(record=True, action="always") as caught:
        table = compare(
            "tabular", ["random"], sweep={"query": ["red shoes", "98435_1"]}, **settings
        )
    assert (fitted, len(caught), len(table)) == (["cascade"], 1, 4)


@pytest.mark.parametrize("progress", [True, False])
def test_compare_shows_the_fit_as_progress(log, capsys, progress):
    settings = {"clicks": log, "query": "red shoes", "click_model": "cascade", "horizon": 5}
    compare("tabular", ["random"], runs=1, jobs=1, progress=progress, **settings)
    assert ("Reading the log" in capsys.readouterr().err) == progress


def test_watch_fits_once_for_all_agents(log, fitted, tmp_path):
    settings = (f"--set=clicks={log}", "--set=query=red shoes", "--set=click_model=cascade")
    output = command("watch", *settings, "--horizon=20", "--frames=1", "--out", tmp_path / "a.gif")
    assert fitted == ["cascade"]
    assert output.count("after 20 rounds") == 2


def test_an_environment_that_takes_no_log_refuses_it_before_the_fit(log, fitted):
    with pytest.raises(ValueError, match="Unknown environment parameter 'clicks'"):
        command("watch", "--env=linear", f"--set=clicks={log}")
    assert fitted == []


def test_compare_takes_fits(log):
    fits = [fit_clicks(log, "pbm", prior=prior) for prior in (None, (500, 500))]
    settings = {"query": "red shoes", "horizon": 500, "runs": 1, "jobs": 1}
    table = compare("tabular", ["random"], sweep={"clicks": fits}, **settings)
    assert table.clicks.str.fullmatch(r"pbm fit \w{8}").all()
    assert table.regret.max() > 2 * table.regret.min()


def test_the_logged_ranking_is_stored_and_drawn(log, tmp_path, monkeypatch):
    figures = []
    monkeypatch.setattr("cascade_gym._figures.charts.save", lambda x, _: figures.append(x))
    settings = ("--set", f"clicks={log}", "--set", "query=98435_1", "--horizon", 2000)
    command("compare", *settings, "--agents", "random", "--jobs", 1, "--out", tmp_path)
    again = command("compare", *settings, "--agents", "random", "--jobs", 1, "--out", tmp_path)
    assert "The logged ranking: regret" in again
    assert again.count("a row per list") == again.count("The slope of pbm is") == 1
    ends = {line.get_label(): line.get_ydata()[-1] for line in figures[-1].axes[0].lines}
    logged = ends["the logged ranking, under the fitted model"]
    assert logged == pytest.approx(ends["random"], rel=0.05)  # as the log is


def test_fit_shows_the_models_and_writes_its_files(log, tmp_path):
    output = command("fit", log, "--model", "dbn", "--out", tmp_path)
    assert all(word in output for word in ("Trying ccm", "position only", "Fitted dbn"))
    assert "a row per list" in output
    assert len(re.findall(r"\d \(-?[\d.]+ to [\d.]+\)", output)) == 6  # a slope for each model
    items = pd.read_csv(tmp_path / "attractions.csv")
    assert items.attraction.tolist() == pytest.approx(fit_clicks(log, "dbn").items.attraction, 1e-5)
    assert (items["item"][0], "satisfaction" in items) == ("'=1+1", True)
    assert json.loads((tmp_path / "parameters.json").read_text())["click_model"] == "dbn"
    assert (tmp_path / "clicks.png").read_bytes().startswith(b"\x89PNG")


def test_inspect_tells_a_log_from_click_rates(log, tmp_path):
    assert "3,000, of up to 3 items" in command("inspect", log)
    rates = tmp_path / "rates.csv"
    rates.write_text("page,clicks,impressions,position\na,1,10,2.5\nb,2,10,1.5\n")
    assert "Read as      attraction" in command("inspect", rates)
