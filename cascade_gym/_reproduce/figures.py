"""The figure of each preset. As in the paper, bands are one standard deviation across runs."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from cascade_gym._base.text import for_plot
from cascade_gym._figures import charts
from cascade_gym._figures.style import GREY, agent_colour, agent_lines
from cascade_gym._reproduce import measures
from cascade_gym._reproduce.measures import Floats, Table, Tables
from cascade_gym._reproduce.presets import ALL_MOVIES, MIDDLE, MINIMAX_GAPS
from cascade_gym.experiments.tables import Cell, standard_deviation

_K, _D = "List size K", "Dimension d"


@dataclass(frozen=True)
class Drawing:
    draw: Callable[[Tables], Figure]
    caption: str


def _bands(axes: Axes, x: Sequence[float], by_agent: Mapping[str, Floats]) -> None:
    for agent, line in agent_lines(by_agent).items():
        runs = by_agent[agent]
        charts.band(axes, x, runs, standard_deviation(runs), agent, line, markers=True)
    axes.set_xticks(x)


def _against(
    axes: Axes, table: Table, measure: Callable[[Table, str], Floats] = measures.final_regret
) -> None:
    _bands(axes, list(table), {each: measure(table, each) for each in measures.agents_of(table)})


def _curves(axes: Axes, cells: Mapping[str, Cell], title: str) -> None:
    for agent, line in agent_lines(cells).items():
        curves = cells[agent].curves
        charts.band(
            axes, cells[agent].first.rounds, curves, standard_deviation(curves), agent, line
        )
    charts.rounds_axis(axes)
    charts.label_axes(axes, "Round n", "Cumulative regret", title)


def _horizon(table: Table) -> str:
    cells = next(iter(table.values()))
    return f"n = {next(iter(cells.values())).first.horizon:,}"


def _tabular(tables: Tables) -> Figure:
    figure, (regret, time, rounds) = charts.panels(3)
    rounds.sharey(regret)
    table = tables["K"]
    _against(regret, table)
    charts.label_axes(regret, _K, "Regret", _horizon(table))
    _against(time, table, measures.microseconds)
    charts.label_axes(time, _K, "Microseconds per round", "Compute time")
    _curves(rounds, table[MIDDLE], f"K = {MIDDLE}")
    charts.legend(figure)
    return figure


def _linear(tables: Tables) -> Figure:
    figure, (by_size, by_dim, rounds) = charts.panels(3, share_y=True)
    for axes, name, label, other in ((by_size, "K", _K, "d"), (by_dim, "d", _D, "K")):
        _against(axes, tables[name])
        charts.label_axes(axes, label, "Regret", f"{other} = {MIDDLE}, {_horizon(tables[name])}")
    _curves(rounds, tables["K"][MIDDLE], f"K = d = {MIDDLE}")
    charts.legend(figure)
    return figure


def _movielens(tables: Tables) -> Figure:
    figure, (rounds, relative) = charts.panels(2)
    cells = tables["all"][ALL_MOVIES]
    _curves(rounds, cells, "K = 4, d = 20")
    first = cells["woful"].first
    shown = first.rounds >= first.horizon / 100
    woful, lin_ucb = (cells[name].curves.mean(axis=0)[shown] for name in ("woful", "lin-ucb"))
    relative.plot(first.rounds[shown], woful / lin_ucb, color=agent_colour("woful"))
    relative.axhline(0.66, color=GREY, linestyle="--", label="the paper's 66%")
    charts.rounds_axis(relative)
    charts.label_axes(relative, "Round n", "woful / lin-ucb", "Relative regret")
    _percent_axis(relative)
    charts.legend(figure)
    return figure


def _genres(tables: Tables) -> Figure:
    table = tables["genre"]
    clicks = measures.click_probability(table)
    order = np.argsort(clicks)
    rows = np.arange(len(order))
    names = [f"{for_plot(list(table)[at])} ({rank})" for rank, at in enumerate(order, 1)]
    figure = Figure(figsize=(12.5, 5.2))
    regret, sizes, scatter = figure.subplots(1, 3, width_ratios=(3, 1.7, 4))

    for agent, offset in (("lin-ucb", -0.2), ("woful", 0.2)):
        runs = measures.final_regret(table, agent)[:, order]
        spread = {"xerr": standard_deviation(runs), "ecolor": GREY, "error_kw": {"linewidth": 1}}
        colour = agent_colour(agent)
        regret.barh(rows + offset, runs.mean(axis=0), 0.4, color=colour, label=agent, **spread)
    regret.set(xlabel="Regret", title=_horizon(table))
    regret.xaxis.set_major_formatter("{x:,.0f}")
    regret.locator_params("x", nbins=5)
    sizes.bar_label(sizes.barh(rows, measures.catalogue_size(table)[order], color=GREY), padding=2)
    sizes.set(xlabel="Movies", title="Genre size")
    sizes.margins(x=0.25)
    for axes, labels in ((regret, names), (sizes, [""] * len(rows))):
        axes.set_yticks(rows, labels)
        axes.set_ylim(len(rows) - 0.4, -0.6)
        axes.grid(axis="y", visible=False)

    points = np.column_stack([clicks, measures.relative_regret(table)])[order]
    scatter.scatter(*points.T, s=190, color=agent_colour("woful"), edgecolors="white")
    for rank, point in enumerate(points, 1):
        scatter.text(*point, str(rank), color="white", size=8, ha="center", va="center_baseline")
    (overall,) = measures.relative_regret(tables["all"])
    scatter.axhline(overall, color=GREY, linestyle="--", label="relative regret on all movies")
    scatter.set(xlabel="Click probability of the greedy list", ylabel="woful / lin-ucb")
    scatter.set_title("Relative regret, by genre number")
    _percent_axis(scatter)
    figure.legend(loc="outside lower center", ncols=3)
    return figure


def _thompson(tables: Tables) -> Figure:
    figure, (axes,) = charts.panels(1)
    axes.set_yscale("log")  # the samplers lie far below the rest
    _curves(axes, tables["K"][MIDDLE], f"K = d = {MIDDLE}")
    axes.set_ylim(bottom=10)
    charts.legend(figure)
    return figure


def _minimax(tables: Tables) -> Figure:
    figure, (by_size, by_gap) = charts.panels(2, share_y=True)
    table = tables["gap"]
    agents = measures.agents_of(table)
    worst = {agent: measures.worst_regret(table, agent) for agent in agents}
    sizes = worst[agents[0]][0]
    by_size.set_xscale("log", base=2)
    _bands(by_size, sizes, {agent: runs for agent, (_, runs) in worst.items()})
    by_size.xaxis.set_major_formatter("{x:g}")
    charts.label_axes(by_size, _K, "Regret / √(nL)", f"At the worst gap, {_horizon(table)}")

    gaps = {share: table[sizes[-1], share] for share in MINIMAX_GAPS}
    scaled = {
        agent: np.transpose([measures.scaled_regret(cells[agent]) for cells in gaps.values()])
        for agent in agents
    }
    by_gap.set_xscale("log", base=2)
    _bands(by_gap, MINIMAX_GAPS, scaled)
    by_gap.set_xticks(MINIMAX_GAPS[::2], ["p", "p/2", "p/4", "p/8"])
    charts.label_axes(by_gap, "Gap", "Regret / √(nL)", f"At each gap, K = {sizes[-1]}")
    charts.legend(figure)
    return figure


DRAWINGS = {
    "tabular": Drawing(
        _tabular,
        "L = 100. The time is measured for a whole round in our engine, which skips most index "
        "computations. The paper measured the time to compute every index.",
    ),
    "linear": Drawing(
        _linear,
        "L = 100, with the paper's features, which span a plane whatever d is. WOFUL is the "
        "improved version, with the misprint in its fourth step corrected.",
    ),
    "movielens": Drawing(
        _movielens,
        "Each run splits the users at random into a training half and a test half. Regret is "
        "measured against the greedy list. The paper's text does not state its horizon.",
    ),
    "genres": Drawing(
        _genres, "Genres are numbered in rising order of the greedy list's click probability."
    ),
    "thompson": Drawing(
        _thompson,
        "The linear problem with L = 100. The paper does not give its samplers' scales, so each "
        "agent has its default.",
    ),
    "minimax": Drawing(
        _minimax,
        "L = 64. K items have attraction p = 1/2K, and the attraction of the other items is lower "
        "by a gap. The worst regret is taken over seven gaps from p/8 to p, and over the instance "
        "of Theorem 1. That theorem's lower bound, 1/160, is too close to zero to draw.",
    ),
}


def _percent_axis(axes: Axes) -> None:
    # Round steps, or a tick at 57.5% would be labelled 58%.
    axes.yaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
