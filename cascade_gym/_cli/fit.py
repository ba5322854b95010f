"""`cascade-gym fit`."""

from pathlib import Path
from typing import Annotated

import typer

from cascade_gym._base.text import printable
from cascade_gym._cli._options import count, parse_settings
from cascade_gym._cli._output import MEANING_OF_SLOPE, print_facts, print_table


def command(
    log: Annotated[Path, typer.Argument(help="A row per list or per impression, or counts.")],
    model: Annotated[
        str, typer.Option(metavar="NAME", help="cascade, pbm, dcm, dbn, ccm, ubm or best.")
    ] = "best",
    set_: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="NAME=VALUE",
            help="prior and iterations; columns, encoding, decimal and sheet, as for any table.",
        ),
    ] = None,
    seed: Annotated[int, count("Fixes which lists are held out.")] = 0,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The folder to write to.  [default: results/fit-NAME]"),
    ] = None,
) -> None:
    """Fit click models to a log, and write the attractions and a figure of the fit."""
    from cascade_gym._base import checks
    from cascade_gym.fitting import fit_clicks
    from cascade_gym.fitting._progress import showing_stages
    from cascade_gym.fitting._report import write_report
    from cascade_gym.fitting.fit import reading_of, slopes_of

    settings = parse_settings(set_)
    for name in settings:
        known = ("prior", "iterations", "columns", "encoding", "decimal", "sheet")
        checks.choice("setting of fit", name, known)
    folder = (out or Path("results", f"fit-{log.stem}")).expanduser()
    if folder.is_file():
        raise ValueError(f"{folder} is a file. Give --out a folder.")
    with showing_stages() as tell:
        fit = fit_clicks(log, model, seed=seed, progress=tell, **settings)
        scores, slopes = fit.held_out, slopes_of(fit)
        tell("Writing")
        write_report(fit, folder)

    print_facts(reading_of(fit))
    if len(scores):
        print("On a held-out fifth of the log (best: high log-likelihood, low perplexity):")
        shown = {name: str(slope or "unknown") for name, slope in slopes.items()}
        rows = [
            [name, *(f"{x:.5f}" for x in score), shown.get(name, "")]
            for name, *score in scores.itertuples()
        ]
        header = ["model", "log-likelihood", "perplexity", "slope (95% interval)"]
        print_table(header, rows, numbers=True)
        if any(slopes.values()):
            print(MEANING_OF_SLOPE)
        if not all(slopes.values()):
            print("A slope needs many distinct lists of a query, which the model tells apart.")
    if model == "best" and len(scores) > 2:
        print(f"Fitted {fit.model}, the simplest model that no other clearly beats.")
    else:
        print(f"Fitted {fit.model}.")
    print(printable(f"Wrote attractions.csv, parameters.json and clicks.png to {folder}"))
