"""Animates several agents' beliefs side by side."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from matplotlib.animation import FuncAnimation
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.textpath import text_to_path
from PIL import Image
from rich.console import Console
from rich.progress import Progress

from cascade_gym._base import checks
from cascade_gym._figures.style import GREY, agent_lines, look
from cascade_gym._teaching.beliefs import (
    NAME_POINTS,
    ROW_INCHES,
    Beliefs,
    Panel,
    legend_handles,
    read_beliefs,
)
from cascade_gym._teaching.playback import Playback
from cascade_gym._teaching.players import Player, check_attractions, specs_or_copies, start_copy
from cascade_gym.envs._unwrap import cascade_env
from cascade_gym.envs.rendering import short_name
from cascade_gym.experiments._plan.agents import AgentSpec

_MAX_AGENTS, _MAX_FRAMES = 4, 300


class Moment(NamedTuple):
    """Each player's beliefs and regret after one round."""

    round: int
    beliefs: list[Beliefs]
    regrets: list[float]


def animate_beliefs(env: Any, agents: Any, *, frames: int = 40, seed: int = 0) -> FuncAnimation:
    """Animate what agents believe as they learn, with a panel of `plot_beliefs` for each.

    Args:
        env: An environment with one attraction per item. Each agent plays a copy of it to its
            horizon, and meets the same users. `env` itself is not changed.
        agents: Up to four agents with the methods `estimates()` and `scores()`, given as for
            `compare`, or as objects. A copy of an object plays on from what it has learned.
        frames: The number of pictures, at most 300. They lie closer together at the start.
        seed: Seeds the users, and the agents that are not given as objects.

    Returns:
        A matplotlib animation. As the last line of a notebook's cell, it shows itself with buttons
        and a slider. `save("beliefs.html")` writes that as one page which works offline, and
        `save("beliefs.gif")` writes a GIF.

    Example:
        >>> env = gym.make("Cascade-Tabular-v0", n_items=8, list_size=2, horizon=100)
        >>> animate_beliefs(env, ["kl-ucb"], frames=2).to_jshtml().count("image/png")
        2
    """
    kind = type(cascade_env(env, "animate_beliefs"))
    check_attractions(kind, kind.__name__, "animate_beliefs shows", "cascade_gym.compare")
    seed = checks.whole_number("seed", seed, 0)
    specs = specs_or_copies(agents, env, seed)
    check_counts(specs, frames)
    _, pictures = play_and_draw(specs, lambda: start_copy(env, seed), int(frames), seed)
    return Playback(pictures)


def check_counts(specs: list[AgentSpec], frames: int) -> None:
    checks.whole_number("the number of agents", len(specs), 1, _MAX_AGENTS)
    checks.whole_number("frames", frames, 1, _MAX_FRAMES)


def play_and_draw(
    specs: list[AgentSpec], new_env: Callable[[], gym.Env[Any, Any]], frames: int, seed: int
) -> tuple[Moment, list[Image.Image]]:
    """The last moment, and a picture of each. A terminal shows the progress."""
    console = Console(stderr=True)
    with ExitStack() as stack:
        players = [stack.enter_context(closing(Player(spec, new_env(), seed))) for spec in specs]
        # Refuse an agent with no beliefs before playing any.
        read_beliefs(players[0].env, [player.agent for player in players])
        progress = Progress(console=console, transient=True, disable=not console.is_terminal)
        stack.enter_context(progress)
        playing = progress.add_task("Playing", total=len(players) * players[0].horizon)
        moments = record(players, frames, lambda: progress.advance(playing))
        drawing = draw([player.label for player in players], moments)
        return moments[-1], list(progress.track(drawing, len(moments), description="Drawing"))


def record(players: list[Player], frames: int, on_round: Callable[[], object]) -> list[Moment]:
    """Play to the horizon, with moments closer together at the start, where beliefs move most."""
    horizon, moments = players[0].horizon, []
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


def _inches(name: str) -> float:
    """The width of an item's label."""
    font = FontProperties(size=NAME_POINTS)
    return text_to_path.get_text_width_height_descent(name, font, ismath=False)[0] / 72
