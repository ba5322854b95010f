"""The compiled passes over a log's lists for cascade, dcm, dbn and ccm."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cascade_agents._compiler import kernel
from cascade_gym._base.arrays import Floats, Ints, Mask

KINDS = ("cascade", "dcm", "dbn", "ccm")
CASCADE, DCM, DBN, CCM = range(4)
_EDGE = 1e-9


class Lists(NamedTuple):
    """A log's arrays. `rare` marks the lists whose own clicks sway their items' estimates."""

    starts: Ints
    weights: Floats
    pairs: NDArray[np.int32]
    clicks: Mask
    rare: Mask


class Model(NamedTuple):
    """`sways` is the share that one trial has in each of `values`."""

    kind: int
    textbook: bool
    n_pairs: int
    values: Floats
    sways: Floats


class Visit(NamedTuple):
    """Scratch, with a value for each position of one list.

    Attributes:
        quality: Of a clicked item: its satisfaction under dbn, and its relevance under ccm.
        quiet: The chance of no click from here on, if this position is read.
        on: The chance that the user read on from here, given all the clicks.
    """

    attraction: Floats
    quality: Floats
    quiet: Floats
    on: Floats


@kernel
def _after_skip(model: Model) -> float:
    """The chance of reading on."""
    if model.kind == DBN:
        return model.values[2 * model.n_pairs]
    return model.values[model.n_pairs] if model.kind == CCM else 1.0


@kernel
def _after_click(model: Model, quality: float, position: int) -> float:
    values, n_pairs = model.values, model.n_pairs
    if model.kind == DCM:
        return 1.0 - values[n_pairs + position]
    if model.kind == DBN:
        return (1.0 - quality) * values[2 * n_pairs]
    if model.kind == CCM:
        return (1.0 - quality) * values[n_pairs + 1] + quality * values[n_pairs + 2]
    return 0.0


@kernel
def _quality_at(model: Model, pair: int) -> int:
    return model.n_pairs + pair if model.kind == DBN else pair


@kernel
def _load(model: Model, lists: Lists, row: int, visit: Visit) -> int:
    """Look up a list's values. Returns the position of its last click, or -1."""
    start, last = lists.starts[row], -1
    for k in range(lists.starts[row + 1] - start):
        pair = lists.pairs[start + k]
        visit.attraction[k] = model.values[pair] if pair >= 0 else 0.0
        visit.quality[k] = model.values[_quality_at(model, max(pair, 0))]
        last = k if lists.clicks[start + k] else last
    return last


@kernel
def _infer_reading(model: Model, visit: Visit, size: int, last: int) -> None:
    """Fill in `quiet` and `on` from the last click down. Above it, the user surely read on."""
    after_skip, quiet = _after_skip(model), 1.0
    for k in range(size - 1, max(last, 0) - 1, -1):
        chance = _after_click(model, visit.quality[k], k) if k == last else after_skip
        no_more = 1.0 - chance + chance * quiet
        visit.quiet[k + 1] = quiet
        visit.on[k] = chance * quiet / no_more if chance < 1.0 else 1.0
        quiet = (1.0 - visit.attraction[k]) * no_more
    for k in range(last):
        visit.on[k] = 1.0


@kernel
def _high_quality(model: Model, quality: float, on: float) -> tuple[float, float]:
    """The chances that a clicked item had its quality and the user then left, or read on."""
    chance = _after_click(model, quality, 0)
    if model.kind == DBN:
        return (1.0 - on) * quality / (1.0 - chance), 0.0
    after = model.values[model.n_pairs + 2]
    return (1.0 - on) * quality * (1.0 - after) / (1.0 - chance), on * quality * after / chance


@kernel
def _quality_counts(model: Model, visit: Visit, k: int, last: int) -> tuple[float, float]:
    """The successes and trials that a click adds to its item's quality."""
    quality = visit.quality[k]
    if model.kind == DBN and k == last and not model.textbook:
        # It is a trial only if an unsatisfied user would have clicked again. The estimate is the
        # same, but the counts tell how much is known.
        again = _after_skip(model) * (1.0 - visit.quiet[k + 1])
        satisfied = again * quality / (1.0 - again + again * quality)
        return satisfied, satisfied
    left, stayed = _high_quality(model, quality, visit.on[k])
    return left + stayed, 1.0


@kernel
def _without(model: Model, at: int, successes: float, trials: float) -> float:
    sway = model.sways[at]
    value = (model.values[at] - sway * successes) / max(1.0 - sway * trials, _EDGE)
    return min(max(value, _EDGE), 1.0 - _EDGE)


@kernel
def _leave_out(model: Model, lists: Lists, row: int, visit: Visit, last: int) -> None:
    """Take what a list has added to its items' values out of them again."""
    start, size = lists.starts[row], lists.starts[row + 1] - lists.starts[row]
    _infer_reading(model, visit, size, last)
    read = 1.0
    for k in range(size):
        pair, clicked = lists.pairs[start + k], lists.clicks[start + k]
        if clicked and model.kind != DCM and k < size - 1:
            successes, trials = _quality_counts(model, visit, k, last)
            visit.quality[k] = _without(model, _quality_at(model, pair), successes, trials)
        if pair >= 0:
            visit.attraction[k] = _without(model, pair, 1.0 if clicked else 0.0, read)
        read *= visit.on[k]


def count_to_last_click(model: Model, lists: Lists, successes: Floats, trials: Floats) -> None:
    """Takes the user to have left at the last click, or under cascade at the first."""
    for row in range(len(lists.starts) - 1):
        start, end, weight = lists.starts[row], lists.starts[row + 1], lists.weights[row]
        last = end - 1
        while last >= start and not lists.clicks[last]:
            last -= 1
        for slot in range(start, end):
            pair, clicked = lists.pairs[slot], lists.clicks[slot]
            if pair >= 0:
                successes[pair] += weight * clicked
                trials[pair] += weight
            leaves = clicked and (slot == last or model.kind == CASCADE)
            if clicked and model.kind == DCM:
                successes[model.n_pairs + slot - start] += weight * leaves
                trials[model.n_pairs + slot - start] += weight
            if leaves:
                break


def expect_counts(
    model: Model, lists: Lists, visit: Visit, successes: Floats, trials: Floats
) -> None:
    kind, n_pairs = model.kind, model.n_pairs
    for row in range(len(lists.starts) - 1):
        start, size = lists.starts[row], lists.starts[row + 1] - lists.starts[row]
        weight, last = lists.weights[row], _load(model, lists, row, visit)
        if lists.rare[row]:
            _leave_out(model, lists, row, visit, last)
        _infer_reading(model, visit, size, last)
        read, read_on, could_read_on = weight, 0.0, 0.0
        for k in range(size):
            pair, clicked, on = lists.pairs[start + k], lists.clicks[start + k], visit.on[k]
            if pair >= 0:
                # The textbook also guesses whether an unread item was attractive.
                unread = weight - read if model.textbook else 0.0
                successes[pair] += weight * clicked + unread * visit.attraction[k]
                trials[pair] += read + unread
            if k == size - 1:
                break
            if not clicked:
                read_on += read * on
                could_read_on += read
            elif kind == DCM:
                successes[n_pairs + k] += weight * (1.0 - on)
                trials[n_pairs + k] += weight
            else:
                high, tried = _quality_counts(model, visit, k, last)
                successes[_quality_at(model, pair)] += weight * high
                trials[_quality_at(model, pair)] += weight * tried
                left, stayed = _high_quality(model, visit.quality[k], on)
                if kind == DBN:
                    read_on += weight * on
                    could_read_on += weight * (1.0 - left)
                else:
                    successes[n_pairs + 1] += weight * (on - stayed)
                    trials[n_pairs + 1] += weight * (1.0 - high)
                    successes[n_pairs + 2] += weight * stayed
                    trials[n_pairs + 2] += weight * high
            read *= on
        if kind != DCM:
            after_skip_at = 2 * n_pairs if kind == DBN else n_pairs
            successes[after_skip_at] += read_on
            trials[after_skip_at] += could_read_on


@kernel
def _add_trial(sums: Floats, at: int, weight: float, success: bool, exposure: float) -> None:
    sums[at, 0] += weight * success
    sums[at, 1] += weight * exposure
    sums[at, 2] += weight * exposure * exposure


def expose(model: Model, lists: Lists, visit: Visit, sums: Floats) -> None:
    """An item is exposed by its chance of being read, given the clicks above it.

    Under dbn, a click is also a trial of dissatisfaction, which shows as another click. Its
    exposure is the chance that an unsatisfied user would click again.
    """
    after_skip = _after_skip(model)
    for row in range(len(lists.starts) - 1):
        start, size = lists.starts[row], lists.starts[row + 1] - lists.starts[row]
        weight, last = lists.weights[row], _load(model, lists, row, visit)
        if lists.rare[row]:
            _leave_out(model, lists, row, visit, last)
        read = 1.0
        for k in range(size):
            pair, attraction = lists.pairs[start + k], visit.attraction[k]
            if pair >= 0:
                _add_trial(sums, pair, weight, lists.clicks[start + k], read)
            if not lists.clicks[start + k]:
                read *= after_skip * (1.0 - attraction) / (1.0 - attraction * read)
            elif model.kind == CASCADE:
                break
            else:
                read = _after_click(model, visit.quality[k], k)
        if model.kind == DBN and last >= 0:
            again = 0.0
            for k in range(size - 1, -1, -1):
                if lists.clicks[start + k]:
                    at = _quality_at(model, lists.pairs[start + k])
                    _add_trial(sums, at, weight, k < last, again)
                again = after_skip * (visit.attraction[k] + (1.0 - visit.attraction[k]) * again)


def examine(
    model: Model, given_clicks: bool, starts: Ints, pairs: Ints, clicks: Mask, out: Floats
) -> None:
    after_skip = _after_skip(model)
    for row in range(len(starts) - 1):
        read = 1.0
        for slot in range(starts[row], starts[row + 1]):
            out[slot], pair = read, pairs[slot]
            if pair < 0:
                read *= after_skip
                continue
            attraction, quality = model.values[pair], model.values[_quality_at(model, pair)]
            after_click = _after_click(model, quality, slot - starts[row])
            if not given_clicks:
                read *= (1.0 - attraction) * after_skip + attraction * after_click
            elif clicks[slot]:
                read = after_click
            else:
                read *= after_skip * (1.0 - attraction) / (1.0 - attraction * read)
