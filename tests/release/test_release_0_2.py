"""What release 0.2.0 offered and wrote keeps working.

The files in 0.2.0/ came from the functions below, run on that release. Never regenerate them.
Seeded results that 0.1.0/ holds are not repeated.
"""

import json
import sys
import zipfile
from importlib import import_module
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
import typer
from gymnasium.envs.registration import EnvSpec

import cascade_agents
import cascade_gym
from cascade_gym._cli import build_app

# Later releases may warn of anything, in any words.
pytestmark = pytest.mark.filterwarnings("ignore")

# The tests are no package, so the helpers of 0.1.0 are imported by their path.
_spec = spec_from_file_location("release_0_1", Path(__file__).with_name("test_release.py"))
earlier = module_from_spec(_spec)
_spec.loader.exec_module(earlier)

RELEASE = Path(__file__).with_name("0.2.0")
API, RUNS, SAVED, FITS, SPECS = (
    json.loads((RELEASE / f"{name}.json").read_text())
    for name in ("api", "runs", "saved", "fits", "specs")
)
SMALL = earlier.SMALL
SAMPLE = SMALL | {"dataset": "ml-sample", "n_items": 60, "dim": 4}
BROWSING = [[0.9, 0, 0], [0.5, 0.8, 0], [0.3, 0.4, 0.7]]
OFTEN_CLICKED = {"attraction": np.linspace(0.1, 0.7, 8), "list_size": 3, "horizon": 4000}
PROBLEMS = earlier.PROBLEMS | {
    "ubm": ("Linear", SMALL | {"click_model": "ubm", "geometry": "spread", "dim": 4}),
    "ccm": ("Linear", SMALL | {"click_model": "ccm", "geometry": "spread", "dim": 4}),
    "browsing": ("Tabular", SMALL | {"click_model": "ubm", "examination": BROWSING}),
    "chain": ("Tabular", SMALL | {"click_model": "ccm", "after_skip": 0.7, "instance": "beta"}),
    "beta": ("Tabular", SMALL | {"instance": "beta", "beta_prior": (1, 8)}),
    "contextual": ("Contextual", SMALL | {"dim": 4}),
    "personal": ("Personal", SAMPLE),
    "biased": ("Tabular", OFTEN_CLICKED | {"click_model": "pbm", "examination": [0.3, 0.9, 0.6]}),
    "satisfying items": (
        "Tabular",
        OFTEN_CLICKED | {"click_model": "dbn", "satisfaction": np.linspace(1, 0.1, 8)},
    ),
    "satisfying positions": (
        "Tabular",
        OFTEN_CLICKED | {"click_model": "dcm", "termination": [0.2, 0.9, 0.5]},
    ),
}
# A fit that stops by itself may stop a little elsewhere, so each has its tolerance.
FIT_SETTINGS = {
    "textbook": ({"prior": (1, 1), "iterations": 50}, 1e-6),
    "own prior": ({"prior": (0.5, 3), "iterations": 7}, 1e-6),
    "own prior, until settled": ({"prior": (1, 4)}, 5e-3),
}


def make(problem, **changes):
    kind, settings = PROBLEMS[problem]
    return gym.make(f"Cascade-{kind}-v0", instance_seed=3, **settings | changes)


def is_as_released(name):
    """The published rules always are, and `auto` is until its revision is raised."""
    return name != "auto" or cascade_agents.AutoRanker.revision == 2


def play(env, agent, seed, batch=1):
    result = cascade_gym.run(env, agent, seed=seed, record=True, batch=batch)
    return [earlier.digest(result.rankings, result.observations), result.reward, result.regret[-1]]


def seeded_run(name, problem, batch=1):
    env = make(problem)
    return play(env, cascade_agents.make(name, env, seed=1), seed=2, batch=batch)


def assert_same_run(run, released, label):
    rankings, reward, regret = released
    assert run == [rankings, reward, pytest.approx(regret)], label


def seeded_users(env):
    """What users do with random actions, and the contexts in which they come."""
    env.reset(seed=4)
    env.action_space.seed(5)
    seen = []
    for _ in range(300):
        observation, reward, *_ = env.step(env.action_space.sample())
        parts = observation if isinstance(observation, dict) else {"": observation}
        seen += [np.round(1000 * np.array(parts[key], float)) for key in sorted(parts)]
        seen.append(np.array(reward))
    return earlier.digest(*seen)


def knowledge(agent, problem):
    """The counts and estimates of an agent, of those that it shows."""
    observation, _ = make(problem).reset(seed=6)
    context = {"context": observation["context"]} if isinstance(observation, dict) else {}
    known = {key: getattr(agent, key) for key in ("clicks", "examinations") if hasattr(agent, key)}
    if hasattr(agent, "estimates"):
        known["estimates"] = agent.estimates(**context)
    return known


def go_on(agent, problem):
    return play(make(problem, horizon=400), agent, seed=7)


def fitted(model, settings):
    fit = cascade_gym.fit_clicks(RELEASE / "log.csv", model, **settings)
    items, score = fit.items, fit.score(RELEASE / "log.csv")
    order = np.lexsort((items["item"].to_numpy(str), items["query"].to_numpy(str)))
    found = dict(fit.parameters) | {key: items[key] for key in ("attraction", "impressions")}
    for key in found.keys() & {"attraction", "impressions", "satisfaction"}:
        found[key] = np.asarray(found[key])[order]
    found |= {"log_likelihood": score.log_likelihood, "perplexity": score.perplexity}
    found["optimal_reward"] = fit.make_env(query="hats").unwrapped.optimal_reward
    return found


@pytest.mark.parametrize("module", API["names"])
def test_public_names_keep_their_members_and_arguments(module):
    for name, released in API["names"][module].items():
        assert name in import_module(module).__all__
        thing = getattr(import_module(module), name)
        for member, signature in released.items():
            found = getattr(thing, member) if member else thing
            if signature is not None:
                earlier.assert_accepts(found, signature)


@pytest.mark.parametrize("name", API["agents"])
def test_agents_keep_their_names_parameters_and_kind(name):
    cls, released = cascade_agents.get(name), API["agents"][name]
    assert name in cascade_agents.names()
    assert cls is getattr(cascade_agents, released["class"])
    assert released["parameters"].items() <= cls.parameters().items()
    assert cls.needs_features == released["needs_features"]
    for base in released["bases"]:
        assert issubclass(cls, getattr(cascade_agents, base))
    if is_as_released(name):
        assert (cls.revision, cls.learns_from) == (released["revision"], released["learns_from"])


@pytest.mark.parametrize("env_id", API["environments"])
def test_environments_keep_their_ids_classes_and_attributes(env_id):
    released = API["environments"][env_id]
    env = gym.make(env_id, **released["arguments"]).unwrapped
    assert isinstance(env, getattr(cascade_gym, released["class"]))
    assert [env.n_items, env.list_size, env.horizon] == released["sizes"]
    assert set(released["render_modes"]) <= set(env.metadata["render_modes"])
    env.reset(seed=0)
    assert [name for name in released["attributes"] if not hasattr(env, name)] == []


def test_feedback_keeps_its_numbers():
    assert API["feedback"].items() <= {each.name: each for each in cascade_gym.Feedback}.items()


@pytest.mark.parametrize("name", API["commands"])
def test_commands_keep_their_flags(name):
    program = typer.main.get_command(build_app())
    command = program if name == "cascade-gym" else program.commands[name]
    assert API["commands"][name].items() <= earlier.options_of(command).items()


@pytest.mark.parametrize("name", RUNS["agents"])
def test_agents_keep_their_seeded_results(name):
    if not is_as_released(name):
        assert cascade_agents.get(name).revision > 2
        return
    for problem, released in RUNS["agents"][name].items():
        assert_same_run(seeded_run(name, problem), released, problem)
    if name in RUNS["in batches"]:
        assert_same_run(seeded_run(name, "linear", 50), RUNS["in batches"][name], "in batches")


@pytest.mark.parametrize("problem", RUNS["users"])
def test_users_keep_their_seeded_behaviour(problem):
    assert seeded_users(make(problem)) == RUNS["users"][problem]


@pytest.mark.parametrize("model", FITS)
def test_fits_with_a_given_prior_keep_their_results(model):
    for label, (settings, tolerance) in FIT_SETTINGS.items():
        found = fitted(model, settings)
        for key, released in FITS[model][label].items():
            np.testing.assert_allclose(
                found[key], released, rtol=tolerance, atol=tolerance, err_msg=f"{label}: {key}"
            )


@pytest.mark.parametrize("file", SAVED)
def test_saved_agents_open_with_what_they_had_learnt_and_go_on(file, tmp_path):
    released = SAVED[file]
    name, problem = released["agent"], released["problem"]
    with zipfile.ZipFile(RELEASE / "agents.zip") as archive:
        agent = cascade_agents.load(archive.extract(file, tmp_path))
    assert isinstance(agent, cascade_agents.get(name))
    assert agent.round == released["round"]
    known = knowledge(agent, problem)
    for key, values in released["knowledge"].items():
        # A later rule may draw slightly other conclusions from the same counts.
        tolerance = 0.05 if key == "estimates" and not is_as_released(name) else 1e-6
        np.testing.assert_allclose(known[key], values, rtol=1e-6, atol=tolerance, err_msg=key)
    run = go_on(agent, problem)
    assert agent.round == released["round"] + 400
    if is_as_released(name):
        assert_same_run(run, released["next"], file)
    elif problem in ("biased", "satisfying items"):  # where forgetting costs far more than luck
        assert run[2] < (released["next"][2] + released["regret if forgotten"]) / 2


@pytest.mark.parametrize("name", SPECS)
def test_stored_specs_still_make_the_same_environment(name):
    stored = SPECS[name]
    spec = EnvSpec.from_json(stored["json"])
    env = gym.make_vec(spec, 3) if stored["vector"] else gym.make(spec)
    assert seeded_users(env) == stored["users"]


@pytest.fixture
def released_folder(tmp_path, monkeypatch):
    with zipfile.ZipFile(RELEASE / "results.zip") as archive:
        archive.extractall(tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    yield
    sys.modules.pop("released_code", None)


def compare_as_released(runs, more_agents=()):
    """The folder holds two runs of these agents, and of `auto`."""
    own = import_module("released_code")
    return cascade_gym.compare(
        "tabular",
        ["kl-ucb", "ts(a=2)", "released_code:MyUCB(c=0.5)", *more_agents],
        click_model=own.Impatient(quit=0.2),
        instance=own.zipf,
        n_items=6,
        horizon=60,
        sweep={"list_size": [1, 2]},
        runs=runs,
        seed=7,
        jobs=1,
        out="study",
        progress=False,
    )


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def assert_holds(table, released):
    # An earlier revision of a rule stands apart, under a longer label.
    table = table.assign(agent=["auto" if x.startswith("auto") else x for x in table["agent"]])
    both = released.merge(table, on=["agent", "list_size", "run"], validate="1:1")
    assert len(both) == len(released) == len(table)
    for column in ("regret", "reward"):
        assert list(both[f"{column}_y"]) == pytest.approx(list(both[f"{column}_x"]))


@pytest.mark.usefixtures("released_folder")
def test_a_released_result_folder_opens_whole_and_unchanged():
    before, stored = contents("study"), pd.read_csv("study/runs.csv")
    results = cascade_gym.load_results("study")
    assert_holds(results.runs, stored)
    assert set(stored.columns) <= set(results.runs.columns)
    assert len(results.curves) == 60 * len(stored)
    means = pd.read_csv("study/summary.csv")["regret_mean"]
    assert sorted(results.summary()["regret_mean"]) == pytest.approx(sorted(means))
    assert contents("study") == before


@pytest.mark.usefixtures("released_folder")
def test_a_released_result_folder_extends():
    before, extended = contents("study/runs"), pd.read_csv("extended.csv")
    assert_holds(compare_as_released(runs=3), extended[extended["agent"] != "auto"])
    assert_holds(cascade_gym.load_results("study").runs, extended)
    assert before.items() <= contents("study/runs").items()
