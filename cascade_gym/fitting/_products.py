"""pbm and ubm: a click's chance is the item's attraction times the examination of its place.

Under pbm a place is a position. Under ubm it is a position and that of the latest click above.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from cascade_gym._base.arrays import Floats, Ints, Mask
from cascade_gym._datasets.click_log import ClickLog
from cascade_gym.fitting._estimate import Estimate, Tally, n_shared, run
from cascade_gym.fitting._regression import Evidence

_MOST_SLOPES = 210  # the top places: under ubm, those of twenty positions
_EDGE = 1e-12


def tally(model: str, log: ClickLog, textbook: bool) -> Tally:
    """The textbook's E-step guesses whether each unclicked item was attractive.

    Guessing instead whether it was examined leads to the same estimate far sooner.
    """
    n_pairs, n_places = log.n_pairs, n_shared(model, log.n_positions)
    clicks, shows = np.zeros((2, n_pairs + n_places))
    # Where pairs return to the same places, one row for each saves most of the work.
    merged = np.zeros(n_pairs * n_places) if n_pairs * n_places < len(log.pair) else None
    rows, clicked_rows = [], []
    for part in log.parts():
        place, clicked, shown = places(model, part), part.click_counts, part.shows
        misses = shown.astype(float) - clicked
        for totals, counts in ((clicks, clicked), (shows, shown)):
            totals += np.r_[part.by_pair(counts), np.bincount(place, counts, n_places)]
        hit, missed = clicked > 0, misses > 0
        if not textbook:
            clicked_rows.append((part.pair[hit], place[hit], clicked[hit].astype(float)))
        if merged is None:
            rows.append((part.pair[missed], place[missed], misses[missed]))
        else:
            cell = part.pair[missed] * np.int64(n_places) + place[missed]
            np.add.at(merged, cell, misses[missed])
    if merged is not None:
        cells = np.flatnonzero(merged)
        pair, place = np.array(np.divmod(cells, n_places), np.int32)
        rows.append((pair, place, merged[cells]))

    def expected_counts(values: Floats, sways: Floats) -> tuple[Floats, Floats]:
        guessed = clicks.copy()
        for each in rows:
            run(_guess, textbook, *each, n_pairs, values, sways, guessed)
        return (guessed, shows) if textbook else (clicks, guessed)

    def evidence(values: Floats, _sways: Floats) -> list[Evidence]:
        exposure, squares = np.zeros((2, n_pairs))
        for each in (*rows, *clicked_rows):
            run(_expose, *each, values[n_pairs:], exposure, squares)
        return [Evidence(clicks[:n_pairs], exposure, squares)]

    return Tally(expected_counts, evidence)


def places(model: str, log: ClickLog) -> Any:
    place = log.position.astype(np.int32)
    if model == "ubm":
        run(_place, log.starts, log.clicks, place)
    return place


def examination(estimate: Estimate, log: ClickLog, given_clicks: bool) -> Floats:
    """Each slot's chance of being examined, given the clicks above it or not."""
    if given_clicks or estimate.model == "pbm":
        return estimate.shared[places(estimate.model, log)]
    out, latest = np.empty(len(log.pair)), np.empty(log.n_positions + 1)
    run(_browse, log.starts, log.pair, estimate.attraction, estimate.shared, latest, out)
    return out


def slopes(estimate: Estimate, log: ClickLog) -> Iterator[tuple[ClickLog, Floats, Any]]:
    """For each part of the log: `examination`, and how its logarithm moves with each place.

    The most examined place fixes the scale, so it has no slope.
    """
    shared, width = estimate.shared, min(len(estimate.shared), _MOST_SLOPES)
    slope = (np.arange(len(shared)) < width).astype(float)
    slope[shared.argmax()] = 0
    for part in log.parts():
        place = places(estimate.model, part)
        entries = (slope[place], place.clip(max=width - 1), np.arange(len(place) + 1))
        yield part, shared[place], sparse.csr_array(entries, (len(place), width))


def parameters(estimate: Estimate) -> dict[str, Any]:
    if estimate.model == "pbm":
        return {"examination": estimate.shared.copy()}
    square = np.zeros((int((2 * len(estimate.shared)) ** 0.5),) * 2)
    square[np.tril_indices(len(square))] = estimate.shared
    return {"examination": square}


def _guess(
    textbook: bool,
    pairs: Ints,
    places: Ints,
    misses: Floats,
    n_pairs: int,
    values: Floats,
    sways: Floats,
    guessed: Floats,
) -> None:
    for row in range(len(pairs)):
        pair, place = np.uint64(pairs[row]), np.uint64(n_pairs + places[row])
        attraction, examination = values[pair], values[place]
        both = attraction * examination
        if not textbook:  # leave this miss out of the attraction
            rest = 1.0 - both - sways[pair] * (examination - both)
            attraction = min(attraction * (1.0 - both) / max(rest, _EDGE), 1.0 - _EDGE)
            both = attraction * examination
        weight = misses[row] / (1.0 - both)
        attractive, examined = weight * (attraction - both), weight * (examination - both)
        guessed[pair] += attractive if textbook else examined
        guessed[place] += examined if textbook else attractive


def _expose(
    pairs: Ints, places: Ints, shows: Floats, examination: Floats, exposure: Floats, squares: Floats
) -> None:
    for row in range(len(pairs)):
        pair, chance = np.uint64(pairs[row]), examination[np.uint64(places[row])]
        exposure[pair] += shows[row] * chance
        squares[pair] += shows[row] * chance * chance


def _place(starts: Ints, clicks: Mask, out: Ints) -> None:
    for row in range(len(starts) - 1):
        latest = 0
        for k in range(starts[row + 1] - starts[row]):
            out[starts[row] + k] = k * (k + 1) // 2 + latest
            if clicks[starts[row] + k]:
                latest = k + 1


def _browse(
    starts: Ints, pairs: Ints, attractions: Floats, shared: Floats, latest: Floats, out: Floats
) -> None:
    for row in range(len(starts) - 1):
        latest[0] = 1.0
        for k in range(starts[row + 1] - starts[row]):
            pair, examined = pairs[starts[row] + k], 0.0
            attraction = attractions[pair] if pair >= 0 else 0.0
            for j in range(k + 1):
                chance = latest[j] * shared[k * (k + 1) // 2 + j]
                latest[j] -= chance * attraction
                examined += chance
            out[starts[row] + k], latest[k + 1] = examined, examined * attraction
