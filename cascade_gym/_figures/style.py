"""The look that all figures share, and each agent's colour and line."""

import zlib
from collections.abc import Iterable
from contextlib import AbstractContextManager
from itertools import product
from typing import Any

import matplotlib

# From the palettes of Okabe and Ito and of Paul Tol, which colour-blind readers can tell apart.
_VERMILION, _GREEN, _BLUE, _ORANGE = "#D55E00", "#009E73", "#0072B2", "#E69F00"
_PINK, _SKY, _INDIGO, _WINE, _OLIVE = "#CC79A7", "#56B4E9", "#332288", "#882255", "#999933"
_BLACK = "#000000"
_BRIGHT = (_SKY, _OLIVE, _PINK, _GREEN, _BLUE, _ORANGE, _VERMILION)  # for users' agents
_LOOKS_LIKE = {_INDIGO: _BLACK, _WINE: _BLACK, _ORANGE: _VERMILION}  # as a thin line
GREY = "#777777"

_DASHES: tuple[Any, ...] = ("-", "--", ":", "-.", (0, (7, 1.5, 1, 1.5, 1, 1.5)), (0, (9, 3)))
_MARKERS = "os^Dvx"

# There are more agents than safe colours, so each also has a dash, given by its position above.
_LINES = {
    "ucb1": (_VERMILION, 0),
    "ucb-v": (_GREEN, 0),
    "kl-ucb": (_BLUE, 0),
    "lin-ucb": (_ORANGE, 0),
    "woful": (_INDIGO, 0),
    "lin-ts-cascade": (_WINE, 1),
    "weighted-lin-ts": (_SKY, 0),
    "random": (GREY, 2),
    "ts": (_PINK, 0),
    "ts-cascade": (_OLIVE, 1),
    "lin-ts": (_PINK, 1),
    "c3-ucb": (_GREEN, 1),
    "bayes-ucb": (_SKY, 1),
    "moss-v": (_WINE, 0),
    "epsilon-greedy": (_INDIGO, 1),
    "ranked-kl-ucb": (_INDIGO, 2),
    "toprank": (_WINE, 2),
    "dcm-kl-ucb": (_OLIVE, 4),
    "pbm-ucb": (_VERMILION, 3),
    "pbm-ts": (_SKY, 4),
    "grab": (_GREEN, 3),
    "discounted-ucb": (_GREEN, 2),
    "sliding-window-ucb": (_OLIVE, 2),
    "glr-ucb": (_ORANGE, 2),
    "lsb": (_ORANGE, 4),
    "psrl": (_BLUE, 1),
    "slate-q": (_VERMILION, 5),
    "auto": (_BLACK, 0),
    "ppo": (_WINE, 3),
    "a2c": (_SKY, 3),
    "sac": (_OLIVE, 3),
    "dqn": (_GREEN, 4),
}

_LOOK: dict[Any, Any] = {
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 11,
    "figure.constrained_layout.use": True,
    "font.size": 10,
    "grid.color": "#E6E6E6",
    "legend.frameon": False,
    "legend.handlelength": 2.8,
    "lines.linewidth": 1.8,
    "lines.markersize": 4.5,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "savefig.dpi": 130,
}


def look() -> AbstractContextManager[None]:
    """Make and save figures inside `with look():`. The user's own settings stay as they are."""
    return matplotlib.rc_context(_LOOK)


def agent_colour(name: str) -> str:
    """The agent's colour, whatever its parameters: `name` may be "woful(variant=basic)"."""
    return _own_line(name)[0]


def agent_lines(names: Iterable[str]) -> dict[str, dict[str, Any]]:
    """`color`, `linestyle` and `marker` for agents that share a plot, no two alike."""
    names = list(dict.fromkeys(names))
    lines = {name: _LINES[name] for name in names if name in _LINES}
    for name in names:
        if name in lines:
            continue
        own = _own_line(name)
        colours = [own[0], *_BRIGHT, _WINE, _INDIGO]
        taken = {(_shade(colour), dash) for colour, dash in lines.values()}
        if _stem(name) not in _LINES:  # a user's agent gives way to the colours in use
            used = {shade for shade, _ in taken}
            colours.sort(key=lambda colour: _shade(colour) in used)
        choices = [(colours[0], own[1]), *product(colours, range(len(_DASHES)))]
        free = (line for line in choices if (_shade(line[0]), line[1]) not in taken)
        lines[name] = next(free, own)
    return {
        name: {"color": colour, "linestyle": _DASHES[dash], "marker": _MARKERS[dash]}
        for name in names
        for colour, dash in [lines[name]]
    }


def _shade(colour: str) -> str:
    return _LOOKS_LIKE.get(colour, colour)


def _stem(name: str) -> str:
    return name.partition("(")[0]


def _own_line(name: str) -> tuple[str, int]:
    stem = _stem(name)
    return _LINES.get(stem) or (_BRIGHT[zlib.crc32(stem.encode()) % len(_BRIGHT)], 0)
