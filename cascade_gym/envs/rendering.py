"""Shows an environment's latest round: as text, as a picture, or in a window."""

import sys
from collections.abc import Sequence
from functools import cache, lru_cache
from math import isnan
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont
from rich.text import Text

from cascade_gym._base.feedback import Feedback
from cascade_gym._base.text import printable
from cascade_gym.envs._simulation import Simulation

NAME_COLUMNS = 100
PICTURE_ROWS = 20
_WIDTH, _ROW_HEIGHT, _MARGIN = 640, 32, 16  # video codecs want sides that are multiples of 16
_INK, _FAINT = "#1a1a1a", "#707070"
# Fill and text colours. They differ in lightness, and every row says its state in words too.
_LOOKS = {"clicked": ("#0072b2", "white"), "skipped": ("#dcdcdc", _INK)}


class Row(NamedTuple):
    """One line of a frame."""

    position: str
    name: str
    state: str  # "clicked", "skipped", "unseen" or "repeat"


class Frame(NamedTuple):
    """What to draw."""

    title: str
    totals: str
    rows: list[Row]  # the list of the latest round, top first; empty after a reset
    list_size: int
    state: str = ""  # of the users


class Renderer:
    """Draws frames in one of `CascadeEnv`'s render modes."""

    def __init__(self, mode: str, fps: float) -> None:
        self._mode, self._seconds = mode, 1 / fps
        self._window = open_window() if mode == "human" else None

    def render(self, frame: Frame) -> str | NDArray[np.uint8] | None:
        if self._mode == "ansi":
            return _text_frame(frame)
        if self._mode == "rgb_array":
            return _picture_frame(frame)
        if self._window is None:
            encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
            print(_text_frame(frame).encode(encoding, "replace").decode(encoding))
        else:
            show_in_window(self._window, _picture_frame(frame), self._seconds)
        return None

    def close(self) -> None:
        if self._window is not None:
            import matplotlib.pyplot as plt

            plt.close(self._window)


def open_window() -> Any:
    """A new matplotlib figure for `show_in_window`, or None where there is no screen."""
    import matplotlib.pyplot as plt

    try:
        figure = plt.figure()
    except ImportError:  # a backend was asked for that cannot start
        return None
    if figure.canvas.required_interactive_framework is None:
        plt.close(figure)
        return None
    return figure


def show_in_window(figure: Any, frame: NDArray[np.uint8], seconds: float) -> None:
    """Show `frame` for `seconds`. Does nothing once the user has closed the window."""
    import matplotlib.pyplot as plt

    if not plt.fignum_exists(figure.number):
        return
    if figure.axes:
        figure.axes[0].images[0].set_data(frame)
    else:
        figure.set_size_inches(frame.shape[1] / figure.dpi, frame.shape[0] / figure.dpi)
        figure.add_axes((0, 0, 1, 1)).imshow(frame)
        figure.axes[0].set_axis_off()
        figure.canvas.manager.set_window_title("cascade-gym")
        figure.show()
    figure.canvas.draw()  # not draw_idle: Tk swallows a Ctrl-C that lands in its callbacks
    figure.canvas.start_event_loop(seconds)


def short_name(name: object, columns: int) -> str:
    """`name` as one harmless line of at most `columns` terminal columns."""
    text = Text(printable(str(name)[: 4 * columns]))
    text.truncate(columns, overflow="ellipsis")
    return text.plain


def frame_of(simulation: Simulation, names: Sequence[str]) -> Frame:
    ranking, observation = simulation.latest.tolist() if simulation.round else ([], [])
    rows, above = [], set()
    for position, (item, feedback) in enumerate(zip(ranking, observation, strict=True), 1):
        state = "repeat" if item in above else Feedback(feedback).name.lower()
        rows.append(Row(str(position), short_name(names[item], NAME_COLUMNS), state))
        above.add(item)
    reward, regret = simulation.total_reward, simulation.total_regret
    totals = f"Total reward {reward:,.{0 if reward.is_integer() else 2}f}"
    if not isnan(regret) and (simulation.round or simulation.users.has_regret):
        totals += f"   Total regret {regret:z,.2f}"
    return Frame(
        f"Round {simulation.round:,} of {simulation.horizon:,}",
        totals,
        rows,
        simulation.users.list_size,
        simulation.users.state_in_words(simulation.round),
    )


def _text_frame(frame: Frame) -> str:
    digits = len(str(frame.list_size))
    lines = [
        f"{'>' if state == 'clicked' else ' '} {position:>{digits}}. {state:<7}  {name}"
        for position, name, state in frame.rows
    ]
    heading = [f"{frame.title}   {frame.totals}", *filter(None, [frame.state])]
    return "\n".join([*heading, *(lines or ["  No list yet."])]) + "\n"


def _picture_frame(frame: Frame) -> NDArray[np.uint8]:
    heading_rows = 3 if frame.state else 2
    height = _ROW_HEIGHT * (heading_rows + min(frame.list_size, PICTURE_ROWS)) + _MARGIN
    image = Image.new("RGB", (_WIDTH, height), "white")
    draw = ImageDraw.Draw(image)
    draw.text((_MARGIN, 20), frame.title, _INK, _font("DejaVuSans-Bold"), "lm")
    draw.text((_MARGIN, 44), frame.totals, _INK, _font("DejaVuSans"), "lm")
    if frame.state:
        draw.text((_MARGIN, 72), frame.state, _INK, _font("DejaVuSans"), "lm")
    for slot, row in enumerate(fold(frame.rows) or [Row("", "No list yet.", "")]):
        image.paste(_row_picture(row), (_MARGIN, _ROW_HEIGHT * (heading_rows + slot)))
    return np.array(image)


def fold(rows: list[Row]) -> list[Row]:
    """At most PICTURE_ROWS rows: those around the last click, and a count of the others."""
    if len(rows) <= PICTURE_ROWS:
        return rows
    click = max((k for k, row in enumerate(rows) if row.state == "clicked"), default=0)
    kept = PICTURE_ROWS - 2
    if click <= kept:
        return [*rows[: kept + 1], _summary(rows[kept + 1 :])]
    start = click - kept // 2
    if start + kept + 1 >= len(rows):
        return [_summary(rows[: -kept - 1]), *rows[-kept - 1 :]]
    return [_summary(rows[:start]), *rows[start : start + kept], _summary(rows[start + kept :])]


def _summary(rows: list[Row]) -> Row:
    states = [row.state for row in rows]
    counts = ", ".join(f"{states.count(state):,} {state}" for state in dict.fromkeys(states))
    return Row("…", counts, "")


@lru_cache(maxsize=512)
def _row_picture(row: Row) -> Image.Image:
    width, middle = _WIDTH - 2 * _MARGIN, _ROW_HEIGHT // 2 - 2
    image = Image.new("RGB", (width, _ROW_HEIGHT), "white")
    draw, font = ImageDraw.Draw(image), _font("DejaVuSans")
    fill, ink = _LOOKS.get(row.state, ("white", _FAINT))
    if row.state:
        outline = fill if row.state in _LOOKS else "#c8c8c8"
        draw.rounded_rectangle((0, 0, width - 1, _ROW_HEIGHT - 4), 5, fill, outline)
    name = row.name
    while font.getlength(name) > width - 152:
        name = name[:-2] + "…"
    draw.text((54, middle), row.position, ink, font, "rm")
    draw.text((68, middle), name, ink, font, "lm")
    draw.text((width - 10, middle), row.state, ink, font, "rm")
    return image


@cache
def _font(name: str) -> ImageFont.FreeTypeFont:
    import matplotlib  # it ships these fonts, so frames look the same on every machine

    return ImageFont.truetype(f"{matplotlib.get_data_path()}/fonts/ttf/{name}.ttf", 15)
