"""`cascade-gym list`."""

import inspect
import shutil
from collections.abc import Mapping
from textwrap import fill
from typing import Annotated, Any

import typer

from cascade_gym._base.text import printable

_SUPPLIED = ("n_items", "list_size", "features", "seed", "env", "rng")  # by the run, not the user


def command(
    name: Annotated[
        str | None,
        typer.Argument(
            help="Describe this environment or agent in full. Name your own class as module:Class."
        ),
    ] = None,
) -> None:
    """Show the environments and agents, with their parameters and defaults."""
    if name is None:
        _list_all()
    else:
        print(_plain(_own_manual(name) if ":" in name else _manual(name)))


def _manual(name: str) -> str:
    import cascade_agents
    from cascade_gym import CascadeEnv, rl
    from cascade_gym._base import checks
    from cascade_gym.envs._registration import IDS
    from cascade_gym.experiments._plan.runs import env_class, env_spec

    documented: dict[str, list[Any]] = {
        **{short: [env_class(env_spec(short)), CascadeEnv] for short in IDS},
        **{agent: [cascade_agents.get(agent)] for agent in cascade_agents.names()},
        **{agent: [rl.make] for agent in rl.NAMES},
    }
    chosen = documented[checks.choice("environment or agent", name, documented)]
    return "\n\n".join(inspect.getdoc(each) or "" for each in chosen)


def _own_manual(name: str) -> str:
    from cascade_gym import rl
    from cascade_gym.experiments._plan import references
    from cascade_gym.experiments._plan.runs import env_class, env_defaults, env_spec
    from cascade_gym.rl._algorithms import arguments_of, is_algorithm

    kinds = (
        references.is_agent,
        references.is_environment,
        references.is_click_model,
        references.is_user_model,
    )
    if name.rpartition(":")[2].isidentifier():
        found = references.find("class", name, lambda each: any(fits(each) for fits in kinds))
    else:
        found = env_class(env_spec(name))
    if references.is_environment(found):
        parameters = env_defaults(env_spec(name))
    elif is_algorithm(found):
        parameters = arguments_of(found) | rl.parameters(found)
    else:
        parameters = {
            key: "(required)" if each.default is each.empty else each.default
            for key, each in inspect.signature(found).parameters.items()
            if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD) and key not in _SUPPLIED
        }
    listed = ", ".join(f"{key}={value}" for key, value in parameters.items())
    # Only its own docstring: a base's would describe another class.
    return f"{inspect.cleandoc(found.__doc__ or name)}\n\nParameters: {listed or 'none'}"


def _plain(manual: str) -> str:
    """Without the backticks that mark code for the reference."""
    return "\n".join(map(printable, manual.replace("`", "").splitlines()))


def _list_all() -> None:
    import cascade_agents
    from cascade_gym import rl
    from cascade_gym.envs._registration import IDS
    from cascade_gym.experiments._plan.runs import env_class, env_defaults, env_spec

    print("Environments, for --env. Set a parameter with --set NAME=VALUE.")
    for name, id_ in IDS.items():
        spec = env_spec(id_)
        _print_entry(name, _first_line(env_class(spec)), env_defaults(spec))

    print("\nAgents, for --agents. Set a parameter with 'AGENT(NAME=VALUE)'.")
    for name in cascade_agents.names():
        agent = cascade_agents.get(name)
        needs = " Needs features." if agent.needs_features else ""
        needs = f" For {agent.only_for}." if agent.only_for else needs
        _print_entry(name, _first_line(agent) + needs, agent.parameters())
    for name in rl.NAMES:
        summary = f"{name.upper()} from stable-baselines3, learning online. Needs the 'rl' extra."
        _print_entry(name, summary, rl.parameters(name))
    _print_entry(
        "module:Class",
        "Your own agent, from the current folder or an installed package. You can also name any "
        "algorithm of stable-baselines3 or sb3-contrib, as in sb3_contrib:MaskablePPO.",
        {},
    )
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
