"""`cascade-gym list`."""

import inspect
import shutil
from collections.abc import Mapping
from textwrap import fill
from typing import Annotated, Any

import typer


def command(
    name: Annotated[
        str | None, typer.Argument(help="An environment or agent to describe in full.")
    ] = None,
) -> None:
    """Show the environments and agents, with their parameters and defaults."""
    if name is None:
        _list_all()
    else:
        print(_manual(name))


def _manual(name: str) -> str:
    import cascade_agents
    from cascade_gym import CascadeEnv, _checks, rl
    from cascade_gym._envs import IDS
    from cascade_gym._experiments.plan import env_class, env_spec

    documented: dict[str, list[Any]] = {
        **{short: [env_class(env_spec(short)), CascadeEnv] for short in IDS},
        **{agent: [cascade_agents.get(agent)] for agent in cascade_agents.names()},
        **{agent: [rl.make] for agent in rl.NAMES},
    }
    chosen = documented[_checks.choice("environment or agent", name, documented)]
    return "\n\n".join(inspect.getdoc(each) or "" for each in chosen)


def _list_all() -> None:
    import cascade_agents
    from cascade_gym import rl
    from cascade_gym._envs import IDS
    from cascade_gym._experiments.plan import env_class, env_defaults, env_spec

    print("Environments, for --env. Set a parameter with --set NAME=VALUE.")
    for name, id_ in IDS.items():
        spec = env_spec(id_)
        _print_entry(name, _first_line(env_class(spec)), env_defaults(spec))

    print("\nAgents, for --agents. Set a parameter with 'AGENT(NAME=VALUE)'.")
    for name in cascade_agents.names():
        agent = cascade_agents.get(name)
        needs = " Needs features." if agent.needs_features else ""
        _print_entry(name, _first_line(agent) + needs, agent.parameters())
    for name in rl.NAMES:
        summary = f"{name.upper()} from stable-baselines3, learning online. Needs the extra rl."
        _print_entry(name, summary, rl.parameters(name))
    _print_entry("module:Class", "Your own, from the current folder or an installed package.", {})
    print(
        "\nNone means that the default depends on the problem. For details: cascade-gym list NAME"
    )


def _first_line(documented: object) -> str:
    return (inspect.getdoc(documented) or "").partition("\n")[0].replace("`", "")


def _print_entry(name: str, summary: str, parameters: Mapping[str, Any]) -> None:
    width = min(max(shutil.get_terminal_size().columns, 60), 120)
    indent = " " * 22
    listed = ", ".join(f"{key}={value}" for key, value in parameters.items())
    for start, text in ((f"  {name:<20}", summary), (indent, listed)):
        if text:
            print(
                fill(
                    text,
                    width,
                    initial_indent=start,
                    subsequent_indent=indent,
                    break_on_hyphens=False,
                )
            )
