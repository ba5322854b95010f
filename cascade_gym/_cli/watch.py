"""cascade-gym watch."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from cascade_gym._base.text import printable
from cascade_gym._cli._options import TeachingEnv, count, parse_settings
from cascade_gym.envs._registration import IDS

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
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="A .gif, or an .html page with a slider.")
    ] = Path("beliefs.gif"),
    show: Annotated[
        bool,
        typer.Option(help="Also play it in a window, if there is a terminal and a screen."),
    ] = True,
) -> None:
    """Animate what agents believe as they learn, side by side, and save a GIF or a page."""
    from cascade_gym._teaching import animation, playback
    from cascade_gym._teaching.players import shared_setting, start_env, with_small_sizes
    from cascade_gym.experiments._plan.agents import agent_specs
    from cascade_gym.experiments._plan.runs import env_spec

    specs = agent_specs(agents)
    animation.check_counts(specs, frames)
    out = out.expanduser()
    if out.suffix.lower() not in (".gif", ".html") or out.is_dir():
        raise ValueError(f"--out is {str(out)!r}. Give a file name that ends in .gif or .html.")
    arguments = with_small_sizes(env, {"horizon": horizon, **parse_settings(settings)}, 16, 4)
    is_given = arguments.keys() & {"instance", "attraction", "schedule", "clicks"}
    if env_spec(env).id == IDS["tabular"] and not is_given:
        arguments = _RARE_CLICKS | arguments

    setting = shared_setting(env, arguments)
    out.parent.mkdir(parents=True, exist_ok=True)
    last, pictures = animation.play_and_draw(specs, lambda: start_env(setting, seed), frames, seed)
    playback.Playback(pictures).save(out)
    for spec, regret in zip(specs, last.regrets, strict=True):
        print(f"{printable(spec.label)}: regret {regret:z,.1f} after {last.round:,} rounds")
    print(f"Saved {printable(out)}")
    if show and sys.stdout.isatty():
        playback.replay(pictures)
