"""Time and memory from a file of ratings to an environment, and a million-item tabular problem.

    python benchmarks/ratings.py [--ratings 10000000]

Each measurement runs in a fresh process, on a generated file. The baseline is `pandas.read_csv`
of the same file, which only parses it. Ratios are of CPU time, which other work disturbs less.
Exits with 1 if a target is missed. Needs Linux or macOS.
"""

import argparse
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

import cascade_agents
import cascade_gym

USERS, ITEMS, TABULAR_ITEMS, ROUNDS = 70_000, 10_000, 1_000_000, 1_000
MOST_SECONDS, MOST_GIGABYTES, LEAST_SAVING = 30, 2, 5


def write_ratings(path, size):
    """Distinct pairs in random order, with a long tail of items and a few tastes among users."""
    rng = np.random.default_rng(0)
    weights = 1 / (np.arange(ITEMS) + 50)
    counts = rng.multinomial(size, weights / weights.sum())
    user = np.concatenate([rng.choice(USERS, min(n, USERS), replace=False) for n in counts])
    item = np.repeat(np.arange(ITEMS), counts.clip(max=USERS))
    taste = (user % 8 == item % 8) * 2
    columns = {
        "userId": user + 1,
        "movieId": 3 * item + 1,
        "rating": (rng.integers(1, 9, len(user)) + taste) / 2,
        "timestamp": rng.integers(10**9, 2 * 10**9, len(user)),
    }
    pyarrow.csv.write_csv(pa.table(columns).take(rng.permutation(len(user))), path)


def write_items(path, size):
    rates = np.random.default_rng(0).beta(1, 30, size).round(5)
    names = [f"product {i}" for i in range(size)]
    pyarrow.csv.write_csv(pa.table({"name": names, "ctr": rates}), path)


def build(path):
    gym.make("Cascade-MovieLens-v0", ratings=path)


def build_and_play(path):
    env = gym.make("Cascade-Tabular-v0", attraction=path, horizon=ROUNDS)
    result = cascade_gym.run(env, cascade_agents.make("kl-ucb", env))
    assert (env.unwrapped.n_items, result.rounds[-1]) == (TABULAR_ITEMS, ROUNDS)


def timed(job, path, small):
    """Seconds, CPU seconds and peak GB. A run on a small file first pays for loading code."""
    if small:
        job(small)
    start, cpu_start = time.perf_counter(), time.process_time()
    job(path)
    seconds, cpu = time.perf_counter() - start, time.process_time() - cpu_start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds, cpu, peak * (1 if sys.platform == "darwin" else 1024) / 1e9


def apart(function, *arguments):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--ratings", type=int, default=10_000_000)
    size = parser.parse_args().ratings
    with tempfile.TemporaryDirectory() as folder:
        small, path = Path(folder, "small.csv"), Path(folder, "table.csv")
        write_ratings(small, 2_000)
        print(f"{'Ratings':>12} {'Seconds':>8} {'CPU s':>8} {'Peak GB':>8} {'× read_csv':>11}")
        measured = []
        for count in (size // 10, size):
            apart(write_ratings, path, count)
            seconds, cpu, peak = apart(timed, build, path, small)
            _, baseline, _ = apart(timed, pd.read_csv, path, small)
            print(f"{count:>12,} {seconds:>8.2f} {cpu:>8.2f} {peak:>8.2f} {cpu / baseline:>11.1f}")
            measured.append(cpu)
        saving = measured[1] / measured[0]
        print(f"A tenth of the ratings takes {saving:.1f} times less CPU time.")

        apart(write_items, path, TABULAR_ITEMS)
        took, _, used = apart(timed, build_and_play, path, None)
        print(
            f"Reading {TABULAR_ITEMS:,} items and playing {ROUNDS:,} rounds of kl-ucb: "
            f"{took:.1f} s, {used:.2f} GB."
        )
    if seconds >= MOST_SECONDS or peak >= MOST_GIGABYTES or saving < LEAST_SAVING:
        sys.exit(
            f"Missed a target: under {MOST_SECONDS} s and {MOST_GIGABYTES} GB, "
            f"and {LEAST_SAVING} times less time for a tenth."
        )


if __name__ == "__main__":
    main()
