"""`cascade-gym fit`."""

from pathlib import Path
from typing import Annotated

import typer

from cascade_gym._base.text import printable
from cascade_gym._cli._options import count, parse_settings
from cascade_gym._cli._output import MEANING_OF_SLOPE, print_facts, print_table


def command(
    log: Annotated[
        Path,
        typer.Argument(
            help="The click log: a table with a row per list, a row per impression, or counts of "
            "clicks and impressions by item and position."
        ),
    ],
    model: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="The click model: cascade, pbm, dcm, dbn, ccm or ubm. With best, the model is "
            "chosen by how well it predicts a held-out part of the log.",
        ),
    ] = "best",
    set_: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="NAME=VALUE",
            help="Set an option of the fit (prior, iterations) or of how the file is read "
            "(columns, encoding, decimal, sheet). Repeat the option to set several.",
        ),
    ] = None,
    seed: Annotated[
        int, count("The seed that decides which lists are held out to test the models.")
    ] = 0,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="The folder to write to.  [default: results/fit-NAME, where NAME is the log's "
            "file name without its ending]",
        ),
    ] = None,
) -> None:
    """Fit click models to a log of clicks.

    The command writes each item's attraction, the model's parameters and a figure of the fit.
    """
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
        print(
            "Scores on a held-out fifth of the log (a higher log-likelihood and a lower perplexity "
            "are better):"
        )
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
            print(
                "A slope is unknown unless a query has many distinct lists, and the model predicts "
                "different clicks for them."
            )
    if model == "best" and len(scores) > 2:
        print(f"Fitted {fit.model}, the simplest model that no other clearly beats.")
    else:
        print(f"Fitted {fit.model}.")
    print(printable(f"Wrote attractions.csv, parameters.json and clicks.png to {folder}"))
