"""Compiled `lin-ucb` on the problems with a context, as a ratio to a vectorised NumPy loop.

Run `python benchmarks/context.py`. Both sides simulate the users, measure regret and run the same
rule, on one thread, in CPU time. It fails if a ratio is under its target.
"""

import sys
import time
from collections.abc import Callable
from statistics import median
from typing import Any

import gymnasium as gym
import numpy as np
from threadpoolctl import threadpool_limits

import cascade_agents
import cascade_gym
import reference
from cascade_gym._datasets.movielens import is_available
from reference import Floats

ROUNDS, REPEATS = 3000, 5

# Gives one round's features and attractions.
Rounds = Callable[[np.random.Generator], tuple[Floats, Floats]]


def contextual_rounds(env: Any) -> Rounds:
    theta, features = env.theta, np.ones(env.context_shape)

    def draw(rng: np.random.Generator) -> tuple[Floats, Floats]:
        vectors = rng.standard_normal((len(features), len(theta) - 1))
        features[:, :-1] = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
        return features, features @ theta

    return draw


def personal_rounds(env: Any) -> Rounds:
    users, features = [], env.features
    env.reset(seed=0)
    for _ in range(ROUNDS):
        users.append((env.context.astype(float), env.attraction))
        env.step(range(env.list_size))

    def draw(rng: np.random.Generator) -> tuple[Floats, Floats]:
        vector, likes = users[rng.integers(len(users))]
        return (vector[:, None] * features[:, None, :]).reshape(len(features), -1), likes

    return draw


def numpy_seconds(draw: Rounds, list_size: int) -> float:
    rng, regret = np.random.default_rng(0), 0.0
    agent = reference.LinUCB(draw(rng)[0], list_size, ROUNDS)
    start = time.process_time()
    for _ in range(ROUNDS):
        agent.ridge.features, attraction = draw(rng)
        ranking = agent.act()
        best = np.partition(attraction, -list_size)[-list_size:]
        regret += np.prod(1 - attraction[ranking]) - np.prod(1 - best)
        attractive = rng.random(list_size) < attraction[ranking]
        examined = attractive.argmax() + 1 if attractive.any() else list_size
        agent.update(ranking[:examined], attractive[:examined].astype(float))
    return time.process_time() - start


def compiled_seconds(env: gym.Env[Any, Any]) -> float:
    agent = cascade_agents.make("lin-ucb", env)
    start = time.process_time()
    cascade_gym.run(env, agent, engine="compiled")
    return time.process_time() - start


def main() -> None:
    dataset = "ml-1m" if is_available("ml-1m") else "ml-sample"
    problems = [
        ("Cascade-Contextual-v0", {}, contextual_rounds, 3),
        ("Cascade-Personal-v0", {"dataset": dataset}, personal_rounds, 10),
    ]
    missed = []
    for env_id, settings, rounds_of, target in problems:
        env = gym.make(env_id, horizon=ROUNDS, **settings)
        draw, list_size = rounds_of(env.unwrapped), env.unwrapped.list_size
        compiled_seconds(env)  # which compiles it
        pairs = [(numpy_seconds(draw, list_size), compiled_seconds(env)) for _ in range(REPEATS)]
        ratio = median(slow / fast for slow, fast in pairs)
        slow, fast = 1e6 * np.median(pairs, axis=0) / ROUNDS
        print(f"{env_id:<22} NumPy {slow:6.1f} µs  compiled {fast:5.1f} µs  {ratio:5.1f}x")
        missed += [f"{env_id} is under {target}x."] * (ratio < target)
    if missed:
        sys.exit(" ".join(missed))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
