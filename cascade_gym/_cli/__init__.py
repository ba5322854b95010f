"""The `cascade-gym` command. Each public module here holds one subcommand, named `command`.

Those modules import heavy libraries inside their functions, so that the program starts quickly.
"""

import pkgutil
import sys
import warnings
from importlib import import_module
from typing import Annotated, NoReturn

import typer

from cascade_gym._base.text import printable
from cascade_gym._base.version import __version__
from cascade_gym._cli._output import forgiving_streams


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="Run and compare agents on cascading bandits.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_program_options)
    for module in pkgutil.iter_modules(__path__):
        if not module.name.startswith("_"):
            command = import_module(f"{__name__}.{module.name}").command
            app.command(module.name.replace("_", "-"))(command)
    return app


def main() -> None:
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {printable(message)}\n"
    try:
        with forgiving_streams():
            build_app()()
    except BrokenPipeError:  # the reader has seen enough, as with `| head`
        sys.exit(1)
    except MemoryError as error:
        cause = f" ({error})" if str(error) else ""
        _fail(f"Out of memory{cause}. Use a smaller problem or fewer --jobs.")
    except (ValueError, OSError, ImportError) as error:
        _fail(str(error))


def _fail(message: str) -> NoReturn:
    print(f"Error: {printable(' '.join(message.splitlines()))}", file=sys.stderr)
    sys.exit(1)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"cascade-gym {__version__}")
        raise typer.Exit


def _program_options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    pass
