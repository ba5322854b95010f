"""The time of a round of `psrl`, `lsb` and `glr-ucb`, each as a ratio to a baseline's.

Run `python benchmarks/published_speed.py`. It fails if a ratio is over its target.
"""

import sys
from collections.abc import Callable
from functools import partial
from time import process_time
from typing import Any

import gymnasium as gym
import numpy as np
from threadpoolctl import threadpool_limits

import cascade_agents
import cascade_gym
from reference import LSB, PUBLISHED_CHANGES
from speed import header, row

REPEATS = 5


def compiled_round(name: str, kind: str, **settings: Any) -> float:
    env = gym.make(f"Cascade-{kind}-v0", **settings)
    result = cascade_gym.run(env, cascade_agents.make(name, env), engine="compiled")
    return result.seconds / result.rounds[-1]


def numpy_lsb_round(rounds: int = 3000) -> float:
    """With its users and their regret, as in a compiled run."""
    env: Any = gym.make("Cascade-Diverse-v0").unwrapped
    agent, rng = LSB(env.features, env.list_size, alpha=35), np.random.default_rng(0)
    theta, best, regret, start = env.theta, env.optimal_reward, 0.0, process_time()
    for _ in range(rounds):
        ranking = agent.act()
        chances = agent.gains(ranking) @ theta
        regret += best - 1 + np.prod(1 - chances)
        attractive = rng.random(len(ranking)) < chances
        examined = attractive.argmax() + 1 if attractive.any() else len(ranking)
        agent.update(ranking[:examined], attractive[:examined])
    return (process_time() - start) / rounds


def changing(name: str, span: int) -> Callable[[], float]:
    settings = PUBLISHED_CHANGES | {"change_every": span, "horizon": 10 * span}
    return partial(compiled_round, name, "Tabular", **settings)


# The agent's round, the baseline's, and the highest ratio that will do.
CASES: dict[str, tuple[Callable[[], float], Callable[[], float], float]] = {
    "`psrl` against `ts`, in sessions": (
        partial(compiled_round, "psrl", "Session"),
        partial(compiled_round, "ts", "Session"),
        10,
    ),
    "`lsb` against NumPy": (partial(compiled_round, "lsb", "Diverse"), numpy_lsb_round, 1 / 20),
    "`glr-ucb` against `kl-ucb`": (changing("glr-ucb", 2500), changing("kl-ucb", 2500), 5),
    "The same, with spans of 100,000": (changing("glr-ucb", 10**5), changing("kl-ucb", 10**5), 5),
}


def main() -> None:
    header("Agent and baseline", "Agent, µs", "Baseline, µs", "Ratio")
    missed = []
    for title, (agent, baseline, target) in CASES.items():
        ours, theirs = np.min([(agent(), baseline()) for _ in range(REPEATS)], axis=0)
        row(title, f"{1e6 * ours:.2f}", f"{1e6 * theirs:.2f}", f"{ours / theirs:.2g}×")
        if ours / theirs > target:
            missed.append(f"{title} is over {target:g}×.")
    if missed:
        sys.exit(" ".join(missed))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
