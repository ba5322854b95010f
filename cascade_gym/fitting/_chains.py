"""cascade, dcm, dbn and ccm: the user reads down the list, and after each item may leave."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.special import expit, logit

from cascade_agents._compiler import kernel
from cascade_gym._base.arrays import Floats, Ints, Mask
from cascade_gym._datasets.click_log import ClickLog
from cascade_gym.fitting._estimate import Estimate, Tally, run

_KINDS = ("cascade", "dcm", "dbn", "ccm")
_CASCADE, _DCM, _DBN, _CCM = range(4)
_NUDGE = 1e-4
_MOST_SLOPES = 4


def tally(model: str, log: ClickLog, textbook: bool) -> Tally:
    """The E-step."""
    kind, scratch = _KINDS.index(model), np.empty(log.n_positions + 1)
    slots = (log.starts, log.weights, log.pair, log.clicks)

    def expected_counts(values: Floats) -> tuple[Floats, Floats]:
        successes, trials = np.zeros((2, len(values)))
        run(_count, kind, textbook, *slots, log.n_pairs, values, scratch, successes, trials)
        return successes, trials

    return expected_counts


def examination(estimate: Estimate, log: ClickLog, given_clicks: bool) -> Floats:
    """Each slot's chance of being read, given the clicks above it or not."""
    out, kind = np.empty(len(log.pair)), _KINDS.index(estimate.model)
    slots = (log.starts, log.pair, log.clicks)
    run(_examine, kind, given_clicks, *slots, estimate.n_pairs, estimate.values, out)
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


@kernel
def _after_skip(kind: int, n_pairs: int, values: Floats) -> float:
    """The chance of reading on."""
    if kind == _DBN:
        return values[2 * n_pairs]
    return values[n_pairs] if kind == _CCM else 1.0


@kernel
def _after_click(kind: int, n_pairs: int, values: Floats, pair: int, position: int) -> float:
    if kind == _DCM:
        return 1.0 - values[n_pairs + position]
    if kind == _DBN:
        return (1.0 - values[n_pairs + pair]) * values[2 * n_pairs]
    if kind == _CCM:
        return (1.0 - values[pair]) * values[n_pairs + 1] + values[pair] * values[n_pairs + 2]
    return 0.0


def _count(
    kind: int,
    textbook: bool,
    starts: Ints,
    weights: Floats,
    pairs: Ints,
    clicks: Mask,
    n_pairs: int,
    values: Floats,
    quiet: Floats,
    successes: Floats,
    trials: Floats,
) -> None:
    after_skip = _after_skip(kind, n_pairs, values)
    skip_at = 2 * n_pairs if kind == _DBN else n_pairs
    # Counting takes the user to have left at the last click, or under cascade at the first.
    counting = kind == _CASCADE or (kind == _DCM and textbook)
    for row in range(len(starts) - 1):
        start, size = starts[row], starts[row + 1] - starts[row]
        weight = weights[row]
        # quiet[k] is the chance of no click from position k on, if k is read.
        last, quiet[size] = size - 1, 1.0
        while last >= 0 and not clicks[start + last]:
            pair = pairs[start + last]
            skips = 1.0 - values[pair] if pair >= 0 else 1.0
            quiet[last] = skips * (1.0 - after_skip + after_skip * quiet[last + 1])
            last -= 1
        read, read_on, could_read_on = 1.0, 0.0, 0.0
        for k in range(size):
            pair, clicked = pairs[start + k], clicks[start + k]
            if pair >= 0:
                # The textbook also guesses whether an unread item was attractive.
                unread = 1.0 - read if textbook else 0.0
                successes[pair] += weight * (clicked + unread * values[pair])
                trials[pair] += weight * (read + unread)
            if counting:
                leaves = clicked and (k == last or kind == _CASCADE)
                if clicked and kind == _DCM:
                    successes[n_pairs + k] += weight * leaves
                    trials[n_pairs + k] += weight
                if leaves:
                    break
                continue
            if k == size - 1:
                break
            chance = _after_click(kind, n_pairs, values, pair, k) if clicked else after_skip
            on = 1.0  # the chance that the user read on, given all the clicks
            if k >= last and chance < 1.0:
                on = chance * quiet[k + 1] / (1.0 - chance + chance * quiet[k + 1])
            if not clicked:
                read_on += read * on
                could_read_on += read
            elif kind == _DCM:
                successes[n_pairs + k] += weight * (1.0 - on)
                trials[n_pairs + k] += weight
            elif kind == _DBN:
                at = n_pairs + pair
                satisfied = (1.0 - on) * values[at] / (1.0 - chance)
                read_on += on
                could_read_on += 1.0 - satisfied
                if k == last and not textbook:
                    # It is a trial only if an unsatisfied user would have clicked again. The
                    # estimate is the same, but the counts tell how much is known.
                    again = after_skip * (1.0 - quiet[k + 1])
                    satisfied = again * values[at] / (1.0 - again + again * values[at])
                    trials[at] += weight * satisfied
                else:
                    trials[at] += weight
                successes[at] += weight * satisfied
            else:
                relevant_on = on * values[pair] * values[n_pairs + 2] / chance
                relevant = (1.0 - on) * values[pair] * (1.0 - values[n_pairs + 2]) / (1.0 - chance)
                relevant += relevant_on
                successes[pair] += weight * relevant
                trials[pair] += weight
                successes[n_pairs + 1] += weight * (on - relevant_on)
                trials[n_pairs + 1] += weight * (1.0 - relevant)
                successes[n_pairs + 2] += weight * relevant_on
                trials[n_pairs + 2] += weight * relevant
            read *= on
        if kind in (_DBN, _CCM):
            successes[skip_at] += weight * read_on
            trials[skip_at] += weight * could_read_on


def _examine(
    kind: int,
    given_clicks: bool,
    starts: Ints,
    pairs: Ints,
    clicks: Mask,
    n_pairs: int,
    values: Floats,
    out: Floats,
) -> None:
    after_skip = _after_skip(kind, n_pairs, values)
    for row in range(len(starts) - 1):
        read = 1.0
        for slot in range(starts[row], starts[row + 1]):
            out[slot], pair = read, pairs[slot]
            if pair < 0:
                read *= after_skip
                continue
            attraction = values[pair]
            after_click = _after_click(kind, n_pairs, values, pair, slot - starts[row])
            if not given_clicks:
                read *= (1.0 - attraction) * after_skip + attraction * after_click
            elif clicks[slot]:
                read = after_click
            else:
                read *= after_skip * (1.0 - attraction) / (1.0 - attraction * read)
