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
    folder: Annotated[
        Path, typer.Argument(help="A result folder that compare, leaderboard or reproduce wrote.")
    ],
    baseline: Annotated[
        str | None,
        typer.Option(
            metavar="AGENT",
            help="The agent that the others are tested against.  [default: the best agent of each "
            "setting]",
        ),
    ] = None,
    where: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=A,B",
            help="Keep only the runs with these values, as in agent=ts,kl-ucb or list_size=4.",
        ),
    ] = None,
    metric: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="The metric to show: regret, reward, clicks, or a metric that you gave to "
            "compare.  [default: regret, or reward if the runs have no regret or end unevenly]",
        ),
    ] = None,
    prefer: Annotated[
        str | None,
        typer.Option(
            metavar="less|more", help="Whether less or more is better, for a metric of your own."
        ),
    ] = None,
    latex: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the results to this file as a LaTeX table."),
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write a plot to this .png, .pdf or .svg file."),
    ] = None,
    label: Annotated[
        list[str] | None,
        typer.Option(
            metavar="AGENT=TEXT",
            help="Show an agent under another name in the LaTeX table and the plot.",
        ),
    ] = None,
    x: Annotated[
        str,
        typer.Option(
            "--x",
            metavar="NAME",
            help="What the plot's x axis shows: round, agent, or the name of a swept setting.",
        ),
    ] = "round",
    band: Annotated[
        str,
        typer.Option(
            metavar="KIND",
            help="The band around each mean in the plot: sem (standard error), sd (standard "
            "deviation), ci (95% confidence interval) or none.",
        ),
    ] = "sem",
    logx: Annotated[bool, typer.Option("--logx", help="Make the x axis logarithmic.")] = False,
    logy: Annotated[bool, typer.Option("--logy", help="Make the y axis logarithmic.")] = False,
    lower_bound: Annotated[
        bool,
        typer.Option(
            "--lower-bound",
            help="Draw the lower bound on regret of Kveton et al. (2015). It applies only to "
            "two-level instances under the cascade model.",
        ),
    ] = False,
) -> None:
    """Show the results in a folder, and test which agents differ. No run is played."""
    from cascade_gym.envs._rounds import TOTALS
    from cascade_gym.experiments.groups import agents_of, checked_labels
    from cascade_gym.experiments.latex import latex_table
    from cascade_gym.experiments.results import groups_in, load_results, why_by_reward

    if not plot and (x != "round" or band != "sem" or logx or logy or lower_bound):
        raise ValueError("--x, --band, --logx, --logy and --lower-bound need --plot FILE.")
    results = load_results(folder).where(**parse_sweeps(where))
    groups = groups_in(results, metric)
    if why := why_by_reward(results, metric):
        print(why)
    labels = checked_labels(groups, _labels(label or [], agents_of(groups)))
    if plot:
        from cascade_gym._figures.style import look
        from cascade_gym.experiments.plots import Plot, drawable, most_varied

        kind = checks.choice("ending of --plot", plot.suffix.lower(), (".png", ".pdf", ".svg"))
        if x == "round" and not any(each.curves for each in groups):  # as for a final metric
            x = most_varied(groups)
        drawing = Plot(drawable(groups, x), x, band, labels, logx, logy, lower_bound)
        with look(), replacing(plot.expanduser()) as draft:
            drawing.in_panels().savefig(draft, format=kind[1:])
    if latex:
        write_text(latex.expanduser(), latex_table(groups, labels, prefer, why))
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
