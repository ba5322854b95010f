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
from cascade_gym.fitting._hashes import hash_lists
from cascade_gym.fitting._regression import Evidence

_NUDGE = 1e-4
_MOST_SLOPES = 4
_RARE = 50  # shows: past that, one list hardly sways an item's estimate


def tally(model: str, log: ClickLog, textbook: bool) -> Tally:
    kind = steps.KINDS.index(model)
    counted = model == "cascade" or (model == "dcm" and textbook)
    lists = _lists(log, leaves_out=not (counted or textbook))
    if not counted:
        lists = _merged(lists, log)
    hurries = model == "ccm" and not textbook
    clicks = log.by_pair(log.click_counts) if hurries else np.empty(0)
    visit = steps.Visit(*np.zeros((len(steps.Visit._fields), log.n_positions + 1)))

    def expected_counts(values: Floats, sways: Floats) -> tuple[Floats, Floats]:
        users = steps.Model(kind, textbook, log.n_pairs, values, sways)
        successes, trials = np.zeros((2, len(values)))
        if counted:
            run(steps.count_to_last_click, users, lists, successes, trials)
        else:
            run(steps.expect_counts, users, lists, visit, successes, trials)
        if hurries:
            successes[-2:] = _newton_step(values, sways, clicks, successes[-2:], trials[-2:])
        return successes, trials

    def evidence(values: Floats, sways: Floats) -> list[Evidence]:
        users = steps.Model(kind, textbook, log.n_pairs, values, sways)
        n_priors = 2 if model == "dbn" else 1
        sums = np.zeros((n_priors * log.n_pairs, len(Evidence._fields)))
        run(steps.expose, users, lists, visit, sums)
        return [Evidence(*each.T.copy()) for each in np.split(sums, n_priors)]

    return Tally(expected_counts, evidence)


def _newton_step(
    values: Floats, sways: Floats, clicks: Floats, successes: Floats, trials: Floats
) -> Floats:
    """Successes that lead ccm's two chances of reading on after a click to where EM would.

    EM takes hundreds of steps to tell the two apart, since no click shows whether it was relevant.
    """
    chances, relevance = values[-2:], values[: len(clicks)]
    design, variance = np.array([1 - relevance, relevance]), chances * (1 - chances)
    reads_on = chances @ design
    information = clicks / (reads_on * (1 - reads_on))
    # A rare item's relevance moves with the chances, and without this term the step overshoots.
    doubt = information @ (design.prod(axis=0) * sways[: len(clicks)])
    hessian = (design * information) @ design.T + doubt * np.array([[1, -1], [-1, 1]])
    hessian += np.diag(1 / chances**2 + 1 / (1 - chances) ** 2)  # of their prior
    gradient = (1 + successes - chances * (2 + trials)) / variance
    change = np.linalg.solve(hessian, gradient) / 2  # the attractions move at the same time
    room = np.where(change > 0, 1 - chances, chances) / 2
    return (chances + change / max(1, np.abs(change / room).max())) * (2 + trials) - 1


def _lists(log: ClickLog, leaves_out: bool) -> steps.Lists:
    assert log.starts is not None
    rare = np.zeros(log.n_rows, bool)
    if leaves_out:
        rare_pairs = np.r_[log.shows_by_pair() < _RARE, False]  # the last is for empty positions
        rare = np.logical_or.reduceat(rare_pairs[log.pair], log.starts[:-1])
    return steps.Lists(log.starts, log.weights, log.pair, log.clicks, rare)


def _merged(lists: steps.Lists, log: ClickLog) -> steps.Lists:
    """Equal lists once. Sorting by query and clicks helps the cache and the branch predictor."""
    _, rows, own = np.unique(hash_lists(log, True), return_index=True, return_inverse=True)
    bits = log.clicks.astype(np.uint16) << log.position.clip(max=15).astype(np.uint16)
    keys = log.queries_of_lists() * 2**16 + np.bitwise_or.reduceat(bits, lists.starts[:-1])
    order = np.argsort(keys[rows], kind="stable")
    rows, weights = rows[order], np.bincount(own, lists.weights).astype(float)[order]
    lengths = np.diff(lists.starts)[rows]
    starts = np.r_[0, lengths.cumsum()]
    slots = np.repeat(lists.starts[rows] - starts[:-1], lengths)
    slots += np.arange(len(slots))
    return steps.Lists(starts, weights, log.pair[slots], log.clicks[slots], lists.rare[rows])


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
