"""Times compilation, rounds and short calls in this checkout, beside an earlier commit.

Run it on an idle machine, in a clone: python benchmarks/against_release.py [COMMIT]
Each version works in a process of its own, and they take turns. All times are CPU times.
"""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from time import process_time
from typing import Any

import gymnasium as gym
import numpy as np

import cascade_agents
import cascade_gym
from own_code import TINY, MyUCB, Segments, top_clicks
from speed import LINEAR, TABULAR, header, row

RELEASE = "5ddb584"  # 0.3.0
CHECKOUT = Path(__file__).parents[1]
CONTEXTUAL = "Cascade-Contextual-v0"
CUSTOM = "Cascade-Custom-v0"


def first_calls(name: str) -> list[float]:
    """Seconds for the first act, masked act, update and run."""
    env, run = gym.make(TABULAR, horizon=100), cascade_gym.run
    times = [process_time()]
    agent = cascade_agents.make(name, env)
    for call in (
        agent.act,
        partial(agent.act, np.arange(agent.n_items) % 2 == 0),
        partial(agent.update, np.arange(agent.list_size), np.ones(agent.list_size, int)),
        partial(run, env, agent),
    ):
        call()
        times.append(process_time())
    return np.diff(times).tolist()


def step_microseconds(env_id: str, copies: int) -> float:
    """Of one call of `step`, of a single environment if `copies` is 0."""
    env: Any = gym.make_vec(env_id, copies) if copies else gym.make(env_id)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(10)] * (300 // max(copies // 8, 1) + 1)
    env.reset(seed=0)
    env.step(actions[0])
    start = process_time()
    for action in actions:
        env.step(action)
    return (process_time() - start) / len(actions) * 1e6


def round_microseconds(name: str, env_id: str, engine: str) -> float:
    if name == "step":
        return step_microseconds(env_id, int(engine))
    horizon = 100_000 if engine == "compiled" and env_id != CONTEXTUAL else 5_000
    env = gym.make(env_id, horizon=horizon)
    agent = cascade_agents.make(name, env)
    start = process_time()
    cascade_gym.run(env, agent, engine=engine)
    return (process_time() - start) / horizon * 1e6


def short_compare(env: str, agent: Any, **settings: Any) -> None:
    cascade_gym.compare(env, [agent], runs=5, horizon=2_000, jobs=1, progress=False, **settings)


def short_run(env_id: str, **settings: Any) -> None:
    env = gym.make(env_id, **settings)
    cascade_gym.run(env, cascade_agents.make("ucb1", env))


CALLS = {
    "`make`": partial(gym.make, TABULAR),
    "`make_vec`, 64 copies": partial(gym.make_vec, TABULAR, 64),
    "`make_vec`, 64 sessions": partial(gym.make_vec, "Cascade-Session-v0", 64),
    "`make_vec`, 16 `UserModel`s": partial(gym.make_vec, CUSTOM, 16, users=Segments, **TINY),
    "`run`, a `UserModel`": partial(short_run, CUSTOM, users=Segments, **TINY),
    "`compare`": partial(short_compare, "tabular", "ucb1"),
    "`compare`, an own agent": partial(short_compare, "tabular", MyUCB),
    "`compare`, a metric": partial(short_compare, "tabular", "ucb1", metrics={"top": top_clicks}),
    "`compare`, a `UserModel`": partial(short_compare, "custom", "ucb1", users=Segments, **TINY),
}


def call_milliseconds(title: str) -> float:
    start = process_time()
    CALLS[title]()
    return (process_time() - start) * 1e3


def agent_names() -> list[str]:
    """Those that play the usual problems."""
    agents = {name: cascade_agents.get(name) for name in cascade_agents.names()}
    return [name for name in agents if not getattr(agents[name], "only_for", None)]


def serve() -> None:
    """Answer each line of standard input, which names one of the functions above."""
    for line in sys.stdin:
        function, *arguments = json.loads(line)
        print(json.dumps(globals()[function](*arguments)), flush=True)


@contextmanager
def worker(source: Path) -> Iterator[Any]:
    """A function that asks a new process, which imports from `source` and has an empty cache."""
    with tempfile.TemporaryDirectory() as cache:
        variables = {
            "PYTHONPATH": os.pathsep.join(map(str, (source, source / "agents"))),
            "NUMBA_CACHE_DIR": cache,
            "OPENBLAS_NUM_THREADS": "1",
        }
        with subprocess.Popen(
            [sys.executable, __file__, "--serve"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | variables,
            text=True,
        ) as process:

            def ask(function: Any, *arguments: str) -> Any:
                print(json.dumps([function.__name__, *arguments]), file=process.stdin, flush=True)
                return json.loads(process.stdout.readline())

            yield ask


def compare_compilation(release: Path) -> None:
    header("Agent", "Version", "act, s", "Masked act, s", "update, s", "run, s", "All, s", "Ratio")
    for name in ("auto", "kl-ucb"):
        tries: dict[Path, list[list[float]]] = {release: [], CHECKOUT: []}
        for _ in range(3):
            for source, found in tries.items():
                with worker(source) as ask:
                    found.append(ask(first_calls, name))
        before, now = (min(found, key=sum) for found in tries.values())
        for version, times in (("release", before), ("checkout", now)):
            cells = (f"{each:.1f}" for each in (*times, sum(times)))
            row(f"`{name}`", version, *cells, f"{sum(times) / sum(before):.2f}")


def cases(names: list[str]) -> Iterator[tuple[str, str, str]]:
    for name in names:
        linear = cascade_agents.get(name).needs_features
        yield name, LINEAR if linear else TABULAR, "compiled"
    yield "auto", LINEAR, "compiled"
    for name in ("auto", "c3-ucb", "lin-ucb"):
        yield name, CONTEXTUAL, "compiled"
    for name in ("auto", "kl-ucb"):
        yield name, TABULAR, "gym"
    # The environment alone, with the number of copies in the place of the engine.
    for copies in ("0", "8", "1024"):
        yield "step", TABULAR, copies
    for copies in ("0", "8"):
        yield "step", CONTEXTUAL, copies


def side_by_side(old: Any, new: Any, *case: Any) -> list[str]:
    before, now = np.transpose([(old(*case), new(*case)) for _ in range(15)])
    # The machine's speed drifts, so each run is set against the one just before it.
    return [f"{each:.2f}" for each in (before.min(), now.min(), np.median(now / before))]


def compare_rounds_and_calls(release: Path) -> None:
    with worker(release) as old, worker(CHECKOUT) as new:
        header("Agent", "Problem", "Engine", "Release, µs", "Checkout, µs", "Ratio")
        for name, env_id, engine in cases(old(agent_names)):
            times = side_by_side(old, new, round_microseconds, name, env_id, engine)
            row(f"`{name}`", env_id.split("-")[1], engine, *times)
        header("Call", "Release, ms", "Checkout, ms", "Ratio")
        for title in CALLS:
            row(title, *side_by_side(old, new, call_milliseconds, title))


def main(commit: str = RELEASE) -> None:
    archive = subprocess.run(
        ["git", "archive", commit], cwd=CHECKOUT, check=True, capture_output=True
    )
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        compare_compilation(Path(folder))
        compare_rounds_and_calls(Path(folder))


if __name__ == "__main__":
    if sys.argv[1:] == ["--serve"]:
        serve()
    else:
        main(*sys.argv[1:])
