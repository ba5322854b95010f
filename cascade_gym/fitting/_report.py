"""The files that `cascade-gym fit` writes."""

import json
from pathlib import Path

from cascade_gym._base.text import for_spreadsheet
from cascade_gym._base.writing import write_text
from cascade_gym._figures import charts
from cascade_gym._figures.style import GREY, agent_colour, look
from cascade_gym.fitting.fit import ClickFit


def write_report(fit: ClickFit, folder: Path) -> None:
    items, parameters = fit.items.copy(), fit.parameters
    if "satisfaction" in parameters:
        items["satisfaction"] = parameters.pop("satisfaction")
    for name in {"query", "item", "name"} & set(items):
        items[name] = items[name].map(for_spreadsheet)
    write_text(folder / "attractions.csv", items.to_csv(index=False, float_format="%.6g"))
    users = json.dumps({"click_model": fit.model, **parameters}, default=lambda x: x.tolist())
    write_text(folder / "parameters.json", users + "\n")
    with look():
        _draw_clicks(fit, folder / "clicks")


def _draw_clicks(fit: ClickFit, stem: Path) -> None:
    sums = fit.by_position.query("impressions > 0")
    figure, (axes,) = charts.panels(1)
    observed, fitted = (sums[name] / sums.impressions for name in ("clicks", "fitted"))
    axes.plot(sums.index + 1, observed, "o", color=GREY, markersize=8, label="observed")
    label, colour = f"fitted ({fit.model})", agent_colour("kl-ucb")
    axes.plot(sums.index + 1, fitted, marker="x", color=colour, label=label)
    axes.locator_params("x", integer=True)
    charts.label_axes(axes, "Position", "Clicks per impression", "Clicks by position")
    charts.legend(figure)
    charts.save(figure, stem)
