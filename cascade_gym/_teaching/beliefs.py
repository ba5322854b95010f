"""A picture of what an agent believes, beside the truth."""

import copy
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from cascade_gym._base import checks
from cascade_gym._base.arrays import Floats
from cascade_gym._base.text import for_plot
from cascade_gym._figures.style import agent_colour, look
from cascade_gym.envs._unwrap import cascade_env
from cascade_gym.envs.rendering import short_name

MAX_ITEMS = 30
ROW_INCHES, NAME_POINTS = 0.19, 8.5
_NAME_COLUMNS = 34
_CHOSEN = "#f6efcf"
_TRUTH: dict[str, Any] = {"marker": "D", "color": "black", "ms": 4, "ls": "", "zorder": 4}
_ESTIMATE: dict[str, Any] = {"marker": "o", "mfc": "white", "ms": 6.5, "ls": "", "zorder": 3}


class Beliefs(NamedTuple):
    """The rows of one picture, most attractive item first."""

    n_items: int
    names: list[str]
    truth: Floats
    estimates: Floats
    bounds: Floats
    positions: list[int]  # in the chosen list, from 1; 0 for the other items

    @property
    def extent(self) -> tuple[float, float]:
        """The range of an axis that holds zero and every finite value."""
        values = np.concatenate([self.truth, self.estimates, self.bounds, [0, 1e-6]])
        values = values[np.isfinite(values)]
        return float(values.min()), float(values.max())


def plot_beliefs(
    env: Any, agent: Any, *, ax: Axes | None = None, max_items: int = MAX_ITEMS
) -> Axes:
    """Draw the agent's estimate and score of each item beside the item's true attraction.

    A bar runs from the estimate to the score, which is the number by which the agent chooses its
    items. For an optimistic agent such as `kl-ucb`, the score is an upper confidence bound. For a
    sampling agent such as `ts`, it is a random draw. For `auto`, it is the estimate plus a bonus
    that shrinks as the horizon nears.

    The items are sorted by their true attraction. The items that the agent would show next are
    shaded, and numbered by their position. Neither the agent nor the environment is changed.

    Args:
        env: The environment that the agent plays.
        agent: An agent with the methods `estimates()` and `scores()`, each of which returns a
            number per item. Every index agent has them, and so does `auto`.
        ax: The axes to draw on. By default, a new pyplot figure is made.
        max_items: The largest number of items to draw. If there are more, the picture shows the
            chosen list, the best list, and items evenly spaced from most to least attractive.

    Returns:
        The axes. `ax.figure.savefig("beliefs.png")` saves the picture.

    Example:
        >>> import gymnasium as gym
        >>> import cascade_gym
        >>> from cascade_agents import CascadeKLUCB
        >>> env = gym.make("Cascade-Tabular-v0", n_items=12, list_size=3, horizon=500)
        >>> agent = CascadeKLUCB.for_env(env, seed=0)
        >>> _ = cascade_gym.run(env, agent, seed=0)
        >>> plot_beliefs(env, agent).get_title()
        'kl-ucb after 500 rounds'
    """
    (beliefs,) = read_beliefs(env, [agent], checks.whole_number("max_items", max_items, 1, 1000))
    name = name_of(agent)
    rounds = f" after {agent.round - 1:,} rounds" if hasattr(agent, "round") else ""
    with look():
        if ax is None:
            ax = plt.figure(figsize=(7, 1.6 + ROW_INCHES * len(beliefs.names))).subplots()
        low, high = beliefs.extent
        if not ax.get_autoscalex_on():  # a neighbour on a shared axis must keep its room
            low, high = min(low, ax.get_xlim()[0]), max(high, ax.get_xlim()[1])
        panel = Panel(ax, len(beliefs.names), agent_colour(name), (low, high))
        panel.show(beliefs, f"{name}{rounds}")
        ax.legend(
            handles=legend_handles(agent_colour(name)),
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            borderaxespad=4,
            ncols=2,
            fontsize=9,
            frameon=False,
        )
    return ax


def read_beliefs(env: Any, agents: list[Any], max_items: int = MAX_ITEMS) -> list[Beliefs]:
    """Each agent's beliefs about the same items, so that their rows can be compared."""
    cascade = cascade_env(env, "plot_beliefs(env, agent)")
    minds = [_read_mind(agent, cascade.n_items) for agent in agents]
    lists, best = [chosen for chosen, *_ in minds], cascade.optimal_ranking.tolist()
    items = _items_to_draw(cascade.attraction, lists, best, max_items)
    names = [for_plot(short_name(cascade.item_names[item], _NAME_COLUMNS)) for item in items]
    return [
        Beliefs(
            cascade.n_items,
            names,
            cascade.attraction[items],
            estimates[items],
            bounds[items],
            [chosen.index(item) + 1 if item in chosen else 0 for item in items],
        )
        for chosen, estimates, bounds in minds
    ]


def _read_mind(agent: Any, n_items: int) -> tuple[list[int], Floats, Floats]:
    """The list that it would show, and each item's estimate and score."""
    if not (hasattr(agent, "estimates") and hasattr(agent, "scores")):
        raise ValueError(
            f"{name_of(agent)} has no beliefs to draw. An agent needs the methods estimates() and "
            "scores() for this, and each must return a number per item. Use an agent such as ucb1, "
            "kl-ucb, ts, woful or auto, or add the two methods to your own agent."
        )
    # Copies, since acting and scoring may use up random numbers.
    chosen = [int(item) for item in copy.deepcopy(agent).act()]
    twin = copy.deepcopy(agent)
    bounds, estimates = np.array(twin.scores(), float), np.array(twin.estimates(), float)
    if not bounds.shape == estimates.shape == (n_items,):
        raise ValueError(
            f"The agent's scores() and estimates() have shapes {bounds.shape} and "
            f"{estimates.shape}, but the environment has n_items={n_items}. "
            "Pass the environment that the agent was made for."
        )
    return chosen, estimates, bounds


def name_of(agent: Any) -> str:
    """A subclass of a built-in agent does not pass for it."""
    return str(vars(type(agent)).get("name", type(agent).__name__))


def _items_to_draw(truth: Floats, lists: list[list[int]], best: list[int], limit: int) -> list[int]:
    by_truth = np.argsort(-truth, kind="stable")
    chosen = [item for position in zip(*lists, strict=True) for item in position]
    # The spread does not depend on the chosen lists, so most rows are the same in every picture.
    room = max(0, limit - len(chosen) - len(best))
    places = np.linspace(len(truth) - 1, 0, room, endpoint=False)
    spread, top = by_truth[places.astype(int)].tolist(), by_truth[:limit].tolist()
    drawn = list(dict.fromkeys(chosen + best + spread + top))[:limit]
    return by_truth[np.isin(by_truth, drawn)].tolist()


class Panel:
    """One agent's axes. `show` changes what is drawn in place, which keeps animations quick."""

    def __init__(self, ax: Axes, rows: int, colour: str, extent: tuple[float, float]) -> None:
        self._ax = ax
        margin = 0.03 * (extent[1] - extent[0])
        self._edge = extent[1] + margin
        ax.set(xlim=(extent[0] - margin, self._edge + margin), ylim=(rows - 0.5, -0.5))
        ax.set_yticks(range(rows))
        ax.tick_params(axis="y", length=0, labelsize=NAME_POINTS)
        ax.locator_params(axis="x", nbins=6)
        ax.grid(False, axis="y")
        self._bands = [ax.axhspan(k - 0.5, k + 0.5, fc=_CHOSEN, zorder=0) for k in range(rows)]
        self._positions = [
            ax.text(1.01, k, "", transform=ax.get_yaxis_transform(), va="center", size=NAME_POINTS)
            for k in range(rows)
        ]
        self._bars = LineCollection([], colors=[_tint(colour)], linewidths=5.5, capstyle="butt")
        ax.add_collection(self._bars, autolim=False)
        (self._ends,) = ax.plot([], [], "|", color=colour, ms=9, mew=2)
        (self._beyond,) = ax.plot([], [], ">", color=colour, ms=7)
        (self._estimates,) = ax.plot([], [], color=colour, **_ESTIMATE)
        (self._truth,) = ax.plot([], [], **_TRUTH)

    def show(self, beliefs: Beliefs, title: str) -> None:
        rows = np.arange(len(beliefs.names))
        starts = np.minimum(beliefs.estimates, self._edge)
        ends, beyond = np.minimum(beliefs.bounds, self._edge), beliefs.bounds > self._edge
        self._bars.set_segments([[(starts[k], k), (ends[k], k)] for k in rows])
        self._ends.set_data(ends[~beyond], rows[~beyond])
        self._beyond.set_data(ends[beyond], rows[beyond])
        # An estimate beyond the axis is left out, since it would seem to lie at the edge.
        self._estimates.set_data(np.where(beliefs.estimates > self._edge, np.nan, starts), rows)
        self._truth.set_data(beliefs.truth, rows)
        for row, position in enumerate(beliefs.positions):
            self._bands[row].set_visible(position > 0)
            self._positions[row].set_text(f"#{position}" if position else "")
        self._ax.set_yticklabels(beliefs.names)
        self._ax.title.set_text(for_plot(title))
        part = f" ({len(rows)} of {beliefs.n_items:,} items)" if len(rows) < beliefs.n_items else ""
        self._ax.set_xlabel(f"Attraction{part}")


def legend_handles(colour: str) -> list[Any]:
    return [
        Line2D([], [], label="true attraction", **_TRUTH),
        Line2D([], [], label="estimate", color=colour, **_ESTIMATE),
        Patch(label="from estimate to score", color=_tint(colour)),
        Patch(label="chosen list (# is the position)", color=_CHOSEN),
    ]


def _tint(colour: str) -> tuple[float, float, float]:
    parts = to_rgb(colour)
    white = 0.35 if max(parts) > 0.2 else 0.7  # the black marks must show on a black agent's bars
    red, green, blue = (white + (1 - white) * part for part in parts)
    return red, green, blue
