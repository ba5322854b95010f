"""The plots of results: a metric against rounds, and its total against a setting or the agents."""

import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cascade_gym._base import checks
from cascade_gym._base.arrays import Floats
from cascade_gym._base.text import for_plot
from cascade_gym._figures import charts
from cascade_gym._figures.style import GREY, agent_lines, look
from cascade_gym.envs._rounds import TOTALS
from cascade_gym.experiments._plan.hashes import digest
from cascade_gym.experiments.groups import Group, by_setting, count_runs, describe
from cascade_gym.experiments.lower_bound import lower_bound
from cascade_gym.experiments.paired import half_width
from cascade_gym.experiments.tables import LOGGED, standard_deviation, standard_error

_MOST_PANELS = 20
_BANDS: dict[str, tuple[str, Callable[[Floats], Any]]] = {
    "sem": ("mean ± standard error", standard_error),
    "sd": ("mean ± standard deviation", standard_deviation),
    "ci": ("mean and 95% interval", half_width),
    "none": ("mean", lambda runs: runs[0] * np.nan),
}
_LOGGED: dict[str, Any] = {
    "label": "the logged ranking, under the fitted model",
    "color": GREY,
    "linestyle": "--",
}
_BOUND: dict[str, Any] = {"label": "asymptotic lower bound", "color": "#444444", "dashes": (1, 3)}


def draw_comparison(main: list[Group], others: list[list[Group]], folder: Path) -> None:
    """The files of `compare`: of the metric that ranks the agents, and of a user's own."""
    plots = {main[0].metric: Plot(main, usual_x(main))}
    if main[0].point:
        plots["sweep"] = Plot(main, most_varied(main))
    for groups in others:
        metric = groups[0].metric
        plain = re.sub(r"[^a-z0-9_]+", "-", metric.lower())[:60]
        name = plain if plain == metric else f"{plain}-{digest(metric)[:6]}"
        plots[f"metric-{name}"] = Plot(groups, usual_x(groups))
    with look():
        for name, plot in plots.items():
            charts.save(plot.in_panels(), folder / name)


def drawable(groups: list[Group], x: str) -> list[Group]:
    """Against rounds, without those that lack a curve where others have one."""
    with_curves = [group for group in groups if group.curves]
    if x != "round" or len(with_curves) in (0, len(groups)):
        return groups
    lacking = ", ".join(dict.fromkeys(each.agent for each in groups if not each.curves))
    warnings.warn(
        f"The plot leaves out {lacking}, whose runs were stored without a curve of the "
        f"{groups[0].metric}. To see every agent's total, plot against agent (x='agent', or --x "
        "agent).",
        stacklevel=3,
    )
    return with_curves


def usual_x(groups: list[Group]) -> str:
    return "round" if all(each.curves for each in groups) else most_varied(groups)


def most_varied(groups: list[Group]) -> str:
    """The setting with the most values, or "agent" if there is only one setting."""
    names = groups[0].point
    return max(names, key=lambda name: len({each.point[name] for each in groups}), default="agent")


@dataclass(frozen=True)
class Plot:
    """`Results.plot` describes the fields."""

    groups: list[Group]
    x: str
    band: str = "sem"
    labels: Mapping[str, str] = field(default_factory=dict)
    logx: bool = False
    logy: bool = False
    lower_bound: bool = False

    def __post_init__(self) -> None:
        checks.choice("band", self.band, _BANDS)
        checks.choice("x", self.x, ["round", "agent", *self.groups[0].point])
        if self.x == "round" and not all(group.curves for group in self.groups):
            raise ValueError(
                f"This table has no curves of the {self.metric} for some runs. Use "
                "compare(curves=True) or load_results. For a final metric, or runs that were "
                "stored without curves, plot against agent (x='agent', or --x agent)."
            )
        if self.lower_bound and self.metric != "regret":
            raise ValueError(
                "The lower bound applies only to the regret. Leave it out, or plot the regret."
            )
        if self.logx and self.x != "round" and not self._numeric(self.groups):
            raise ValueError(
                f"logx needs numbers on the x axis, but the values of {self.x} are not all "
                "numbers. Leave out logx."
            )
        bounds = (lower_bound(group.setting, 1) for group in self.groups)
        if self.lower_bound and all(bound is None for bound in bounds):
            raise ValueError(
                "The lower bound holds only for the tabular environment with instance='two-level', "
                "0 < gap <= p < 1, the cascade model and no change_every. Leave it out."
            )

    @property
    def metric(self) -> str:
        return self.groups[0].metric

    @cached_property
    def _along_x(self) -> list[str]:
        """`x`, and the settings that change together with it, as a list of settings allows."""
        points = [group.point for group in self.groups]
        if self.x not in points[0]:
            return [self.x]
        places = len({each[self.x] for each in points})
        together = [
            name
            for name in points[0]
            if name != self.x
            and len({each[name] for each in points}) > 1
            and len({(each[self.x], each[name]) for each in points}) == places
        ]
        return [self.x, *together]

    def in_panels(self, new_figure: Callable[..., Figure] = Figure) -> Figure:
        """A panel for each setting, all on one scale and under one legend."""
        panels = by_setting(self.groups, but=self._along_x)
        figure, all_axes = charts.panels(min(len(panels), _MOST_PANELS), True, new_figure)
        lines = agent_lines(group.agent for group in self.groups)
        for axes, groups in zip(all_axes, panels, strict=False):
            self._draw(axes, groups, lines)
            self._label(axes, describe(groups[0].point, but=self._along_x))
        runs = count_runs(self.groups)
        title = runs if runs == "one run" else f"{_BANDS[self.band][0]} of {runs}"
        if len(panels) > _MOST_PANELS:
            title += f" (the first {_MOST_PANELS} of {len(panels)} panels)"
        envs = {group.setting.get("env") for group in self.groups}
        if len(envs) == 1 and None not in envs:
            title = f"{envs.pop()}: {title}"
        figure.suptitle(for_plot(title), fontsize=11)
        charts.legend(figure)
        return figure

    def on(self, axes: Axes) -> None:
        """Everything on one axes. If there are several settings, the legend names them."""
        panels = by_setting(self.groups, but=self._along_x)
        if len(panels) > 1 and self.x != "round":
            raise ValueError(
                f"A plot of these results against {self.x} needs {len(panels)} panels, but ax is a "
                "single panel. Leave out ax, or choose one setting with results.where(name=value)."
            )
        notes = [f" ({describe(each[0].point)})" if len(panels) > 1 else "" for each in panels]
        names = [
            {group.agent: group.agent + note.lstrip() for group in groups}
            for groups, note in zip(panels, notes, strict=True)
        ]
        lines = agent_lines(name for each in names for name in each.values())
        for groups, note, own in zip(panels, notes, names, strict=True):
            self._draw(axes, groups, {agent: lines[name] for agent, name in own.items()}, note)
        self._label(axes, "")
        charts.legend_inside(axes)

    def _draw(self, axes: Axes, groups: list[Group], lines: dict[str, Any], note: str = "") -> None:
        if self.logy:
            axes.set_yscale("log")
        if self.x == "round":
            self._draw_curves(axes, groups, lines, note)
        else:
            self._draw_totals(axes, groups, lines)

    def _label(self, axes: Axes, title: str) -> None:
        if self.x == "round" and self.logx:
            axes.set_xscale("log")
        elif self.x == "round":
            charts.rounds_axis(axes)
        x = {"round": "Round", "agent": ""}.get(self.x, self.x)
        if together := ", ".join(self._along_x[1:]):
            x += f" (together with {together})"
        # Without a curve, a metric may be a final one, which is no sum.
        is_sum = self.metric in TOTALS or any(group.curves for group in self.groups)
        y = f"Cumulative {self.metric}" if is_sum else self.metric
        charts.label_axes(axes, x, for_plot(y), title)

    def _name(self, agent: str) -> str:
        return self.labels.get(agent, agent)

    def _references(self, group: Group, rounds: Any) -> list[tuple[dict[str, Any], Any]]:
        """The lines that are no agent's, with their regret after these rounds."""
        if self.metric != "regret":
            return []
        found = [(_LOGGED, group.setting[LOGGED] * rounds)] if LOGGED in group.setting else []
        if self.lower_bound and (bound := lower_bound(group.setting, rounds)) is not None:
            found.append((_BOUND, bound))
        return found

    def _draw_curves(
        self, axes: Axes, groups: list[Group], lines: dict[str, Any], note: str
    ) -> None:
        for group in groups:
            assert group.curves
            rounds = max((each for each, _ in group.curves), key=lambda each: each[-1])
            runs = np.array([np.interp(rounds, *curve) for curve in group.curves])
            spread, label = _BANDS[self.band][1](runs), self._name(group.agent) + note
            line = lines[group.agent]
            charts.band(axes, rounds, runs, spread, label, line, markers=len(rounds) == 1)
        for line, regret in self._references(group, rounds):
            axes.plot(rounds, regret, **line | {"label": line["label"] + note})

    def _at(self, group: Group) -> Any:
        return self._name(group.agent) if self.x == "agent" else group.point[self.x]

    def _numeric(self, groups: list[Group]) -> bool:
        return all(type(self._at(group)) in (int, float) for group in groups)

    def _draw_totals(self, axes: Axes, groups: list[Group], lines: dict[str, Any]) -> None:
        numeric = self._numeric(groups)
        groups = sorted(groups, key=self._at) if numeric else groups
        values = list(dict.fromkeys(map(self._at, groups)))
        places = {value: value if numeric else at for at, value in enumerate(values)}
        for rank, (agent, line) in enumerate(lines.items()):
            if not (own := [group for group in groups if group.agent == agent]):
                continue
            # So that no agent hides another.
            aside = 0 if numeric or self.x == "agent" else 0.5 * ((rank + 0.5) / len(lines) - 0.5)
            x = [places[self._at(group)] + aside for group in own]
            means = [group.finals.mean() for group in own]
            errors = [_BANDS[self.band][1](group.finals) for group in own]
            style = line if numeric else {**line, "linestyle": "none"}
            axes.plot(x, means, label=self._name(agent), **style)
            axes.errorbar(x, means, errors, fmt="none", color=line["color"], linewidth=1)
        for line in (_LOGGED, _BOUND):
            ends = {
                places[self._at(group)]: regret
                for group in groups
                for each, regret in self._references(group, group.setting.get("horizon", np.nan))
                if each is line
            }
            if ends:
                axes.plot(list(ends), list(ends.values()), marker="_", markersize=12, **line)
        if not numeric:
            labels = [charts.wrapped("default" if x is None else str(x), 24) for x in values]
            slant: dict[str, Any] = {"rotation": 40, "ha": "right"} if len(values) > 4 else {}
            axes.set_xticks(range(len(values)), labels, **slant)
            axes.margins(x=0.5 / len(values))
            return
        if self.logx or (values[0] > 0 and values[-1] >= 30 * values[0]):
            axes.set_xscale("log")
        if len(values) <= 8:
            axes.set_xticks(values, [f"{value:,.10g}" for value in values])
            axes.set_xticks([], minor=True)
