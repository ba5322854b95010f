"""Times both engines against baselines in the same run, and prints the ratios as Markdown.

Run it on an idle machine: python benchmarks/speed.py
MovieLens 1M is timed when it needs no download (see docs/data.md).
"""

import subprocess
import sys
import tempfile
import tracemalloc
from collections.abc import Callable
from pathlib import Path
from time import perf_counter, sleep
from typing import Any

import gymnasium as gym
import numpy as np
from threadpoolctl import threadpool_limits

import cascade_agents
import cascade_gym
import reference
from cascade_gym._datasets.movielens import is_available
from cascade_gym.wrappers import RecordRegret

TABULAR, LINEAR, MOVIELENS = (f"Cascade-{kind}-v0" for kind in ("Tabular", "Linear", "MovieLens"))
HORIZON = 100_000
BASELINES: dict[str, Any] = {
    "ucb1": reference.UCB1,
    "ucb-v": reference.UCBV,
    "kl-ucb": reference.KLUCB,
    "ts": reference.TS,
    "auto": reference.TS,
    "lin-ucb": reference.LinUCB,
    "woful": reference.WOFUL,
}


def fastest(measure: Callable[[], float], repeats: int = 5) -> float:
    """The least of several measurements: whatever else the machine does only ever adds time."""
    return min(measure() for _ in range(repeats))


def compiled_seconds(name: str, env: gym.Env, repeats: int = 9) -> float:
    def once() -> float:
        agent = cascade_agents.make(name, env, seed=0)
        start = perf_counter()
        cascade_gym.run(env, agent, seed=0, engine="compiled")
        return perf_counter() - start

    return fastest(once, repeats)


def numpy_microseconds(name: str, env: gym.Env) -> float:
    """A NumPy round costs the same throughout a run, so a few thousand of them stand for all."""
    inner: Any = env.unwrapped
    problem, likes, rounds = inner._problem, None, 3000
    if isinstance(inner, cascade_gym.MovieLensEnv):
        bits = np.unpackbits(problem.likes.view(np.uint8), axis=1, bitorder="little")
        likes, rounds = bits[:, : problem.n_users].astype(bool), 1000

    def once() -> float:
        if cascade_agents.get(name).needs_features:
            agent = BASELINES[name](inner.features, inner.list_size, HORIZON)
        else:
            agent = BASELINES[name](inner.n_items, inner.list_size)
        start = perf_counter()
        reference.play(agent, inner.attraction, rounds, likes)
        return (perf_counter() - start) / rounds * 1e6

    return fastest(once, 3)


def header(*columns: str) -> None:
    print()
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def compiled_engine() -> None:
    header("Problem", "Agent", "NumPy, µs", "Compiled, µs", "Ratio")
    cases = {TABULAR: "ucb1 ucb-v kl-ucb ts auto", LINEAR: "lin-ucb woful auto"}
    if is_available("ml-1m"):
        cases[MOVIELENS] = "lin-ucb woful"
    for env_id, names in cases.items():
        env = gym.make(env_id, horizon=HORIZON)
        for name in names.split():
            plain, ours = numpy_microseconds(name, env), compiled_seconds(name, env) / HORIZON * 1e6
            cells = f"{plain:.1f}", f"{ours:.2f}", f"{plain / ours:.0f}×"
            row(env_id.split("-")[1], f"`{name}`", *cells)


def step_microseconds(env: gym.Env, steps: int = 30_000) -> float:
    """Resets are not timed, which matters for FrozenLake's short episodes."""
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(1000)] * (steps // 1000)
    env.reset(seed=0)
    start = perf_counter()
    for action in actions:
        if env.step(action)[2]:
            paused = perf_counter()
            env.reset()
            start += perf_counter() - paused
    return (perf_counter() - start) / steps * 1e6


def round_microseconds() -> float:
    env = RecordRegret(gym.make(TABULAR, horizon=HORIZON))
    agent = cascade_agents.CascadeKLUCB.for_env(env, seed=0)
    env.reset(seed=0)
    start = perf_counter()
    for _ in range(HORIZON):
        ranking = agent.act()
        agent.update(ranking, env.step(ranking)[0])
    return (perf_counter() - start) / HORIZON * 1e6


def stepping() -> None:
    header("Through reset/step", "µs", "Ratio to FrozenLake")
    lake = fastest(lambda: step_microseconds(gym.make("FrozenLake-v1", max_episode_steps=10**9)))
    row("`FrozenLake-v1` step", f"{lake:.1f}", "1")
    step = fastest(lambda: step_microseconds(gym.make(TABULAR)))
    row("`Cascade-Tabular-v0` step", f"{step:.1f}", f"{step / lake:.2f}")
    whole = fastest(round_microseconds)
    row("Round with `kl-ucb` and `RecordRegret`", f"{whole:.1f}", f"{whole / lake:.2f}")


def peak_bytes(name: str, env: gym.Env) -> int:
    tracemalloc.start()
    cascade_gym.run(env, cascade_agents.make(name, env, seed=0), seed=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def scaling() -> None:
    header("Agent", "1,000 / 100 items", "10,000 / 1,000 items", "n = 10⁶ / 10⁵", "Memory, same")
    for name in ("ucb1", "ucb-v", "kl-ucb", "auto", "lin-ucb", "woful"):
        env_id = LINEAR if cascade_agents.get(name).needs_features else TABULAR
        envs = [gym.make(env_id, n_items=size) for size in (100, 1000, 10_000)]
        envs.append(gym.make(env_id, horizon=10 * HORIZON))
        base, large, huge, long = (compiled_seconds(name, env, 2) for env in envs)
        memory = peak_bytes(name, envs[-1]) / peak_bytes(name, envs[0])
        row(f"`{name}`", *(f"{x:.1f}×" for x in (large / base, huge / large, long / base, memory)))


def first_run_seconds() -> float:
    """From typing `cascade-gym compare` until a worker's first run is on disk."""
    program = Path(sys.executable).with_name("cascade-gym")
    with tempfile.TemporaryDirectory() as folder:
        start, quiet = perf_counter(), subprocess.DEVNULL
        command = [str(program), "compare", "--out", folder]
        with subprocess.Popen(command, stdout=quiet, stderr=quiet) as p:
            while p.poll() is None and not any(Path(folder).glob("runs/*/*.json")):
                sleep(0.02)
            seconds = perf_counter() - start
        if p.returncode:
            raise subprocess.CalledProcessError(p.returncode, p.args)
        return seconds


if __name__ == "__main__":
    with threadpool_limits(1):
        compiled_engine()
        stepping()
        scaling()
    seconds = fastest(first_run_seconds, 3)
    print(f"\nA warm `cascade-gym compare` has saved its first run after {seconds:.1f} seconds.")
