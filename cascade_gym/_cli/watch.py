"""cascade-gym watch."""

import sys
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Annotated

import typer

from cascade_gym._base import checks
from cascade_gym._base.text import printable
from cascade_gym._cli._options import TeachingEnv, count, parse_settings
from cascade_gym.envs._registration import IDS

_MAX_AGENTS, _MAX_FRAMES = 4, 300
_RARE_CLICKS = {"instance": "two-level", "p": 0.03, "gap": 0.02}


def command(
    agents: Annotated[
        str,
        typer.Option(
            metavar="NAMES",
            help="Up to four agents, joined by commas. Each must give the items scores, as ucb1, "
            "kl-ucb, ts, woful and auto do.",
        ),
    ] = "ucb1,kl-ucb",
    env: TeachingEnv = "tabular",
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="NAME=VALUE",
            help="An argument of the environment. Repeat the option to give several.  "
            "[default: n_items=16, list_size=4; for tabular, also "
            "instance=two-level, p=0.03, gap=0.02]",
        ),
    ] = None,
    horizon: Annotated[int, count("The number of rounds to play.")] = 10_000,
    seed: Annotated[int, count("Fixes the problem, the users and the agents.")] = 0,
    frames: Annotated[int, count("The number of pictures in the animation.")] = 40,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The GIF to write.")] = Path(
        "beliefs.gif"
    ),
    show: Annotated[
        bool,
        typer.Option(help="Also play the GIF in a window, if there is a terminal and a screen."),
    ] = True,
) -> None:
    """Animate what agents believe as they learn, side by side, and save a GIF."""
    from rich.console import Console
    from rich.progress import Progress

    from cascade_gym._teaching import animation
    from cascade_gym._teaching.beliefs import read_beliefs
    from cascade_gym._teaching.players import Player, shared_setting, start_env, with_small_sizes
    from cascade_gym.experiments._plan.agents import agent_specs
    from cascade_gym.experiments._plan.runs import env_spec

    specs = agent_specs(agents)
    checks.whole_number("the number of agents", len(specs), 1, _MAX_AGENTS)
    checks.whole_number("frames", frames, 1, _MAX_FRAMES)
    out = out.expanduser()
    if out.suffix.lower() != ".gif" or out.is_dir():
        raise ValueError(f"--out is {str(out)!r}. Give the name of a file that ends in .gif.")
    arguments = with_small_sizes(env, {"horizon": horizon, **parse_settings(settings)}, 16, 4)
    is_given = arguments.keys() & {"instance", "attraction", "schedule", "clicks"}
    if env_spec(env).id == IDS["tabular"] and not is_given:
        arguments = _RARE_CLICKS | arguments

    setting = shared_setting(env, arguments)
    console = Console(stderr=True)
    with ExitStack() as stack:
        players = [
            stack.enter_context(closing(Player(spec, start_env(setting, seed), seed)))
            for spec in specs
        ]
        # Refuse an agent with no beliefs before playing any.
        read_beliefs(players[0].env, [player.agent for player in players])
        out.parent.mkdir(parents=True, exist_ok=True)
        progress = Progress(console=console, transient=True, disable=not console.is_terminal)
        stack.enter_context(progress)
        playing = progress.add_task("Playing", total=len(players) * players[0].simulation.horizon)
        moments = animation.record(players, frames, lambda: progress.advance(playing))
        labels = [player.label for player in players]
        drawing = animation.draw(labels, moments)
        pictures = list(progress.track(drawing, len(moments), description="Drawing"))
    animation.save_gif(pictures, out)
    for label, regret in zip(labels, moments[-1].regrets, strict=True):
        print(f"{printable(label)}: regret {regret:z,.1f} after {moments[-1].round:,} rounds")
    print(f"Saved {printable(out)}")
    if show and sys.stdout.isatty():
        animation.replay(pictures)
