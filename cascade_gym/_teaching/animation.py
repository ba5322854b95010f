"""Animates several agents' beliefs side by side."""

import io
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.textpath import text_to_path
from PIL import Image

from cascade_gym._figures.style import GREY, agent_lines, look
from cascade_gym._teaching.beliefs import (
    NAME_POINTS,
    ROW_INCHES,
    Beliefs,
    Panel,
    legend_handles,
    read_beliefs,
)
from cascade_gym._teaching.players import Player
from cascade_gym.envs.rendering import open_window, short_name, show_in_window

_FRAME_MS, _LAST_FRAME_MS = 200, 3000


class Moment(NamedTuple):
    """Each player's beliefs and regret after one round."""

    round: int
    beliefs: list[Beliefs]
    regrets: list[float]


def record(players: list[Player], frames: int, on_round: Callable[[], object]) -> list[Moment]:
    """Play to the horizon, with moments closer together at the start, where beliefs move most."""
    horizon, moments = players[0].simulation.horizon, []
    for round_ in sorted({-(-horizon * k**2 // frames**2) for k in range(1, frames + 1)}):
        for player in players:
            player.play_until(round_, on_round)
        beliefs = read_beliefs(players[0].env, [player.agent for player in players])
        regrets = [player.simulation.total_regret for player in players]
        moments.append(Moment(round_, beliefs, regrets))
    return moments


def draw(labels: list[str], moments: list[Moment]) -> Iterator[Image.Image]:
    """A picture of each moment. All panels keep one scale, so that widths can be compared."""
    final = moments[-1].beliefs
    low, high = min(each.extent[0] for each in final), max(each.extent[1] for each in final)
    extent = low, max(high, min(1.0, 1.5 * high))
    every_name = {name for moment in moments for each in moment.beliefs for name in each.names}
    widest, rows = max(sorted(every_name), key=_inches), len(final[0].names)
    width = max(7.5, len(labels) * (3.7 + _inches(widest)))
    lines = agent_lines(labels)
    with look():
        layout = ConstrainedLayoutEngine(h_pad=0.06, w_pad=0.1)
        figure = Figure((width, 1.6 + ROW_INCHES * rows), dpi=100, layout=layout)
        canvas = FigureCanvasAgg(figure)
        axes = figure.subplots(1, len(labels), squeeze=False)[0]
        panels = [
            Panel(ax, rows, lines[label]["color"], extent)
            for ax, label in zip(axes, labels, strict=True)
        ]
        figure.legend(
            handles=legend_handles(GREY),
            loc="outside lower center",
            ncols=4,
            fontsize=9,
            handlelength=1.5,
        )
        heading = figure.suptitle("Round", weight="bold")
        # Lay out once, for the widest text, so that nothing moves or is clipped later.
        for panel, label, beliefs in zip(panels, labels, final, strict=True):
            positions = [max(beliefs.positions)] * rows
            panel.show(beliefs._replace(names=[widest] * rows, positions=positions), label)
        figure.draw_without_rendering()
        figure.set_layout_engine("none")
    for round_, beliefs_of_all, regrets in moments:
        heading.set_text(f"Round {round_:,}")
        for k, panel in enumerate(panels):
            panel.show(beliefs_of_all[k], f"{short_name(labels[k], 28)}: regret {regrets[k]:z,.0f}")
        canvas.draw()
        yield Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def save_gif(frames: list[Image.Image], path: Path) -> None:
    # With one palette and no dithering, a frame stores only the pixels that changed.
    palette = frames[-1].quantize(64, Image.Quantize.MAXCOVERAGE)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    durations = [_FRAME_MS] * len(rest) + [_LAST_FRAME_MS]
    whole = io.BytesIO()  # so that an interruption leaves an earlier file as it was
    duration = durations if rest else _LAST_FRAME_MS
    first.save(whole, "GIF", save_all=True, append_images=rest, duration=duration, loop=0)
    path.write_bytes(whole.getvalue())


def replay(frames: list[Image.Image]) -> None:
    """Play the frames in a window until the user closes it. Does nothing without a screen."""
    window = open_window()
    if window is None:
        return
    print("Close the window to finish.")
    while plt.fignum_exists(window.number):
        for frame in frames:
            pause = _LAST_FRAME_MS if frame is frames[-1] else _FRAME_MS
            show_in_window(window, np.asarray(frame), pause / 1000)


def _inches(name: str) -> float:
    """The width of an item's label."""
    font = FontProperties(size=NAME_POINTS)
    return text_to_path.get_text_width_height_descent(name, font, ismath=False)[0] / 72
