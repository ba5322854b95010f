"""Lines with bands, in panels under one legend: what every figure of an experiment is made of."""

import re
from collections.abc import Callable, Iterable, Mapping
from math import ceil
from pathlib import Path
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogFormatter
from matplotlib.transforms import Bbox
from numpy.typing import ArrayLike

from cascade_gym._base.text import for_plot
from cascade_gym._base.writing import replacing

_MOST_IN_LEGEND = 40
_UNLABELLED = re.compile(r"_child\d+|_nolegend_")


def panels(
    count: int, share_y: bool = False, new_figure: Callable[..., Figure] = Figure
) -> tuple[Figure, list[Axes]]:
    columns = count if count <= 3 else 2 if count == 4 else 3 if count <= 9 else 4
    rows = ceil(count / columns)
    size = (7.0, 4.2) if count == 1 else (3.9 * columns, 3.1 * rows + 0.3)
    figure = new_figure(figsize=size)
    axes = list(figure.subplots(rows, columns, squeeze=False, sharey=share_y).flat)
    for spare in axes[count:]:
        spare.remove()
    for each in axes[:count]:
        each.tick_params(labelleft=True)
    return figure, axes[:count]


def band(
    axes: Axes,
    x: ArrayLike,
    runs: ArrayLike,
    spread: ArrayLike,
    label: str,
    line: Mapping[str, Any],
    *,
    markers: bool = False,
) -> None:
    """The mean of `runs` (a row per run), with `spread` shaded on either side."""
    mean = np.asarray(runs).mean(axis=0)
    axes.plot(x, mean, label=label, **{**line, "marker": line["marker"] if markers else None})
    axes.fill_between(x, mean - spread, mean + spread, color=line["color"], alpha=0.2, linewidth=0)


def label_axes(axes: Axes, x: str, y: str, title: str = "") -> None:
    """Call it after drawing. The y axis starts at zero unless the data go below."""
    axes.set(xlabel=for_plot(x), ylabel=y)
    if title:
        axes.set_title(wrapped(title, 38))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    if axes.get_yscale() == "log":
        axes.yaxis.set_minor_formatter(LogFormatter())
    sharing = axes.get_shared_y_axes().get_siblings(axes)
    data = Bbox.union([each.dataLim for each in sharing if each is axes or each.has_data()])
    # A band may be cut off where it dips just below zero, but a line may not.
    dips = any(np.less(line.get_ydata(), 0).any() for each in sharing for line in each.get_lines())
    if axes.get_yscale() == "linear" and data.ymin > -0.02 * data.ymax and not dips:
        axes.update_datalim([(axes.dataLim.xmin, 0)])
        axes.autoscale_view()
        axes.set_ylim(bottom=0, auto=None)


def rounds_axis(axes: Axes) -> None:
    axes.set_xlim(left=0)
    axes.locator_params("x", nbins=5, integer=True)
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: _short(value)))


def legend(figure: Figure) -> None:
    """One legend below all panels. The figure grows to make room for it."""
    lines = _labelled_lines(figure.axes)
    names = list(lines)[:_MOST_IN_LEGEND]
    labels = [wrapped(name, 60) for name in names]
    width, height = figure.get_size_inches()
    longest = max(len(part) for label in labels for part in label.splitlines() or [""])
    columns = max(1, min(len(labels), int(width / (0.8 + 0.08 * longest))))
    rows = ceil(sum(label.count("\n") + 1 for label in labels) / columns)
    figure.set_size_inches(width, height + 0.22 * rows)
    title = f"The first {len(names)} of {len(lines)} agents" if len(lines) > len(names) else None
    handles = [lines[name] for name in names]
    place: dict[str, Any] = {"loc": "outside lower center", "ncols": columns, "title": title}
    _set_labels(figure.legend(handles, [""] * len(names), **place), labels)


def legend_inside(axes: Axes) -> None:
    lines = _labelled_lines([axes])
    made = axes.legend(list(lines.values()), [""] * len(lines))
    _set_labels(made, [wrapped(name, 60) for name in lines])


def _labelled_lines(all_axes: Iterable[Axes]) -> dict[str, Line2D]:
    lines = {str(line.get_label()): line for axes in all_axes for line in axes.get_lines()}
    return {name: line for name, line in lines.items() if not _UNLABELLED.fullmatch(name)}


def _set_labels(made: Legend, labels: list[str]) -> None:
    """Afterwards, because matplotlib before 3.10 drops an entry whose label starts with "_"."""
    for text, label in zip(made.get_texts(), labels, strict=True):
        text.set_text(label)


def wrapped(text: str, width: int) -> str:
    text = for_plot(text)
    return fill(text if len(text) <= 3 * width else f"{text[: 3 * width - 1]}…", width)


def save(figure: Figure, stem: Path) -> None:
    """As PNG and as PDF, without dates, so that equal results give equal files."""
    for kind, metadata in (("png", {}), ("pdf", {"CreationDate": None})):
        with replacing(stem.with_name(f"{stem.name}.{kind}")) as draft:
            figure.savefig(draft, format=kind, metadata=metadata)
        figure.set_layout_engine("none")  # the layout is done; working it out again is slow


def _short(rounds: float) -> str:
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if rounds >= size:
            return f"{rounds / size:g}{suffix}"
    return f"{rounds:g}"
