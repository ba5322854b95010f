"""Time and memory from a file of distinct lists of ten to a fit with its intervals.

    python benchmarks/fitting.py [--lists 1000000]

Each measurement runs in a fresh process, on a generated file, and is of CPU time. Each model gets
the default fit and the textbook's. The baseline is the textbook's pbm fit in vectorised NumPy, from
arrays. Exits with 1 if a target is missed. Needs Linux or macOS.
"""

import argparse
import resource
import sys
import tempfile
import time
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from numpy.typing import NDArray

import cascade_gym
from ratings import apart

MODELS = ("cascade", "pbm", "dcm", "dbn", "ccm", "ubm")
QUERIES, ITEMS, SIZE, ITERATIONS = 1_000, 100, 10, 50
FITS: dict[str, Any] = {"default": {}, "textbook": {"prior": (1, 1), "iterations": ITERATIONS}}
MOST_SECONDS, MOST_GIGABYTES, LEAST_SPEED_UP, LEAST_SAVING = 20, 1.5, 5, 5


def draw_log(n_lists: int) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.bool_]]:
    """Each query has its own items, shown in random order to position-based users."""
    rng = np.random.default_rng(0)
    attraction = rng.beta(1, 4, QUERIES * ITEMS)
    query = rng.integers(QUERIES, size=n_lists)
    order = rng.permuted(np.tile(np.arange(ITEMS, dtype=np.int8), (n_lists, 1)), axis=1)
    items = query[:, None] * ITEMS + order[:, :SIZE]
    return query, items, rng.random(items.shape) < attraction[items] / np.arange(1, SIZE + 1)


def write_log(path: Path, n_lists: int) -> None:
    def joined(rows: NDArray[np.int64]) -> pa.Array:
        texts = pa.array(rows.ravel()).cast(pa.string())
        return pc.binary_join(
            pa.ListArray.from_arrays(np.arange(0, rows.size + 1, SIZE), texts), ","
        )

    query, items, clicks = draw_log(n_lists)
    columns = {"query": query, "items": joined(items + 10**6), "clicks": joined(clicks * 1)}
    pyarrow.csv.write_csv(pa.table(columns), path)


def numpy_em(n_lists: int) -> tuple[float, NDArray[np.float64]]:
    _, items, clicks = draw_log(n_lists)
    start = time.process_time()
    attraction, examination = np.full(QUERIES * ITEMS, 0.5), np.full(SIZE, 0.5)
    shows = np.bincount(items.ravel(), minlength=len(attraction))
    for _ in range(ITERATIONS):
        shown = attraction[items]
        no_click = 1 - shown * examination
        attractive = np.where(clicks, 1, shown * (1 - examination) / no_click)
        examined = np.where(clicks, 1, examination * (1 - shown) / no_click)
        attraction = (1 + np.bincount(items.ravel(), attractive.ravel(), len(shows))) / (2 + shows)
        examination = (1 + examined.sum(axis=0)) / (2 + n_lists)
    return time.process_time() - start, examination


def fit(
    model: str, kind: str, path: Path, small: Path
) -> tuple[NDArray[np.float64], float, dict[str, Any]]:
    """CPU seconds for reading, fitting and the intervals; peak GB; and the parameters."""
    for each in (small, path):  # the small one pays for loading code
        marks = {}
        fitted = cascade_gym.fit_clicks(
            each,
            model,
            progress=lambda stage, marks=marks: marks.setdefault(stage, time.process_time()),
            **FITS[kind],
        )
        marks["fitted"] = time.process_time()
        assert fitted.items.low.notna().all()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak *= (1 if sys.platform == "darwin" else 1024) / 1e9
    return np.diff([*marks.values(), time.process_time()]), peak, fitted.parameters


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--lists", type=int, default=1_000_000)
    size, missed = parser.parse_args().lists, []
    with tempfile.TemporaryDirectory() as folder:
        small, tenth, whole = (Path(folder, f"{name}.csv") for name in ("small", "tenth", "whole"))
        for path, count in ((small, 5_000), (tenth, size // 10), (whole, size)):
            apart(write_log, path, count)
        print("Fit      Model     Read s   Fit s  Intervals s  Peak GB  × a tenth (read and fit)")
        for kind, model in product(FITS, MODELS):
            (read, fitting, rest), peak, parameters = apart(fit, model, kind, whole, small)
            saving = (read + fitting) / apart(fit, model, kind, tenth, small)[0][:2].sum()
            seconds = f"{read:7.2f} {fitting:7.2f} {rest:12.2f}"
            print(f"{kind:<8} {model:<8} {seconds} {peak:8.2f} {saving:10.1f}", flush=True)
            if (
                read + fitting + rest > MOST_SECONDS
                or peak > MOST_GIGABYTES
                # A tenth of the lists has as many items, whose prior the default fit learns.
                or (kind == "textbook" and saving < LEAST_SAVING)
            ):
                missed.append(f"the {kind} {model}")
            if (kind, model) == ("textbook", "pbm"):
                ours, with_reading, examination = fitting, read + fitting, parameters["examination"]
    baseline, theirs = apart(numpy_em, size)
    np.testing.assert_allclose(examination, theirs)
    print(
        f"NumPy's pbm takes {baseline:.2f} s: {baseline / ours:.1f} times our fit, and "
        f"{baseline / with_reading:.1f} times our reading and fit."
    )
    if missed or baseline < LEAST_SPEED_UP * ours:
        sys.exit(f"Missed a target: {', '.join(missed) or 'pbm against NumPy'}.")


if __name__ == "__main__":
    main()
