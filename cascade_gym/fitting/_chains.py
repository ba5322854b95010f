"""cascade, dcm, dbn and ccm: the user reads down the list, and after each item may leave."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.special import expit, logit

from cascade_gym._base.arrays import Floats
from cascade_gym._datasets.click_log import ClickLog
from cascade_gym.fitting import _chain_steps as steps
from cascade_gym.fitting._estimate import Estimate, Tally, run
from cascade_gym.fitting._regression import Evidence

_NUDGE = 1e-4
_MOST_SLOPES = 4
_RARE = 50  # shows: past that, one list hardly sways an item's estimate


def tally(model: str, log: ClickLog, textbook: bool) -> Tally:
    kind = steps.KINDS.index(model)
    counted = model == "cascade" or (model == "dcm" and textbook)
    lists = _lists(log, leaves_out=not (counted or textbook))
    if not counted:
        lists = _sorted(lists, log)
    visit = steps.Visit(*np.zeros((len(steps.Visit._fields), log.n_positions + 1)))

    def expected_counts(values: Floats, sways: Floats) -> tuple[Floats, Floats]:
        users = steps.Model(kind, textbook, log.n_pairs, values, sways)
        successes, trials = np.zeros((2, len(values)))
        if counted:
            run(steps.count_to_last_click, users, lists, successes, trials)
        else:
            run(steps.expect_counts, users, lists, visit, successes, trials)
        return successes, trials

    def evidence(values: Floats, sways: Floats) -> list[Evidence]:
        users = steps.Model(kind, textbook, log.n_pairs, values, sways)
        n_priors = 2 if model == "dbn" else 1
        sums = np.zeros((n_priors * log.n_pairs, len(Evidence._fields)))
        run(steps.expose, users, lists, visit, sums)
        return [Evidence(*each.T.copy()) for each in np.split(sums, n_priors)]

    return Tally(expected_counts, evidence)


def _lists(log: ClickLog, leaves_out: bool) -> steps.Lists:
    assert log.starts is not None
    rare = np.zeros(log.n_rows, bool)
    if leaves_out:
        rare_pairs = np.r_[log.shows_by_pair() < _RARE, False]  # the last is for empty positions
        rare = np.logical_or.reduceat(rare_pairs[log.pair], log.starts[:-1])
    return steps.Lists(log.starts, log.weights, log.pair, log.clicks, rare)


def _sorted(lists: steps.Lists, log: ClickLog) -> steps.Lists:
    """By query and then by clicks, which spares the processor's cache and branch predictor."""
    firsts, lengths = lists.starts[:-1], np.diff(lists.starts)
    query = log.pairs.query[np.maximum.reduceat(log.pair, firsts)]
    bits = log.clicks.astype(np.uint16) << log.position.clip(max=15).astype(np.uint16)
    order = np.argsort(query * 2**16 + np.bitwise_or.reduceat(bits, firsts), kind="stable")
    starts = np.r_[0, lengths[order].cumsum()]
    slots = np.repeat(firsts[order] - starts[:-1], lengths[order])
    slots += np.arange(len(slots))
    return steps.Lists(
        starts, lists.weights[order], log.pair[slots], log.clicks[slots], lists.rare[order]
    )


def examination(estimate: Estimate, log: ClickLog, given_clicks: bool) -> Floats:
    """Each slot's chance of being read, given the clicks above it or not."""
    out, kind = np.empty(len(log.pair)), steps.KINDS.index(estimate.model)
    users = steps.Model(kind, False, estimate.n_pairs, estimate.values, np.empty(0))
    run(steps.examine, users, given_clicks, log.starts, log.pair, log.clicks, out)
    return out


def slopes(estimate: Estimate, log: ClickLog) -> Iterator[tuple[ClickLog, Floats, Any]]:
    """For each part of the log: `examination`, and how its logarithm moves with the parameters.

    The satisfactions move as one, and so do the terminations of all but the top positions.
    """
    first = len(estimate.values) - len(estimate.shared)
    bounds = [estimate.n_pairs, *range(first, len(estimate.values))[:_MOST_SLOPES]]
    bounds = sorted({*bounds, len(estimate.values)})
    nudged = []
    for start, end in pairwise(bounds):
        values = estimate.values.copy()
        values[start:end] = expit(logit(values[start:end]) + _NUDGE)
        nudged.append(estimate._replace(values=values))
    for part in log.parts():
        read = examination(estimate, part, True)
        change = np.empty((len(read), len(nudged)))
        for column, other in enumerate(nudged):
            change[:, column] = (examination(other, part, True) - read) / read.clip(1e-100)
        yield part, read, change / _NUDGE


def parameters(estimate: Estimate) -> dict[str, Any]:
    shared = estimate.shared.copy()
    if estimate.model == "dcm":
        if estimate.learnt and len(shared) > 1:
            shared[-1] = shared[-2]  # no log tells whether a user left after the last position
        return {"termination": shared}
    if estimate.model == "dbn":
        return {"satisfaction": estimate.per_pair[1].copy(), "persistence": float(shared[0])}
    names = ("after_skip", "after_irrelevant_click", "after_relevant_click")
    return dict(zip(names, shared.tolist(), strict=False))
