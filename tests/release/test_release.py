"""What release 0.1.0 offered and wrote keeps working.

The files in 0.1.0/ came from the functions below, run on that release. Never regenerate them.
"""

import hashlib
import inspect
import json
import sys
import zipfile
from importlib import import_module
from importlib.metadata import entry_points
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

RELEASE = Path(__file__).with_name("0.1.0")
API, RUNS, SPECS = (
    json.loads((RELEASE / f"{name}.json").read_text()) for name in ("api", "runs", "specs")
)
SMALL = {"n_items": 20, "list_size": 3, "horizon": 1200}
PROBLEMS = {
    "linear": ("Linear", SMALL | {"geometry": "spread", "dim": 4}),
    "pbm": ("Linear", SMALL | {"click_model": "pbm", "examination": [0.4, 0.9, 0.6]}),
    "dcm": ("Linear", SMALL | {"click_model": "dcm"}),
    "dbn": ("Linear", SMALL | {"click_model": "dbn", "satisfaction": np.linspace(0.2, 1, 20)}),
    "patient": ("Tabular", SMALL | {"click_model": "dbn", "persistence": 1}),
    "default": ("Tabular", {"horizon": 30_000}),
    "large": ("Tabular", {"n_items": 3000, "list_size": 4, "horizon": 3000}),
    "changing": ("Tabular", SMALL | {"change_every": 250, "instance": "two-level"}),
    "resampled": ("Tabular", SMALL | {"resample": True, "instance": "minimax"}),
    "real users": ("MovieLens", SMALL | {"dataset": "ml-sample", "n_items": 60, "dim": 6}),
}


def signature_of(function):
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
    ]


def options_of(command):
    return {
        word: [each.multiple, each.nargs, repr(each.default)]
        for each in command.params
        for word in (*each.opts, *each.secondary_opts)
    }


def make(problem):
    kind, settings = PROBLEMS[problem]
    return gym.make(f"Cascade-{kind}-v0", instance_seed=3, **settings)


def digest(*arrays):
    content = b"".join(np.asarray(each, "<i8").tobytes() for each in arrays)
    return hashlib.sha256(content).hexdigest()[:16]


def seeded_run(name, problem):
    env = make(problem)
    result = cascade_gym.run(env, cascade_agents.make(name, env, seed=1), seed=2, record=True)
    return [digest(result.rankings, result.observations), result.reward, result.regret[-1]]


def seeded_users(env):
    """What users do with random actions, repeated items and all."""
    env.reset(seed=4)
    env.action_space.seed(5)
    observations, rewards, *_ = zip(
        *(env.step(env.action_space.sample()) for _ in range(300)), strict=True
    )
    return digest(np.round(1000 * np.array(observations)), rewards)


def assert_accepts(function, released):
    now = signature_of(function)
    positional = [each for each in released if each[1].startswith("POSITIONAL")]
    assert [each[0] for each in now[: len(positional)]] == [each[0] for each in positional]
    by_name = {name: (kind, default) for name, kind, default in now}
    for name, kind, default in released:
        if kind.startswith("VAR"):
            assert kind in [each[1] for each in now]
        else:
            assert by_name[name][0] in (kind, "POSITIONAL_OR_KEYWORD"), name
            assert default in (None, by_name[name][1]), name
    for name in by_name.keys() - {each[0] for each in released}:
        assert by_name[name][0].startswith("VAR") or by_name[name][1] is not None, name


@pytest.mark.parametrize("path", API["names"])
def test_public_names_keep_their_members_and_arguments(path):
    module, name = path.split(":")
    assert name in import_module(module).__all__
    thing, released = getattr(import_module(module), name), API["names"][path]
    for member, signature in released.items():
        found = getattr(thing, member) if member else thing
        if signature is not None:
            assert_accepts(found, signature)


@pytest.mark.parametrize("name", API["agents"])
def test_agents_keep_their_names_parameters_and_kind(name):
    cls, released = cascade_agents.get(name), API["agents"][name]
    assert cls.__name__ == released["class"]
    assert released["parameters"].items() <= cls.parameters().items()
    assert issubclass(cls, cascade_agents.IndexAgent) >= released["index"]
    assert cls.needs_features == released["needs_features"]


@pytest.mark.parametrize("name", API["commands"])
def test_commands_keep_their_flags(name):
    command = typer.main.get_command(build_app()).commands[name]
    assert API["commands"][name].items() <= options_of(command).items()


def test_the_program_keeps_its_name():
    (program,) = entry_points(group="console_scripts", name="cascade-gym")
    assert callable(program.load())


@pytest.mark.parametrize("name", RUNS["agents"])
def test_published_rules_keep_their_seeded_results(name):
    for problem, (rankings, reward, regret) in RUNS["agents"][name].items():
        assert seeded_run(name, problem) == [rankings, reward, pytest.approx(regret)], problem


def test_auto_keeps_its_seeded_results_until_its_revision_is_raised():
    same = [seeded_run("auto", problem)[0] == run[0] for problem, run in RUNS["auto"].items()]
    assert all(same) == (getattr(cascade_agents.AutoRanker, "revision", 1) == 1)


@pytest.mark.parametrize("problem", PROBLEMS)
def test_users_keep_their_seeded_behaviour(problem):
    assert seeded_users(make(problem)) == RUNS["users"][problem]


@pytest.mark.parametrize("name", SPECS)
def test_stored_specs_still_make_the_same_environment(name):
    stored = SPECS[name]
    spec = EnvSpec.from_json(stored["json"])
    env = gym.make_vec(spec, 3) if stored["vector"] else gym.make(spec)
    assert seeded_users(env) == stored["users"]


@pytest.fixture
def released_folders(tmp_path, monkeypatch):
    with zipfile.ZipFile(RELEASE / "results.zip") as archive:
        archive.extractall(tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    sys.modules.pop("released_agent", None)


def compare_as_released(runs):
    return cascade_gym.compare(
        "tabular",
        ["kl-ucb", "ts(a=2)", "released_agent:Greedy(epsilon=0.2)"],
        attraction="items.csv",
        click_model="dcm",
        horizon=60,
        sweep={"list_size": [1, 2]},
        runs=runs,
        seed=7,
        jobs=1,
        out="study",
        progress=False,
    )


@pytest.mark.filterwarnings("ignore:.*holds runs from cascade-gym")
@pytest.mark.usefixtures("released_folders")
def test_a_released_result_folder_opens_whole_and_extends():
    stored = pd.read_csv("study/runs.csv")
    before = {path: path.read_bytes() for path in Path("study/runs").glob("*/*.json")}
    table = compare_as_released(runs=3)
    both = stored.merge(table, on=["agent", "list_size", "run"], validate="1:1")
    assert (len(both), len(table), len(pd.read_csv("study/runs.csv"))) == (12, 18, 18)
    assert list(both.regret_x) == pytest.approx(list(both.regret_y))
    assert {path: path.read_bytes() for path in before} == before
    assert len(list(Path("study/runs").glob("*/*.json"))) == 18
