"""Paired t-tests between agents, with Bonferroni's correction of p-values and intervals alike."""

from math import comb
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit

from cascade_gym._base import checks
from cascade_gym._base.arrays import Floats
from cascade_gym.experiments.groups import Group, agents_of, by_setting, describe
from cascade_gym.experiments.tables import standard_error

CONFIDENCE = 0.95


class Difference(NamedTuple):
    """An agent's regret less the baseline's, over the `runs` that both have."""

    group: Group
    baseline: str
    runs: int
    mean: float
    low: float
    high: float
    p_value: float
    comparisons: int


def differences(
    groups: list[Group], baseline: str | None = None, confidence: float = CONFIDENCE
) -> list[Difference]:
    """Without a baseline, against the best of each setting."""
    if baseline is not None:
        checks.choice("baseline", baseline, agents_of(groups))
    gaps, comparisons = [], 0
    for rivals in by_setting(groups):
        name = _best(rivals).agent if baseline is None else baseline
        theirs = next((each.regret for each in rivals if each.agent == name), {})
        here = [(each, name, _gaps(each.regret, theirs)) for each in rivals if each.agent != name]
        tests = sum(len(gap) > 1 for *_, gap in here)
        # The best is picked after the fact, so any pair of agents could have been tested.
        comparisons += comb(tests + 1, 2) if baseline is None else tests
        gaps += here
    return [
        Difference(group, name, len(gap), *_test(gap, comparisons, confidence), comparisons)
        for group, name, gap in gaps
    ]


def verdicts(groups: list[Group]) -> list[str]:
    """Sentences that say which agents cannot be told from the best, and by what test."""
    found = {id(each.group): each for each in differences(groups)}
    comparisons = max((each.comparisons for each in found.values()), default=0)
    if not comparisons:
        return ["Telling agents apart takes at least two runs of each."] if found else []
    lines = []
    for rivals in by_setting(groups):
        if not (tests := [found[id(each)] for each in rivals if id(each) in found]):
            continue
        close = [each.group.agent for each in tests if each.low <= 0]
        untested = [each.group.agent for each in tests if each.runs < 2]
        where = describe(rivals[0].point)
        line = f"Least regret{where and f' at {where}'}: {tests[0].baseline}."
        line += f" Cannot be told from it: {', '.join(close)}." * bool(close)
        line += f" Too few shared runs to test: {', '.join(untested)}." * bool(untested)
        lines.append(line if close or untested else f"{line} Every other agent has more.")
    return [*lines, method(comparisons)]


def method(comparisons: int) -> str:
    corrected = f", corrected for {comparisons:,} comparisons" * (comparisons > 1)
    return f"Paired t-tests at {CONFIDENCE:.0%} confidence{corrected}."


def half_width(values: Floats, confidence: float = CONFIDENCE) -> Any:
    """Of Student's interval for the mean across runs, which are the first axis."""
    return -stdtrit(len(values) - 1, (1 - confidence) / 2) * standard_error(values)


def _gaps(ours: dict[Any, float], theirs: dict[Any, float]) -> Floats:
    pairs = np.reshape([(ours[key], theirs[key]) for key in ours if key in theirs], (-1, 2))
    gaps = pairs[:, 0] - pairs[:, 1]
    # Equal play can differ by rounding, and a test would take that for a finding.
    return np.where(np.abs(gaps) <= 1e-10 * np.abs(pairs[:, 1]), 0.0, gaps)


def _best(rivals: list[Group]) -> Group:
    """The lowest mean regret. Where runs are missing, the one that trails any rival by least."""
    if all(each.regret.keys() == rivals[0].regret.keys() for each in rivals):
        return min(rivals, key=lambda each: each.finals.mean())

    def trailing(group: Group) -> tuple[float, float]:
        gaps = (_gaps(group.regret, each.regret) for each in rivals)
        return max(gap.mean() for gap in gaps if len(gap)), group.finals.mean()

    return min(rivals, key=trailing)


def _test(gaps: Floats, comparisons: int, confidence: float) -> tuple[float, float, float, float]:
    if len(gaps) < 2:
        return gaps[0] if len(gaps) else np.nan, np.nan, np.nan, np.nan
    mean, error = gaps.mean(), standard_error(gaps)
    half = half_width(gaps, 1 - (1 - confidence) / comparisons)
    p_value = 2 * stdtr(len(gaps) - 1, -abs(mean) / error) if error else float(mean == 0)
    return mean, mean - half, mean + half, min(1.0, comparisons * p_value)
