"""check_agent: finds the mistakes that first agents usually have."""

from numbers import Real
from typing import Any

import numpy as np

from cascade_gym._base.feedback import Feedback
from cascade_gym._base.text import printable
from cascade_gym._teaching import tallies, trials
from cascade_gym._teaching.report import Report
from cascade_gym._teaching.trials import Stopped, Trial, swapping
from cascade_gym._teaching.watchdog import Hung, Watchdog

_SHORT, _LONG = 500, 5_000  # an agent gets the long horizon only if the short one was not enough
# The share of the way from random play to the best list that counts as learning. Lists chosen
# without looking at the clicks get at most 0.05.
_LEARNING = 0.1


class AgentReport(Report):
    """What `check_agent` found. A report is true if there is no fault, and `str` gives its text.

    Args:
        faults: An explanation for each fault, under its name: "crash", "hang", "invalid",
            "repeats", "seed", "truth", "skips", "unseen", "no-click" or "random".
        notes: Remarks that are not faults.

    Example:
        >>> report = check_agent("random", quiet=True)
        >>> report.passed, list(report.faults)
        (False, ['random'])
    """


def check_agent(
    agent_factory: Any, *, quiet: bool = False, timeout: float | None = 10
) -> AgentReport:
    """Play an agent on small problems, and say in plain words what is wrong with it.

    It finds agents that crash, hang, return invalid lists, repeat items, ignore their seed, read
    the true attractions, count skips as clicks, learn from unseen positions, learn only from rounds
    with a click, or do no better than random play. The problems have 12 items, with features, and
    lists of 3.

    Args:
        agent_factory: A class or function that builds a fresh agent, or a built-in agent's name.
            If it has arguments named `env`, `seed`, `n_items`, `list_size`, `horizon` or
            `features`, they are filled in.
        quiet: If true, the report is not printed.
        timeout: The seconds that one call of the agent may take, not counting compiling and
            importing. To keep this limit, the agent plays in a second thread. With None there is
            no limit, and the agent plays in your own thread, where a debugger can follow it.

    Returns:
        A report that is true when the agent passed. Its `faults` maps the name of each fault to
        an explanation.

    Example:
        >>> from cascade_agents import CascadeKLUCB
        >>> assert check_agent(CascadeKLUCB)
        All checks passed.
    """
    if timeout is not None and not (isinstance(timeout, Real) and timeout > 0):
        raise ValueError(f"timeout must be a number of seconds above 0, or None, not {timeout!r}.")
    watchdog = Watchdog(timeout)
    examiner = _Examiner(agent_factory, watchdog)
    report = examiner.report
    try:
        watchdog.run(examiner.check_all)
    except Stopped as stop:
        name, explanation = stop.args
        report.faults[name] = explanation
    except Hung as hung:
        when, stack, stopped = hung.args
        report.faults["hang"] = (
            f"Your agent hangs: it spent over {timeout:g} seconds {when}"
            f"{trials.whereabouts(stack)}. Look for a loop whose condition never turns false. If "
            "it is only slow, pass a larger timeout."
        )
        if not stopped:
            report.notes.append(
                "The call that hangs could not be stopped. Restart Python to end it."
            )
    if report.faults.keys() & {"crash", "invalid", "hang"}:
        report.notes.append("The checks stopped at this fault. Fix it and check again.")
    if not quiet:
        print(report)
    return report


class _Examiner:
    def __init__(self, factory: Any, watchdog: Watchdog) -> None:
        self._build, self._watchdog = trials.builder(factory), watchdog
        self.report = AgentReport()

    def check_all(self) -> None:
        first = self.check_learning()
        self.check_skips(first)
        if not self.check_seed(first):
            self.report.notes.append(
                "What your agent learns from could not be checked, because those checks need two "
                "identical runs."
            )
            return
        self.check_truth(first)
        if first.counts_unseen_by_design:
            self.report.notes.append(
                'Your agent counts every position by design (learns_from = "all").'
            )
            return
        try:
            self.check_unseen(first)
            if "skips" not in self.report.faults:  # to such an agent a skip is no blame
                self.check_rounds_without_click(first)
        except Stopped as stop:
            self.report.notes.append(
                "Which positions and rounds your agent learns from could not be checked, because "
                f"those checks need an update() that accepts any list. {stop.args[1]}"
            )

    def replay(self, first: Trial, seed: int = 1, **changes: Any) -> Trial:
        return trials.attempt(self._build, self._watchdog, 0, len(first.lists), seed, **changes)

    def attempt(self, problem: int, horizon: int) -> Trial:
        trial = trials.attempt(self._build, self._watchdog, problem, horizon, 1)
        for round_, items in enumerate(trial.lists, 1):
            if len(set(items)) < len(items) and not trial.repeats_by_design:
                self.report.faults.setdefault(
                    "repeats",
                    f"Your agent repeats items: in round {round_:,} it showed {items}. A repeat "
                    "wastes its position. Pick distinct items, for instance the top ones of "
                    "np.argsort, or draw with replace=False.",
                )
                break
        return trial

    def check_seed(self, first: Trial) -> bool:
        """Whether one seed always gives the same run."""
        if round_ := _first_difference(first, self.replay(first)):
            self.report.faults["seed"] = (
                "Your agent ignores its seed: two copies with the same seed and the same users "
                f"showed different lists in round {round_:,}, so nobody can reproduce its results. "
                "Take a seed argument, set self.rng = np.random.default_rng(seed) and draw only "
                "from self.rng. Keep all state on self, not on the class."
            )
            return False
        other = self.replay(first, seed=2)
        # Equal lists alone prove nothing, since an agent need not draw anything.
        drawn = first.used_generators
        if drawn and drawn == other.used_generators and first.lists == other.lists:
            self.report.faults["seed"] = (
                f"Your agent ignores its seed: it draws from {next(iter(drawn))}, but seeds 1 and "
                "2 gave the same draws, so its runs are not independent. Take a seed argument and "
                "pass it on, as in np.random.default_rng(seed), instead of a fixed number."
            )
        return True

    def check_truth(self, first: Trial) -> None:
        try:
            round_ = _first_difference(first, self.replay(first, decoy=True))
            outcome = round_ and f"chose another list in round {round_:,}"
        except Stopped:
            outcome = "failed"
        if outcome:
            self.report.faults["truth"] = (
                "Your agent reads the environment's ground truth: given an environment with other "
                f"attractions, but the very same clicks, it {outcome}. attraction, "
                "optimal_ranking, optimal_reward and expected_reward are for evaluation, and "
                "an agent must not call step(). Learn only from what update() is told."
            )

    def check_skips(self, first: Trial) -> None:
        counts = first.count(Feedback.SKIPPED), first.count(Feedback.CLICKED)
        features = np.asarray(trials.problem(0, 1).features)
        if name := tallies.skips_among_clicks(first.kept, *counts, features):
            self.report.faults["skips"] = (
                f"Your agent counts skips as clicks: {printable(name)} grows when an item is "
                "skipped. An observation is not 0 or 1: it is 0 for unseen, 1 for skipped and 2 "
                "for clicked. Count observation == Feedback.CLICKED."
            )

    def check_unseen(self, first: Trial) -> None:
        twin = self.replay(first, retell=swapping(Feedback.UNSEEN))
        if round_ := _first_difference(first, twin):
            self.report.faults["unseen"] = (
                "Your agent learns from unseen positions: when only the items below the click "
                f"were changed, it chose another list in round {round_:,}. The user never looked "
                "at those items, so they were not rejected. In update(), leave out every position "
                "whose observation is Feedback.UNSEEN."
            )

    def check_rounds_without_click(self, first: Trial) -> None:
        def heeds(feedback: Feedback, **where: Any) -> bool:
            return self.replay(first, retell=swapping(feedback, **where)).lists != first.lists

        if heeds(Feedback.SKIPPED, clicked=False, start=1):
            return
        if heeds(Feedback.SKIPPED, clicked=False):
            # Learning from the top position alone is sound, if it does so in every round.
            at_fault, ignored = heeds(Feedback.SKIPPED, start=1), "items below the top"
        else:
            # Exp3 needs no skips, since it weights each click. A plain count of clicks does.
            plain = tallies.counts_clicks(first.kept, first.count(Feedback.CLICKED))
            at_fault = heeds(Feedback.SKIPPED) or (plain and heeds(Feedback.CLICKED))
            ignored = "items"
        if at_fault:
            self.report.faults["no-click"] = (
                "Your agent learns only from rounds with a click: in rounds without a click, "
                f"changing the {ignored} changed none of its later lists. A user who clicks "
                "nothing has rejected the whole list, and without those rounds every click rate "
                "is too high. In update(), count every position whose observation is "
                "Feedback.SKIPPED, whether or not the round had a click."
            )

    def check_learning(self) -> Trial:
        """A run on the first problem that is long enough for the agent to act on what it learns."""
        by_chance, best = trials.random_click_chance(), trials.problem(0, 1).optimal_reward
        for horizon in (_SHORT, _LONG):
            played = [self.attempt(problem, horizon) for problem in range(len(trials.GOOD_ITEMS))]
            late = np.mean([trial.click_chances[horizon // 2 :] for trial in played])
            if late > by_chance + _LEARNING * (best - by_chance):
                return played[0]
        self.report.faults["random"] = (
            f"Your agent does no better than random play: in the second half of {_LONG:,} rounds "
            f"its lists had a {late:.0%} chance of a click, against {by_chance:.0%} for random "
            f"lists and {best:.0%} for the best. Check that update() counts Feedback.CLICKED "
            "(which is 2) as a click, and that act() takes the highest scores: np.argsort puts "
            "the lowest first."
        )
        return self.attempt(0, _SHORT)


def _first_difference(one: Trial, other: Trial) -> int | None:
    """The first round in which the two showed different lists."""
    pairs = enumerate(zip(one.lists, other.lists, strict=True), 1)
    return next((round_ for round_, (mine, theirs) in pairs if mine != theirs), None)
