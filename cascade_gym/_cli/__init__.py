"""The `cascade-gym` command. Each public module here holds one subcommand, named `command`.

Those modules import heavy libraries inside their functions, so that the program starts quickly.
"""

import pkgutil
import sys
import warnings
from importlib import import_module

import typer

from cascade_gym._text import printable


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="Run and compare agents on cascading bandits.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(lambda: None)
    for module in pkgutil.iter_modules(__path__):
        if not module.name.startswith("_"):
            app.command(module.name)(import_module(f"{__name__}.{module.name}").command)
    return app


def main() -> None:
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {printable(message)}\n"
    try:
        build_app()()
    except (ValueError, OSError, ImportError) as error:
        print(f"Error: {printable(' '.join(str(error).splitlines()))}", file=sys.stderr)
        sys.exit(1)
