"""The figure of the suite of sessions: a panel for each problem, and one for all of them."""

from pathlib import Path
from statistics import fmean

from matplotlib.figure import Figure

from cascade_gym._base.writing import replacing
from cascade_gym._figures.charts import legend, wrapped
from cascade_gym._figures.style import GREY, agent_colour, look
from cascade_gym._leaderboard.session_standings import SessionStandings
from cascade_gym._leaderboard.suite import REFERENCES

_OVERALL = "interquartile mean\nwith 95% interval"
_DOTS = (("last tenth", "full", -0.15), ("whole run", "none", 0.15))  # span, fill, offset


def draw(standings: SessionStandings, path: Path) -> None:
    agents = [each for each in standings.ranked("last tenth") if each not in REFERENCES]
    cells = {(each.agent, each.problem): each for each in standings.results}
    with look(), replacing(path) as draft:
        figure = Figure(figsize=(10, 1.2 + 0.4 * len(agents)))
        titles = [_OVERALL, *standings.suite.problems]
        panels = dict(zip(titles, figure.subplots(1, 5, sharex=True, sharey=True), strict=True))
        for span, fill, offset in _DOTS:
            panels[_OVERALL].plot([], [], "o", color=GREY, fillstyle=fill, label=span)
            means = {place: fmean(each.scores[span].values()) for place, each in cells.items()}
            for row, agent in enumerate(agents):
                means[agent, _OVERALL], *ends = standings.overall(agent, span)
                panels[_OVERALL].plot(ends, [row + offset] * 2, color=agent_colour(agent))
                for title, axes in panels.items():
                    if (agent, title) in means:
                        x = means[agent, title]
                        axes.plot(x, row + offset, "o", color=agent_colour(agent), fillstyle=fill)
        for name, dashes in zip(REFERENCES, ("--", ":"), strict=True):
            means[name, _OVERALL], *_ = standings.overall(name, "whole run")
            for title, axes in panels.items():
                axes.axvline(means[name, title], color=GREY, linestyle=dashes, lw=1.2, label=name)
        for title, axes in panels.items():
            axes.set(title=title, xlabel="Score", ylim=(len(agents) - 0.5, -0.5))
            axes.set_yticks(range(len(agents)), [wrapped(each, 30) for each in agents])
        legend(figure)
        figure.savefig(draft, format="png")
