"""Saved agents: old files keep opening, and bad ones get a clear error."""

import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cascade_agents as zoo

# Agents as format version 1 wrote them, with what each went on to do. Never regenerate this file.
VERSION_1 = Path(__file__).with_name("format-1.zip")


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "agent.npz"
    agent = zoo.CascadeKLUCB(5, 2)
    agent.update([0, 1], [1, 2])
    agent.save(path)
    return path


def rewritten(path, folder, drop=(), **changes):
    with np.load(path) as archive:
        arrays = {key: archive[key] for key in archive if key not in drop}
    arrays["header"] = json.dumps(json.loads(str(arrays["header"])) | changes)
    np.savez(folder / "changed.npz", **arrays)
    return folder / "changed.npz"


def test_version_1_files_continue_as_they_did(tmp_path):
    with zipfile.ZipFile(VERSION_1) as archive:
        archive.extractall(tmp_path)
    expected = json.loads((tmp_path / "next-rankings.json").read_text())
    assert len(expected) == 20
    for name, rankings in expected.items():
        agent = zoo.load(tmp_path / f"{name}.npz")
        for ranking in rankings:
            assert agent.act().tolist() == ranking, name
            agent.update(ranking, [1, 1])


@pytest.mark.parametrize("users", ["beta", "biased", "satisfying_items", "satisfying_positions"])
def test_auto_keeps_all_that_its_second_revision_had_learnt(users, tmp_path):
    with zipfile.ZipFile(VERSION_1.parents[1] / "release" / "0.2.0" / "agents.zip") as archive:
        path = archive.extract(f"auto_{users}.npz", tmp_path)
    agent = zoo.load(path)
    clicks, means = agent.clicks.copy(), agent.estimates()
    with np.load(path) as old:
        np.testing.assert_array_equal(clicks, old["state/rule.lazy.rule.counts.clicks"])
        np.testing.assert_array_equal(means, old["state/rule.lazy.rule.means"])
    shown = agent.act()  # which refits from the migrated tables
    np.testing.assert_array_equal(agent.clicks, clicks)
    np.testing.assert_allclose(agent.estimates()[shown], means[shown], atol=0.05)


def test_auto_keeps_all_that_its_first_revision_had_learnt(tmp_path):
    with zipfile.ZipFile(VERSION_1) as archive:
        path = archive.extract("auto.npz", tmp_path)
    agent = zoo.load(path)
    with np.load(path) as old:
        means, clicks, looks = (
            old[f"state/rule.lazy.rule.{name}"]
            for name in ("means", "counts.clicks", "counts.examinations")
        )
    assert looks.sum() > 0
    np.testing.assert_array_equal(agent.estimates(), means)
    agent.save(tmp_path / "again")
    agent = zoo.load(tmp_path / "again")
    for _ in range(200):  # past several refits
        agent.update([0, 1], [2, 0])
    added = 200 * (np.arange(agent.n_items) == 0)
    np.testing.assert_array_equal(
        [agent.clicks, agent.examinations], [clicks + added, looks + added]
    )


@given(st.data())
def test_a_truncated_or_corrupted_file_is_refused_or_intact(saved, data):
    content, broken = bytearray(saved.read_bytes()), saved.with_name("broken")
    position = data.draw(st.integers(0, len(content) - 1))
    broken.write_bytes(content[:position])
    with pytest.raises(ValueError, match="truncated, damaged"):
        zoo.load(broken)
    content[position] ^= data.draw(st.integers(1, 255))
    broken.write_bytes(content)
    try:
        outcome = zoo.load(broken).scores().tolist()
    except ValueError as error:
        outcome = str(error)
    assert outcome == zoo.load(saved).scores().tolist() or str(broken) in outcome


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"version": 2}, "newer.*Upgrade"),
        ({"revision": 2}, "revision 2.*Upgrade"),
        ({"agent": "future"}, "'future'.*Upgrade"),
        ({"format": "other"}, "not a saved agent"),
        ({"arguments": {"n_items": 6, "list_size": 2}}, "wrong shape"),
        ({"drop": ["state/rng"]}, "checksum"),
    ],
)
def test_a_file_that_does_not_fit_is_refused(saved, tmp_path, changes, cause):
    with pytest.raises(ValueError, match=cause):
        zoo.load(rewritten(saved, tmp_path, **changes))


@pytest.mark.parametrize("item", [5, -1])
def test_item_indices_out_of_range_never_reach_compiled_code(saved, tmp_path, item):
    with np.load(saved) as archive:
        np.savez(tmp_path / "bad.npz", **{**archive, "state/rule.top.items": np.array([0, item])})
    with pytest.raises(ValueError, match="checksum"):
        zoo.load(tmp_path / "bad.npz")


def test_a_failed_save_keeps_the_earlier_file(tmp_path, monkeypatch):
    def full_disk(*_, **__):
        raise OSError("No space left on device")

    agent = zoo.CascadeUCB1(5, 2)
    agent.save(tmp_path / "agent")
    agent.update([0, 1], [1, 1])
    monkeypatch.setattr(np, "savez_compressed", full_disk)
    with pytest.raises(OSError, match="No space"):
        agent.save(tmp_path / "agent")
    assert [path.name for path in tmp_path.iterdir()] == ["agent"]
    assert zoo.load(tmp_path / "agent").round == 1


def test_a_subclass_is_not_saved_as_its_parent(tmp_path):
    class Mine(zoo.CascadeUCB1):
        pass

    with pytest.raises(ValueError, match="Use pickle"):
        Mine(5, 2).save(tmp_path / "agent")
