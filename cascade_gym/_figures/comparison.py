"""The plots of `compare`: regret against rounds, and final regret against a swept parameter."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes

from cascade_gym._experiments.tables import Cell, standard_error
from cascade_gym._figures import charts
from cascade_gym._figures.style import agent_lines, look

_MOST_PANELS = 20
Lines = dict[str, dict[str, Any]]


def draw_comparison(cells: list[Cell], folder: Path) -> None:
    swept = cells[0].first.swept
    with look():
        _draw(cells, swept, _draw_curves, folder / "regret")
        if swept:
            along = max(swept, key=lambda name: len({cell.first.point[name] for cell in cells}))
            _draw(
                cells,
                [name for name in swept if name != along],
                lambda axes, group, lines: _draw_final_regret(axes, group, lines, along),
                folder / "sweep",
            )


def _draw(
    cells: list[Cell], apart: list[str], draw: Callable[[Axes, list[Cell], Lines], str], stem: Path
) -> None:
    """A panel for each combination of the settings in `apart`. `draw` returns the x label."""
    groups: dict[str, list[Cell]] = {}
    for cell in cells:
        title = ", ".join(f"{name}={cell.first.point[name]}" for name in apart)
        groups.setdefault(title, []).append(cell)
    lines = agent_lines(cell.first.agent for cell in cells)
    figure, all_axes = charts.panels(min(len(groups), _MOST_PANELS))
    for axes, (title, group) in zip(all_axes, groups.items(), strict=False):
        charts.label_axes(axes, draw(axes, group, lines), "Cumulative regret", title)

    fewest, most = (pick(len(cell.records) for cell in cells) for pick in (min, max))
    counts = f"{most}" if fewest == most else f"{fewest} to {most}"
    runs = "one run" if most == 1 else f"mean ± standard error of {counts} runs"
    cut = f" (the first {_MOST_PANELS} of {len(groups)} panels)" * (len(groups) > _MOST_PANELS)
    figure.suptitle(f"{cells[0].first.identity['env']}: {runs}{cut}", fontsize=11)
    charts.legend(figure)
    charts.save(figure, stem)


def _draw_curves(axes: Axes, cells: list[Cell], lines: Lines) -> str:
    for cell in cells:
        agent, rounds, curves = cell.first.agent, cell.first.rounds, cell.curves
        spread = standard_error(curves)
        charts.band(axes, rounds, curves, spread, agent, lines[agent], markers=len(rounds) == 1)
    charts.rounds_axis(axes)
    return "Round"


def _draw_final_regret(axes: Axes, cells: list[Cell], lines: Lines, along: str) -> str:
    values = list(dict.fromkeys(cell.first.point[along] for cell in cells))
    numeric = all(type(value) in (int, float) for value in values)
    for rank, (agent, line) in enumerate(lines.items()):
        aside = 0.5 * ((rank + 0.5) / len(lines) - 0.5)  # so that no agent hides another
        own = [cell for cell in cells if cell.first.agent == agent]
        x = [cell.first.point[along] for cell in own]
        x = x if numeric else [values.index(value) + aside for value in x]
        means = [cell.regret.mean() for cell in own]
        errors = [standard_error(cell.regret) for cell in own]
        axes.plot(x, means, label=agent, **(line if numeric else {**line, "linestyle": "none"}))
        axes.errorbar(x, means, errors, fmt="none", color=line["color"], linewidth=1)
    if not numeric:
        labels = [charts.wrapped(str(value), 24) for value in values]
        slant: dict[str, Any] = {"rotation": 40, "ha": "right"} if len(values) > 4 else {}
        axes.set_xticks(range(len(values)), labels, **slant)
        axes.margins(x=0.5 / len(values))
        return along
    if values[0] > 0 and values[-1] >= 30 * values[0]:
        axes.set_xscale("log")
    if len(values) <= 8:
        axes.set_xticks(values, [f"{value:,.10g}" for value in values])
        axes.minorticks_off()
    return along
