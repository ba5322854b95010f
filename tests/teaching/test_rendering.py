"""The three render modes."""

import io
import sys
import warnings

import gymnasium as gym
import matplotlib.pyplot as plt
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.backends.backend_agg import FigureCanvasAgg

from cascade_gym import CascadeEnv
from cascade_gym.envs.rendering import PICTURE_ROWS, Row, fold

CLICK_COLOUR = (0, 0x72, 0xB2)


def clicked_slots(frame):
    """The rows of a picture that are filled with the colour of a click."""
    lines = np.flatnonzero((frame[:, 20] == CLICK_COLOUR).all(axis=1))
    return sorted(set(lines // 32 - 2))


def test_text_shows_each_position_and_the_totals():
    env = CascadeEnv([0, 1, 0, 0.5], 4, horizon=2000, render_mode="ansi")
    env.reset(seed=0)
    env.step([0, 2, 0, 2])
    env.step([2, 2, 1, 3])
    assert env.render().splitlines() == [
        "Round 2 of 2,000   Total reward 1   Total regret 1.00",
        "  1. skipped  item 2",
        "  2. repeat   item 2",
        "> 3. clicked  item 1",
        "  4. unseen   item 3",
    ]
    env.reset()
    assert env.render() == "Round 0 of 2,000   Total reward 0   Total regret 0.00\n  No list yet.\n"


def test_names_stay_text(awkward_env):
    env = awkward_env(render_mode="ansi")
    env.step(range(5))
    lines = env.render().splitlines()
    assert [line[14:] for line in lines[3:]] == [*env.item_names[2:4], r"\x1b[2Jwiped\nline"]
    assert lines[1].endswith(env.item_names[0])
    assert lines[2].endswith("…")
    assert len(lines[2]) < 120


def test_pictures_keep_their_size_and_mark_the_click(awkward_env):
    env = awkward_env(render_mode="rgb_array")
    frames = [env.render()]
    for ranking in ([0, 1, 2, 3, 4], [2, 1, 0, 3, 4], [0, 1, 3, 4, 4]):
        env.step(ranking)
        frames.append(env.render())
    assert {(frame.shape, frame.dtype) for frame in frames} == {((240, 640, 3), np.dtype("uint8"))}
    assert [clicked_slots(frame) for frame in frames] == [[], [2], [0], []]


def test_a_long_list_of_a_million_items_shows_its_click():
    attraction = np.zeros(10**6)
    attraction[-500] = 1
    env = CascadeEnv(attraction, 1000, render_mode="rgb_array")
    env.reset(seed=0)
    empty = env.render()
    env.step(np.arange(10**6 - 1000, 10**6))
    assert env.render().shape == empty.shape == (720, 640, 3)
    assert clicked_slots(env.render()) == [10]


@given(st.integers(1, 70), st.integers(0, 80))
def test_folding_keeps_the_click_and_counts_every_other_row(size, click):
    states = (["skipped"] * click + ["clicked"] + ["unseen"] * size)[:size]
    folded = fold([Row(str(k), "name", state) for k, state in enumerate(states)])
    assert len(folded) == min(size, PICTURE_ROWS)
    assert (Row(str(click), "name", "clicked") in folded) == (click < size)
    assert sum(1 if row.state else int(row.name.split()[0]) for row in folded) == size


@pytest.mark.parametrize("mode", CascadeEnv.metadata["render_modes"])
def test_gymnasium_finds_nothing_to_warn_of(mode):
    with warnings.catch_warnings(action="error"):
        check_env(gym.make("Cascade-Tabular-v0", render_mode=mode).unwrapped)


def test_record_video(tmp_path):
    moviepy = pytest.importorskip("moviepy")
    env = gym.make(
        "Cascade-Tabular-v0", attraction=[0, 1], list_size=2, horizon=7, render_mode="rgb_array"
    )
    with gym.wrappers.RecordVideo(env, str(tmp_path / "videos")) as recorder:
        recorder.reset(seed=0)
        for _ in range(7):
            recorder.step([0, 1])
        last = env.render()
    (path,) = (tmp_path / "videos").glob("*.mp4")
    with moviepy.VideoFileClip(path) as clip:
        frames = list(clip.iter_frames())
    assert len(frames) == 8
    assert np.abs(frames[-1] - last.astype(int)).mean() < 3


def test_human_mode_prints_where_there_is_no_screen(awkward_env, monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "ascii"))
    awkward_env(render_mode="human").step(range(5))
    sys.stdout.seek(0)
    assert "1. skipped  Am?lie" in sys.stdout.read()
    assert not plt.get_fignums()


def test_human_mode_draws_in_a_window_until_it_is_closed(awkward_env, monkeypatch, capsys):
    monkeypatch.setattr(FigureCanvasAgg, "required_interactive_framework", "headless")
    monkeypatch.setattr("matplotlib.figure.Figure.show", lambda _: None)
    monkeypatch.setitem(CascadeEnv.metadata, "render_fps", 1000)
    env = awkward_env(render_mode="human")
    env.step([0, 2, 1, 3, 4])
    assert clicked_slots(plt.gcf().axes[0].images[0].get_array()) == [1]
    plt.close()
    env.step(range(5))
    env.close()
    assert not plt.get_fignums()
    assert not capsys.readouterr().out
