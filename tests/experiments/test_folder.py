"""The result folder: it resumes and extends, and never mixes or loses results."""

import json
import shutil
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from filelock import FileLock

import cascade_agents
import cascade_gym
from cascade_gym._base.writing import replacing

pytestmark = pytest.mark.usefixtures("no_plots")
compare = partial(cascade_gym.compare, agents="ucb1", jobs=1, runs=2, horizon=100, out="out")


def contents(pattern="**/*"):
    return {path: path.read_bytes() for path in Path("out").glob(pattern) if path.is_file()}


def test_extending_plays_only_what_is_missing_and_equals_one_go():
    compare(agents="kl-ucb", sweep={"list_size": [4]})
    before = contents("runs/*/*")  # each holds its time, so playing it again would change it
    compare(agents="kl-ucb", sweep={"list_size": [4, 2]}, runs=3)
    assert len(compare(sweep={"list_size": [2, 4]}, runs=3)) == 6
    assert before.items() < contents("runs/*/*").items()

    compare(agents="ucb1,kl-ucb", sweep={"list_size": [2, 4]}, runs=3, out="once")
    for name in ("summary.csv", "runs.csv", "curves.csv"):
        assert Path("out", name).read_bytes() == Path("once", name).read_bytes()


def test_another_spelling_of_the_same_settings_resumes():
    first = compare(attraction=[0.5] + [0.25] * 19)
    before = contents("runs/*/*")
    again = compare(attraction=np.array([0.5] + [0.25] * 19), horizon=1e2, list_size=10)
    assert contents("runs/*/*") == before
    pd.testing.assert_frame_equal(first, again)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"horizon": 101}, "horizon is 100 in the folder and 101 now"),
        ({"seed": 1}, "seed is 0 in the folder and 1 now"),
        ({"list_size": 3}, "list_size is the default in the folder and 3 now"),
        ({"instance_seed": 0}, "instance_seed"),
        ({"env": "linear"}, "env is Cascade-Tabular-v0 in the folder"),
        ({"sweep": {"list_size": [10]}}, "sweep"),
        ({"agents": {"ucb1": "random"}}, "different code or parameters"),
    ],
)
def test_different_settings_are_refused_and_change_nothing(change, message):
    compare()
    before = contents()
    with pytest.raises(ValueError, match=message):
        compare(**change)
    assert contents() == before


def table_file(rate):
    Path("items.csv").write_text(f"item,ctr\na,{rate}\nb,0.25\n")
    return "items.csv"


@pytest.mark.parametrize(
    "settings",
    [
        lambda rate: {"attraction": table_file(rate)},
        lambda rate: {"sweep": {"attraction": [table_file(rate)]}},
        lambda rate: {"attraction": pd.DataFrame({"item": ["a", "b"], "ctr": [rate, 0.25]})},
        lambda rate: {"attraction": np.r_[np.zeros(1000), rate, np.zeros(1000)]},
        lambda rate: {"agents": {"informed": ("ts", {"a": np.r_[rate, np.ones(99)]})}},
    ],
    ids=["file", "swept file", "DataFrame", "array", "agent's array"],
)
def test_changed_data_never_mixes_in(settings):
    compare(list_size=1, **settings(0.5))
    before = contents("runs/*/*")
    compare(list_size=1, **settings(0.5))
    with pytest.raises(ValueError, match=r"content|parameters"):
        compare(list_size=1, **settings(0.6))
    assert contents("runs/*/*") == before


def test_an_edited_agent_is_refused_but_edits_around_it_are_not():
    def play_after(old, new):
        Path("mine.py").write_text(Path("mine.py").read_text().replace(old, new))
        sys.modules.pop("mine", None)
        compare(agents="mine:Fragile")

    play_after("", "")
    play_after("os._exit(3)", "os._exit(44)  # in another class")
    with pytest.raises(ValueError, match=r"delete out.runs.mine_fragile"):
        play_after("pool=20", "pool=100")  # in its base


def test_a_redefined_local_class_is_refused():
    def define(first):
        class Fixed(cascade_agents.RandomRanker):
            def act(self):
                return np.arange(first, first + 10)

        return Fixed

    compare(agents=define(0))
    compare(agents=define(0))
    with pytest.raises(ValueError, match="different code"):
        compare(agents=define(1))


def test_a_damaged_run_is_played_again():
    first = compare()
    path, content = next(iter(contents("runs/*/*").items()))
    path.write_bytes(content[:200])
    with pytest.warns(UserWarning, match="damaged"):
        pd.testing.assert_frame_equal(compare(), first)
    assert json.loads(path.read_bytes())["regret"] == json.loads(content)["regret"]


def test_an_interrupted_write_keeps_the_old_file():
    def write_half():
        with replacing(Path("out/file")) as draft:
            draft.write_text("ne")
            raise KeyboardInterrupt

    Path("out").mkdir()
    Path("out/file").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        write_half()
    assert contents() == {Path("out/file"): b"old"}


def test_somebody_elses_files_are_not_overwritten():
    Path("out").mkdir()
    Path("out/summary.csv").write_text("my thesis")
    with pytest.raises(FileExistsError, match=r"summary\.csv"):
        compare()
    assert contents() == {Path("out/summary.csv"): b"my thesis"}


def test_a_folder_in_use_is_refused():
    compare()
    with FileLock("out/.lock"), pytest.raises(OSError, match="Another command"):
        compare()


@pytest.mark.parametrize(("text", "message"), [('{"format": 99}', "Upgrade"), ("{", "damaged")])
def test_a_newer_or_damaged_manifest_is_refused(text, message):
    compare()
    Path("out/experiment.json").write_text(text)
    with pytest.raises(ValueError, match=message):
        compare()


@pytest.mark.filterwarnings("ignore:.*holds runs from cascade-gym")
def test_a_folder_of_format_1_still_opens_and_extends():
    shutil.copytree(Path(__file__).with_name("format_1"), "out")
    before = contents("runs/*/*")
    stored = {run["run"]: run["regret"][-1] for run in map(json.loads, before.values())}
    table = compare(agents="ucb1(order=ascending)", horizon=5, sweep={"list_size": [2]}, runs=3)
    assert list(table.regret[:2]) == [stored[0], stored[1]]
    after = contents("runs/*/*")
    assert before.items() < after.items()
    assert len(after) == 3


def test_runs_of_another_version_get_a_warning(monkeypatch):
    compare()
    monkeypatch.setattr("cascade_gym.experiments._store.folder.__version__", "99")
    with pytest.warns(UserWarning, match=f"from cascade-gym {cascade_gym.__version__}"):
        compare()
