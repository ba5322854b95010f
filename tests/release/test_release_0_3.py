"""What release 0.3.0 offered and wrote keeps working.

The files in 0.3.0/ came from the functions below, run on that release. Never regenerate them.
Seeded results that 0.1.0/ and 0.2.0/ hold are not repeated. The user's own code is the module
`released_users`, in 0.3.0/results.zip.
"""

import json
import shutil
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

# The tests are no package, so the earlier helpers are imported by their path.
_spec = spec_from_file_location("release_0_2", Path(__file__).with_name("test_release_0_2.py"))
release_0_2 = module_from_spec(_spec)
_spec.loader.exec_module(release_0_2)
release_0_1 = release_0_2.earlier
play, assert_same_run = release_0_2.play, release_0_2.assert_same_run
seeded_users, contents = release_0_2.seeded_users, release_0_2.contents

RELEASE = Path(__file__).with_name("0.3.0")
API, RUNS, SAVED, SPECS = (
    json.loads((RELEASE / f"{name}.json").read_text()) for name in ("api", "runs", "saved", "specs")
)
LOG = release_0_2.RELEASE / "log.csv"
SMALL, SAMPLE = release_0_2.SMALL, release_0_2.SAMPLE
SCHEDULE = [[0.7, 0.5, 0.2, 0.1, 0.05], [0.05, 0.1, 0.2, 0.5, 0.9]]
OWN_SESSIONS = {
    "attraction": [[0.6, 0.3, 0.2], [0.1, 0.05, 0.3]],
    "transition": [
        [[0.2, 0.8], [1, 0], [0.9, 0.1], [0.7, 0.3]],
        [[0, 1], [0.5, 0.5], [0.1, 0.9], [0, 1]],
    ],
    "start": 1,
    "session_length": 7,
}
OWN_TOPICS = {"features": np.arange(24).reshape(8, 3) * 7 % 11 / 11, "theta": [0.5, 0.3, 0.1]}
PROBLEMS = release_0_2.PROBLEMS | {
    "schedule": ("Tabular", SMALL | {"n_items": 5, "schedule": SCHEDULE, "change_every": 350}),
    "changing pbm": ("Tabular", SMALL | {"change_every": 110, "click_model": "pbm"}),
    "resampled linear": ("Linear", SMALL | {"resample": True, "dim": 4}),
    "resampled contextual": ("Contextual", SMALL | {"resample": True, "dim": 4}),
    "session": ("Session", SMALL),
    "resampled session": ("Session", SMALL | {"resample": True, "session_length": 5}),
    "own session": ("Session", OWN_SESSIONS | {"list_size": 2, "horizon": 1200}),
    "diverse": ("Diverse", {"horizon": 1200}),
    "resampled diverse": ("Diverse", {"horizon": 1200, "resample": True}),
    "own topics": ("Diverse", OWN_TOPICS | {"list_size": 3, "horizon": 1200}),
}
CUSTOM = {"n_items": 12, "list_size": 3, "horizon": 500, "instance_seed": 3, "recovery": 0.05}
FOLDERS = ("study-3.11", "study-3.13")  # by the Python that wrote them


def make(problem, maker=gym.make, **changes):
    kind, settings = PROBLEMS[problem]
    return maker(f"Cascade-{kind}-v0", instance_seed=3, **settings | changes)


def is_as_released(name):
    """The published rules always are, and `auto` is until its revision is raised."""
    return name != "auto" or cascade_agents.AutoRanker.revision == 3


def seeded_run(name, env, batch=1):
    env.reset(seed=2)  # under resample=True, this draws the features that the run will have
    return play(env, cascade_agents.make(name, env, seed=1), seed=2, batch=batch)


def seeded_episodes(env):
    """What users do over several episodes of 70 rounds, of which only the first gets a seed."""
    env.reset(seed=4)
    env.action_space.seed(5)
    seen = []
    for _ in range(300):
        observation, reward, _, truncated, _ = env.step(env.action_space.sample())
        seen += [np.round(1000 * gym.spaces.flatten(env.observation_space, observation)), reward]
        if truncated is True:  # a vector environment resets itself
            env.reset()
    return release_0_1.digest(*seen)


def single_and_vector_episodes(problem):
    vector = make(problem, gym.make_vec, num_envs=3, horizon=70)
    return [seeded_episodes(make(problem, horizon=70)), seeded_episodes(vector)]


def knowledge(agent, problem):
    """The counts and estimates of an agent, of those that it shows."""
    observation, _ = make(problem).reset(seed=6)
    context = {"context": observation["context"]} if isinstance(observation, dict) else {}
    shown = [key for key in ("clicks", "examinations", "restarts") if hasattr(agent, key)]
    return {key: getattr(agent, key) for key in shown} | {"estimates": agent.estimates(**context)}


def go_on(agent, problem):
    return play(make(problem, horizon=400), agent, seed=7)


def users_for(env_id, own):
    """The one argument that JSON cannot hold."""
    return {"users": own.Moody} if env_id == "Cascade-Custom-v0" else {}


def make_from(stored, own):
    spec = EnvSpec.from_json(stored["json"])
    users = users_for(spec.id, own)
    return gym.make_vec(spec, 3, **users) if stored["vector"] else gym.make(spec, **users)


def textbook_fit_env(model):
    fit = cascade_gym.fit_clicks(LOG, model, prior=(1, 1), iterations=50)
    return gym.make("Cascade-Tabular-v0", clicks=fit, query="hats", list_size=2, horizon=1200)


def fit_revision():
    """The revision of the default fit, which a result folder states."""
    on_log = {"clicks": "log.csv", "query": "hats", "click_model": "pbm", "horizon": 5}
    cascade_gym.compare("tabular", ["random"], runs=1, jobs=1, out="fit", progress=False, **on_log)
    return json.loads(Path("fit/experiment.json").read_text())["identity"]["fit_revision"]


def measured_run(own, engine, **changes):
    """Two episodes of a user's agent, users and metric, and the state that they leave."""
    env = gym.make("Cascade-Custom-v0", users=own.Moody, **CUSTOM | changes)
    found = []
    for seed in (2, None):
        agent, metrics = own.MyUCB.for_env(env, seed=1), {"top": own.top_clicks}
        result = cascade_gym.run(env, agent, seed, engine, record=True, metrics=metrics)
        totals = [result.metrics[name][-1] for name in ("top", "clicks", "reward")]
        numbers = [result.regret[-1], *totals, *env.unwrapped.users.freshness]
        found.append([release_0_1.digest(result.rankings, result.observations), numbers])
    return found


def compare_as_released(own, folder, runs, more_agents=()):
    """The folder holds two runs of these agents, and of `auto`."""
    return cascade_gym.compare(
        "custom",
        ["kl-ucb", "glr-ucb(segments=3)", "released_users:MyUCB(c=0.5)", *more_agents],
        users=own.Moody,
        recovery=0.05,
        n_items=6,
        horizon=60,
        sweep={"list_size": [1, 2]},
        metrics={"top": own.top_clicks, "no_click": import_module("cascade_gym.metrics").no_click},
        runs=runs,
        seed=7,
        jobs=1,
        out=folder,
        progress=False,
    )


def assert_holds(table, released):
    release_0_2.assert_holds(table, released)
    for column in ("clicks", "top", "no_click"):
        assert sorted(table[column]) == sorted(released[column]), column


def slow_if_custom(names):
    """A user's code is compiled anew in each test."""
    return [pytest.param(x, marks=pytest.mark.slow) if "Custom" in x else x for x in names]


@pytest.fixture
def own(tmp_path, monkeypatch):
    """The user's module, in a current folder that also has the result folders and the click log."""
    with zipfile.ZipFile(RELEASE / "results.zip") as archive:
        archive.extractall(tmp_path)
    shutil.copy(LOG, tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    yield import_module("released_users")
    sys.modules.pop("released_users", None)


@pytest.mark.parametrize("module", API["names"])
def test_public_names_keep_their_members_and_arguments(module):
    for name, released in API["names"][module].items():
        assert name in import_module(module).__all__
        thing = getattr(import_module(module), name)
        for member, signature in released.items():
            found = getattr(thing, member) if member else thing
            if signature is not None:
                release_0_1.assert_accepts(found, signature)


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


@pytest.mark.parametrize("env_id", slow_if_custom(API["environments"]))
def test_environments_keep_their_ids_classes_arguments_and_attributes(env_id, own):
    released = API["environments"][env_id]
    cls = getattr(cascade_gym, released["class"])
    assert released["parameters"].items() <= cls.parameters().items()
    env = gym.make(env_id, **released["arguments"], **users_for(env_id, own)).unwrapped
    assert isinstance(env, cls)
    assert [env.n_items, env.list_size, env.horizon] == released["sizes"]
    assert set(released["render_modes"]) <= set(env.metadata["render_modes"])
    env.reset(seed=0)
    assert [name for name in released["attributes"] if not hasattr(env, name)] == []


@pytest.mark.parametrize("name", API["commands"])
def test_commands_keep_their_flags(name):
    program = typer.main.get_command(build_app())
    command = program if name == "cascade-gym" else program.commands[name]
    assert API["commands"][name].items() <= release_0_1.options_of(command).items()


@pytest.mark.parametrize("name", RUNS["agents"])
def test_agents_keep_their_seeded_results(name):
    if not is_as_released(name):
        assert cascade_agents.get(name).revision > 3
        return
    for problem, released in RUNS["agents"][name].items():
        assert_same_run(seeded_run(name, make(problem)), released, problem)
    for problem, released in RUNS["in batches"].get(name, {}).items():
        assert_same_run(seeded_run(name, make(problem), 50), released, f"{problem} in batches")


@pytest.mark.parametrize("problem", RUNS["episodes"])
def test_users_keep_their_seeded_behaviour_from_episode_to_episode(problem):
    assert single_and_vector_episodes(problem) == RUNS["episodes"][problem]


@pytest.mark.parametrize("model", RUNS["fits"])
def test_the_users_of_a_fit_keep_their_seeded_results(model):
    assert_same_run(seeded_run("kl-ucb", textbook_fit_env(model)), RUNS["fits"][model], model)


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["compiled", "gym"])
@pytest.mark.parametrize("instance", ["fixed", "resampled"])
def test_a_user_model_and_a_metric_keep_their_seeded_results(own, instance, engine):
    found = measured_run(own, engine, resample=instance == "resampled")
    assert found == [[lists, pytest.approx(numbers)] for lists, numbers in RUNS["own"][instance]]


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
    elif "regret if forgotten" in released:  # where forgetting costs far more than luck
        assert run[2] < (released["next"][2] + released["regret if forgotten"]) / 2


@pytest.mark.parametrize("name", slow_if_custom(SPECS))
def test_stored_specs_still_make_the_same_environment(name, own):
    stored = SPECS[name]
    users = seeded_users(make_from(stored, own))
    if "fit_revision" in stored and fit_revision() > stored["fit_revision"]:
        return  # the log is now fitted in another way, so it is enough that its users play
    assert users == stored["users"]


@pytest.mark.parametrize("folder", FOLDERS)
def test_a_released_result_folder_opens_whole_and_unchanged(folder, own):
    before, stored = contents(folder), pd.read_csv(f"{folder}/runs.csv")
    results = cascade_gym.load_results(folder)
    assert_holds(results.runs, stored)
    assert set(stored.columns) <= set(results.runs.columns)
    assert len(results.curves) == 60 * len(stored)
    means_of_two = pd.read_csv(f"{folder}/curves.csv")["top_mean"]
    assert results.curves["top"].sum() == 2 * means_of_two.sum()
    means = pd.read_csv(f"{folder}/summary.csv")["regret_mean"]
    assert sorted(results.summary()["regret_mean"]) == pytest.approx(sorted(means))
    assert contents(folder) == before


@pytest.mark.slow
@pytest.mark.parametrize("folder", FOLDERS)
def test_a_released_result_folder_extends(folder, own):
    before, extended = contents(f"{folder}/runs"), pd.read_csv("extended.csv")
    assert_holds(compare_as_released(own, folder, runs=3), extended[extended["agent"] != "auto"])
    assert_holds(cascade_gym.load_results(folder).runs, extended)
    assert before.items() <= contents(f"{folder}/runs").items()
