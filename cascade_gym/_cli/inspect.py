"""`cascade-gym inspect`."""

from pathlib import Path
from typing import Annotated

import typer

from cascade_gym._base.text import printable
from cascade_gym._cli._options import parse_settings
from cascade_gym._cli._output import print_table


def command(
    path: Annotated[
        Path,
        typer.Argument(
            help="The file to read: a table, a .npy file, or a MovieLens folder or zip."
        ),
    ],
    kind: Annotated[
        str | None,
        typer.Option(
            "--as",
            metavar="KIND",
            help="What the file holds: attraction (click rates), features, ratings, items or "
            "clicks (a click log).  [default: guessed from the columns]",
        ),
    ] = None,
    set_: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="NAME=VALUE",
            help="Set how the file is read, as you would for an environment: columns, unit, "
            "encoding, decimal or sheet. Ratings also take threshold and items. Repeat the option "
            "to set several.",
        ),
    ] = None,
    top: Annotated[int, typer.Option(metavar="N", min=1, help="How many items to show.")] = 10,
) -> None:
    """Show how a file of click rates, features, ratings or logged clicks is understood."""
    from cascade_gym._datasets.describe import describe

    description = describe(path, kind, top, parse_settings(set_))
    for label, fact in description.facts:
        print(f"{label:<12} {printable(fact)}")
    print()
    skip = all(
        str(id_) == str(name) for id_, name, *_ in description.rows
    )  # ids that say nothing new
    rows = [row[skip:] for row in description.rows]
    print_table(description.header[skip:], rows)
