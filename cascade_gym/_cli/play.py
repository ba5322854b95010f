"""cascade-gym play."""

import secrets
from contextlib import ExitStack, closing
from typing import Annotated

import typer

from cascade_gym._cli._options import TeachingEnv, count, parse_settings


def command(
    agents: Annotated[
        str, typer.Option(metavar="NAMES", help="The agents to compete with, joined by commas.")
    ] = "random,ucb1,kl-ucb,ts",
    env: TeachingEnv = "tabular",
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="NAME=VALUE",
            help="An argument of the environment. Repeat the option to give several.  "
            "[default: n_items=6, list_size=2]",
        ),
    ] = None,
    horizon: Annotated[int, count("The number of rounds to play.", "--horizon", "--rounds")] = 25,
    seed: Annotated[
        int | None,
        count("Fixes the problem, the users and the agents.  [default: a new game]"),
    ] = None,
) -> None:
    """Pick the lists yourself, and then compare your regret with that of the agents."""
    from cascade_gym._teaching.game import Game
    from cascade_gym._teaching.players import Player, shared_setting, start_env, with_small_sizes
    from cascade_gym.experiments._plan.agents import agent_specs

    seed = secrets.randbelow(10_000) if seed is None else seed
    arguments = with_small_sizes(env, {"horizon": horizon, **parse_settings(settings)}, 6, 2)
    setting = shared_setting(env, arguments)
    with ExitStack() as stack:
        game = Game(stack.enter_context(start_env(setting, seed)))
        # Built first, so that a wrong name does not cost the student a finished game.
        rivals = [
            stack.enter_context(closing(Player(spec, start_env(setting, seed), seed)))
            for spec in agent_specs(agents)
        ]
        game.play()
        game.report(rivals)
    print(f"To play this game again, use --seed {seed}")
