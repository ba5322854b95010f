"""`cascade-gym report`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cascade_gym._base import checks
from cascade_gym._base.text import printable
from cascade_gym._base.writing import replacing, write_text
from cascade_gym._cli._output import print_table
from cascade_gym.experiments._plan.values import parse_settings, parse_sweeps

if TYPE_CHECKING:
    from cascade_gym.experiments.groups import Group


def command(
    folder: Annotated[Path, typer.Argument(help="A folder of compare, leaderboard or reproduce.")],
    baseline: Annotated[
        str | None,
        typer.Option(metavar="AGENT", help="The agent to test against.  [default: the best]"),
    ] = None,
    where: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=A,B", help="Keep only these agents or values of a setting."),
    ] = None,
    metric: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="reward, clicks or your own.  [default: regret]"),
    ] = None,
    prefer: Annotated[
        str | None,
        typer.Option(metavar="less|more", help="What is best, for a metric of your own."),
    ] = None,
    latex: Annotated[Path | None, typer.Option(metavar="FILE", help="Write a LaTeX table.")] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a plot: .png, .pdf or .svg.")
    ] = None,
    label: Annotated[
        list[str] | None,
        typer.Option(metavar="AGENT=TEXT", help="An agent's name in those two files."),
    ] = None,
    x: Annotated[
        str, typer.Option("--x", metavar="NAME", help="Plot against round, agent or a setting.")
    ] = "round",
    band: Annotated[str, typer.Option(metavar="KIND", help="sem, sd, ci or none.")] = "sem",
    logx: Annotated[bool, typer.Option("--logx", help="A logarithmic x axis.")] = False,
    logy: Annotated[bool, typer.Option("--logy", help="A logarithmic y axis.")] = False,
    lower_bound: Annotated[
        bool, typer.Option("--lower-bound", help="Draw Kveton's bound, on two-level instances.")
    ] = False,
) -> None:
    """Show a result folder's totals and paired differences, without playing anything."""
    from cascade_gym.envs._rounds import TOTALS
    from cascade_gym.experiments.groups import agents_of, checked_labels
    from cascade_gym.experiments.latex import latex_table
    from cascade_gym.experiments.results import BY_REWARD, groups_in, load_results

    if not plot and (x != "round" or band != "sem" or logx or logy or lower_bound):
        raise ValueError("--x, --band, --logx, --logy and --lower-bound need --plot FILE.")
    results = load_results(folder).where(**parse_sweeps(where))
    groups = groups_in(results, metric)
    if metric is None and groups[0].metric == "reward":
        print(BY_REWARD)
    labels = checked_labels(groups, _labels(label or [], agents_of(groups)))
    if plot:
        from cascade_gym._figures.style import look
        from cascade_gym.experiments.plots import Plot, drawable

        kind = checks.choice("ending of --plot", plot.suffix.lower(), (".png", ".pdf", ".svg"))
        drawing = Plot(drawable(groups, x), x, band, labels, logx, logy, lower_bound)
        with look(), replacing(plot.expanduser()) as draft:
            drawing.in_panels().savefig(draft, format=kind[1:])
    if latex:
        write_text(latex.expanduser(), latex_table(groups, labels, prefer))
    _print(groups, baseline, prefer)
    if groups[0].metric not in TOTALS and prefer is None and baseline is None:
        print("If more of this metric is better, add --prefer more.")
    for written in filter(None, (plot, latex)):
        print(printable(f"Wrote {written}"))


def _labels(pairs: list[str], agents: list[str]) -> dict[str, str]:
    """An agent's own label may hold "=", as in ts(a=2)."""
    labels: dict[str, str] = {}
    for pair in pairs:
        agent = max((each for each in agents if pair.startswith(f"{each}=")), key=len, default="")
        labels |= {agent: pair[len(agent) + 1 :]} if agent else parse_settings([pair], str)
    return labels


def _print(groups: list["Group"], baseline: str | None, prefer: str | None) -> None:
    from cascade_gym.experiments import paired
    from cascade_gym.experiments.groups import by_setting, describe
    from cascade_gym.experiments.tables import mean_and_error, rounded

    found = paired.differences(groups, baseline, prefer=prefer)
    tests = {
        id(each.group): [
            rounded(each.mean) if each.runs else "",
            f"{rounded(each.low)} to {rounded(each.high)}" if each.runs > 1 else "",
            f"{each.p_value:.2g}" if each.runs > 1 else "",
            each.runs,
        ]
        for each in found
    }
    itself = ["baseline", "", "", ""]
    total = f"{groups[0].metric} ± s.e."
    header = ["agent", "runs", total, "difference", "95% interval", "p", "pairs"]
    for rivals in by_setting(groups):
        if title := describe(rivals[0].point):
            print(printable(title))
        rows = [
            [each.agent, len(each.rows), mean_and_error(each.finals), *tests.get(id(each), itself)]
            for each in rivals
        ]
        print_table(header, rows, numbers=True)
        print()
    named = baseline is not None and any(each.runs > 1 for each in found)
    for line in [paired.method(found[0].comparisons)] if named else paired.verdicts(groups, prefer):
        print(printable(line))
