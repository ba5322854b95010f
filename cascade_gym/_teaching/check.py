"""check_agent: finds the mistakes that first agents usually have."""

import textwrap
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cascade_gym._teaching import trials
from cascade_gym._teaching.trials import Stopped, Trial

_SHORT, _LONG = 500, 5_000  # an agent gets the long horizon only if the short one was not enough
# The share of the way from random play to the best list that counts as learning. Lists chosen
# without looking at the clicks get at most 0.05.
_LEARNING = 0.1


@dataclass(frozen=True, repr=False)
class AgentReport:
    """What `check_agent` found. It is true when there is no fault, and `str` gives its text.

    Args:
        faults: An explanation for each fault, under its name: "crash", "invalid", "repeats",
            "seed", "unseen" or "random".
        notes: Remarks that are not faults.

    Example:
        >>> report = check_agent("random", quiet=True)
        >>> report.passed, list(report.faults)
        (False, ['random'])
    """

    faults: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @property
    def passed(self) -> bool:
        """Whether no fault was found."""
        return not self.faults

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        return f"<AgentReport: {', '.join(self.faults) or 'passed'}>"

    def __str__(self) -> str:
        count = len(self.faults)
        heading = f"Found {count} fault{'s' * (count > 1)}." if count else "All checks passed."
        points = [*self.faults.values(), *(f"Note: {note}" for note in self.notes)]
        wrapper = textwrap.TextWrapper(88, "- ", "  ", break_on_hyphens=False)
        return "\n".join([heading, *map(wrapper.fill, points)])


def check_agent(agent_factory: Any, *, quiet: bool = False) -> AgentReport:
    """Play an agent on small problems, and say in plain words what is wrong with it.

    It finds agents that crash, return invalid lists, repeat items, ignore their seed, learn from
    unseen positions, or do no better than random play. The problems have 12 items, with features,
    and lists of 3.

    Args:
        agent_factory: A class or function that builds a fresh agent, or a built-in agent's name.
            It is given whichever of `env`, `seed`, `n_items`, `list_size`, `horizon` and
            `features` it names.
        quiet: Do not print the report.

    Returns:
        A report that is true when the agent passed. Its `faults` maps names to explanations.

    Example:
        >>> from cascade_agents import CascadeKLUCB
        >>> assert check_agent(CascadeKLUCB)
        All checks passed.
    """
    examiner = _Examiner(agent_factory)
    try:
        first = examiner.play()
        examiner.check_seed(first)
        examiner.check_unseen(first)
        examiner.check_learning()
    except Stopped as stop:
        name, explanation = stop.args
        examiner.report.faults[name] = explanation
        examiner.report.notes.append("The checks stopped there. Fix that and check again.")
    if not quiet:
        print(examiner.report)
    return examiner.report


class _Examiner:
    def __init__(self, factory: Any) -> None:
        self._build = trials.builder(factory)
        self._reproducible = True
        self.report = AgentReport()

    def play(self, problem: int = 0, horizon: int = _SHORT, seed: int = 1) -> Trial:
        trial = trials.play(self._build, trials.problem(problem, horizon), seed)
        for round_, items in enumerate(trial.lists, 1):
            if len(set(items)) < len(items):
                self.report.faults.setdefault(
                    "repeats",
                    f"Your agent repeats items: in round {round_:,} it showed {items}. A repeat "
                    "wastes its slot. Pick distinct items, for instance the top ones of "
                    "np.argsort, or draw with replace=False.",
                )
                break
        return trial

    def check_seed(self, first: Trial) -> None:
        round_ = _first_difference(first, self.play())
        if round_:
            self._reproducible = False
            self.report.faults["seed"] = (
                "Your agent ignores its seed: two copies with the same seed and the same users "
                f"showed different lists in round {round_:,}, so nobody can reproduce its results. "
                "Take a seed argument, set self.rng = np.random.default_rng(seed) and draw only "
                "from that. Keep all state on self, not on the class."
            )
            return
        other = self.play(seed=2)
        # Equal lists alone prove nothing, since an agent need not draw anything.
        drawn = first.used_generators
        if drawn and drawn == other.used_generators and first.lists == other.lists:
            self.report.faults["seed"] = (
                f"Your agent ignores its seed: it draws from {next(iter(drawn))}, but seeds 1 and "
                "2 gave the same draws, so its runs are not independent. Take a seed argument and "
                "pass it on, as in np.random.default_rng(seed), instead of a fixed number."
            )

    def check_unseen(self, first: Trial) -> None:
        unchecked = "How it treats positions below a click could not be checked"
        if first.counts_unseen_by_design:
            self.report.notes.append('It counts every position by design (learns_from = "all").')
            return
        if not self._reproducible:
            self.report.notes.append(f"{unchecked}, since that takes two identical runs.")
            return
        try:
            twin = trials.play(self._build, trials.problem(0, _SHORT), 1, swap_unseen=True)
        except Stopped as stop:
            self.report.notes.append(
                f"{unchecked}, since update() must accept any list for that. {stop.args[1]}"
            )
            return
        round_ = _first_difference(first, twin)
        if round_:
            self.report.faults["unseen"] = (
                "Your agent learns from unseen positions: when only the items below the click "
                f"were changed, it chose another list in round {round_:,}. The user never looked "
                "at those items, so they were not rejected. In update(), leave out every position "
                "whose observation is Feedback.UNSEEN."
            )

    def check_learning(self) -> None:
        by_chance, best = trials.random_click_chance(), trials.problem(0, 1).optimal_reward
        for horizon in (_SHORT, _LONG):
            played = [self.play(problem, horizon) for problem in range(len(trials.GOOD_ITEMS))]
            late = np.mean([trial.click_chances[horizon // 2 :] for trial in played])
            if late > by_chance + _LEARNING * (best - by_chance):
                return
        self.report.faults["random"] = (
            f"Your agent does no better than random play: in the second half of {_LONG:,} rounds "
            f"its lists had a {late:.0%} chance of a click, against {by_chance:.0%} for random "
            f"lists and {best:.0%} for the best. Check that update() counts Feedback.CLICKED "
            "(which is 2) as a click, and that act() takes the highest scores: np.argsort puts "
            "the lowest first."
        )


def _first_difference(one: Trial, other: Trial) -> int | None:
    """The first round in which the two showed different lists."""
    pairs = enumerate(zip(one.lists, other.lists, strict=True), 1)
    return next((round_ for round_, (mine, theirs) in pairs if mine != theirs), None)
