"""Plays finished pictures: as a GIF, in a window, in a notebook or on a page."""

import io
import math
import re
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.animation import FuncAnimation, HTMLWriter
from matplotlib.figure import Figure
from PIL import Image

from cascade_gym.envs.rendering import open_window, show_in_window

_DPI = 128  # a power of two, so that no pixel is lost to rounding
_FRAME_MS, _LAST_FRAME_MS = 200, 3000
_PAGE = '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n<title>Beliefs</title>\n'
_STYLE = """<style>
.animation img { max-width: 100%; }
.animation .anim-buttons button { width: auto; padding: 2px 4px; font-size: 12px; }
</style>"""
_BUTTON_WITH_ICON = re.compile(r'(?P<tag><button title="(?P<title>[^"]*)"[^>]*>)\s*<i [^>]*></i>')


class Playback(FuncAnimation):
    """A matplotlib animation that shows itself in a notebook, and whose player works offline."""

    def __init__(self, frames: list[Image.Image]) -> None:
        # With one palette and no dithering, a GIF's frame stores only the pixels that changed.
        palette = frames[-1].quantize(64, Image.Quantize.MAXCOVERAGE)
        self._frames = [each.quantize(palette=palette, dither=Image.Dither.NONE) for each in frames]
        # Not a figure of pyplot, which a notebook would show a second time.
        figure = Figure((palette.width / _DPI, palette.height / _DPI), _DPI)
        figure.set_layout_engine("none")
        ax = figure.add_axes((0, 0, 1, 1), frame_on=False, xticks=[], yticks=[])
        image = ax.imshow(frames[0], origin="upper", aspect="auto", interpolation="nearest")
        show: Any = image.set_data
        super().__init__(figure, show, self._frames, interval=_FRAME_MS, repeat=False)

    def to_jshtml(
        self, fps: Any = None, embed_frames: bool = True, default_mode: str | None = None
    ) -> str:
        """The player as HTML. It always holds every frame, and loads nothing."""
        fps, mode = fps or 1000 // _FRAME_MS, default_mode or "once"
        # For the default codec, matplotlib would scale the pictures to an even size.
        writer = HTMLWriter(fps, "png", embed_frames=True, default_mode=mode, embed_limit=math.inf)
        with TemporaryDirectory() as folder:
            path = Path(folder, "player.html")
            super().save(path, writer, dpi=_DPI)
            player = path.read_text()
        # matplotlib links to a font on the web for its icons, so the buttons get words instead.
        player = _BUTTON_WITH_ICON.sub(r"\g<tag>\g<title>", player)
        return re.sub("<link [^>]*>", _STYLE, player)

    def save(self, filename: str | Path, *args: Any, **kwargs: Any) -> None:
        """Write a page (.html, with the option `fps`), a GIF, or any movie that matplotlib can."""
        path = Path(filename).expanduser()
        if path.suffix.lower() == ".html":
            path.write_text(_PAGE + self.to_jshtml(kwargs.get("fps")), encoding="utf-8")
        elif path.suffix.lower() == ".gif" and not (args or kwargs):
            _save_gif(self._frames, path)
        else:
            super().save(path, *args, **kwargs)

    def _repr_html_(self) -> str:
        return self.to_jshtml()

    def __del__(self) -> None:
        """matplotlib would warn if it was never shown, but no window waits for this animation."""


def _save_gif(frames: list[Image.Image], path: Path) -> None:
    first, *rest = frames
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
