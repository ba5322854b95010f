"""A metric's totals as a LaTeX table that needs no package."""

from collections.abc import Mapping

from cascade_gym._base.text import for_latex, printable
from cascade_gym.experiments import paired
from cascade_gym.experiments.groups import Group, agents_of, by_setting, count_runs, describe
from cascade_gym.experiments.tables import mean_and_error


def latex_table(
    groups: list[Group], labels: Mapping[str, str], prefer: str | None, why: str
) -> str:
    metric = groups[0].metric
    prefer = paired.preference(metric, prefer)
    tests = paired.differences(groups, prefer=prefer) if prefer and not groups[0].ranked_by else []
    bold = {id(each.group) for each in tests if paired.is_close(each)}
    best = {(describe(each.group.point), each.baseline) for each in tests if each.runs > 1}

    def cell(group: Group) -> str:
        text = mean_and_error(group.finals).replace(",", "{,}").replace("±", r"\pm")
        if id(group) in bold or (describe(group.point), group.agent) in best:
            text = rf"\mathbf{{{text}}}"
        return f"${text}$"

    agents = agents_of(groups)
    lines = [["Agent", *(for_latex(labels.get(agent, agent)) for agent in agents)]]
    for rivals in by_setting(groups):
        cells = {group.agent: cell(group) for group in rivals}
        title = for_latex(describe(rivals[0].point)) or for_latex(metric[0].upper() + metric[1:])
        lines.append([title, *(cells.get(agent, "--") for agent in agents)])
    if len(lines) - 1 > max(len(agents), 3):  # the longer side runs down the page
        lines[0][0] = "Setting"
    else:
        lines = [list(column) for column in zip(*lines, strict=True)]
    header, *body = (rf"{' & '.join(line)} \\" for line in lines)

    name = printable(metric)
    notes = [
        f"% Final {name}: the mean of {count_runs(groups)}, with its standard error if there are "
        "several runs."
    ]
    if why and metric == "reward":
        notes.append(f"% {why}")
    if best:
        method = paired.method(tests[0].comparisons)
        most = "most" if prefer == "more" else "least"
        notes.append(
            f"% Bold: the agent with the {most}, and the agents that cannot be told from it. "
            f"{method}"
        )
    begin = rf"\begin{{tabular}}{{l{'r' * (len(lines[0]) - 1)}}}"
    rule = r"\hline"
    return "\n".join([*notes, begin, rule, header, rule, *body, rule, r"\end{tabular}", ""])
