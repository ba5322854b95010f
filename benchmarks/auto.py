"""Measures `auto` against its rivals on seeds that it was not tuned on, and prints Markdown.

python benchmarks/auto.py

It plays the leaderboard's stationary cascade problems; MovieLens 1M only if that needs no download.
"""

import gymnasium as gym
import numpy as np
from joblib import Parallel, delayed

import cascade_agents
import cascade_gym
from cascade_gym._data.movielens import is_available
from cascade_gym._envs import IDS
from cascade_gym._leaderboard.suite import SUITE

FIRST_SEED = 7_000_000
# Each problem, with the paper's best agent if it is one of the three defaults.
PROBLEMS = {
    "low-ctr": "kl-ucb",
    "high-ctr": None,
    "large": None,
    "linear": "woful",
    "spread": None,
    "misleading": None,
    "movielens": "woful",
}


def regret(problem_name: str, agent_name: str, seed: int) -> float:
    problem = SUITE[problem_name]
    env_id = IDS[problem.env] if isinstance(problem.env, str) else problem.env
    env = gym.make(env_id, instance_seed=seed, **problem.arguments)
    return cascade_gym.run(env, cascade_agents.make(agent_name, env, seed), seed).regret[-1]


def measure(problem: str, agent: str) -> tuple[float, str]:
    runs = 100 if problem == "movielens" else 20  # regret on real users has a long tail
    seeds = range(FIRST_SEED, FIRST_SEED + runs)
    regrets = np.array(Parallel(-1)(delayed(regret)(problem, agent, seed) for seed in seeds))
    error = regrets.std(ddof=1) / np.sqrt(len(regrets))
    return regrets.mean(), f"{regrets.mean():,.0f} ± {error:,.0f}"


def against(problem: str, rival: str | None, ours: float) -> str:
    if rival is None:
        return " | "
    mean, text = measure(problem, rival)
    return f"`{rival}` {text} | {ours / mean:.0%}"


if __name__ == "__main__":
    print("| Problem | `auto` | Sampler | Ratio | The paper's best | Ratio |")
    print("| --- | ---: | ---: | ---: | ---: | ---: |")
    for name, best in PROBLEMS.items():
        if name != "movielens" or is_available("ml-1m"):
            ours, text = measure(name, "auto")
            sampler = "weighted-lin-ts" if SUITE[name].has_features else "ts"
            cells = [f"`{name}`", text, against(name, sampler, ours), against(name, best, ours)]
            print(f"| {' | '.join(cells)} |", flush=True)
