"""The speed of the session tasks and of the agent `ppo`, each as a ratio to a baseline's.

Run `python benchmarks/tasks.py`. It fails if a ratio is over its target. The times include the
resets. If sardine-rec is installed, its simulator is timed too.
"""

import sys
from collections.abc import Callable
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from time import perf_counter

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3 import PPO

import cascade_gym
from cascade_gym import rl
from speed import header, row

REPEATS, COPIES = 9, 64
SESSION, TABULAR = "Cascade-Session-v0", "Cascade-Tabular-v0"
TASKS = [f"Cascade-{name}-v0" for name in ("Trust", "Boredom", "Churn", "Discovery")]


def single_step(env_id: str, steps: int = 20_000, **arguments: str) -> float:
    env = gym.make(env_id, **arguments)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(100)]
    env.reset(seed=0)
    env.step(actions[0])
    start = perf_counter()
    for step in range(steps):
        _, _, terminated, truncated, _ = env.step(actions[step % 100])
        if terminated or truncated:
            env.reset()
    return (perf_counter() - start) / steps


def vector_round(env_id: str, steps: int = 2000) -> float:
    """A step in which a copy only resets is not a round."""
    envs = gym.make_vec(env_id, COPIES)
    envs.action_space.seed(0)
    actions = [envs.action_space.sample() for _ in range(100)]
    envs.reset(seed=0)
    for action in actions:
        envs.step(action)
    start = perf_counter()
    ended = [envs.step(actions[step % 100])[2] for step in range(steps)]
    return (perf_counter() - start) / (steps * COPIES - np.sum(ended))


def agents_round(env_id: str, rounds: int = 2560) -> float:
    env = gym.make(env_id, horizon=rounds)
    agent = rl.make("ppo", env)
    start = perf_counter()
    cascade_gym.run(env, agent)
    return (perf_counter() - start) / rounds


def own_step(env_id: str, steps: int = 2560) -> float:
    """SB3's own `learn`, with the agent's settings."""
    env = gym.make(env_id, horizon=steps)
    settings = rl.parameters("ppo", env)
    del settings["scores"], settings["statistics"]
    model = PPO(env=env, seed=0, **settings)
    start = perf_counter()
    model.learn(steps)
    return (perf_counter() - start) / steps


def cases() -> dict[str, tuple[Callable[[], float], Callable[[], float], float]]:
    """Ours, the baseline, and the highest ratio that will do."""
    found = {}
    for task in TASKS:
        step, session = partial(single_step, task), partial(single_step, SESSION)
        found[f"A step of `{task}`, against `{SESSION}`"] = step, session, 1.25
        found[f"A round of {COPIES} copies of `{task}`, against its step"] = (
            partial(vector_round, task),
            step,
            1 / 3,
        )
    if find_spec("sardine"):
        import_module("sardine")
        theirs = partial(single_step, "sardine/SlateTopK-Bored-v0", 2000)
        found["Boredom, against sardine's `SlateTopK-Bored-v0`"] = (
            partial(single_step, TASKS[1]),
            theirs,
            1,
        )
    for env_id in (TASKS[1], SESSION, TABULAR):
        title = f"A round of `ppo` on `{env_id}`, against a step of SB3's `learn`"
        found[title] = partial(agents_round, env_id), partial(own_step, env_id), 1.5
    return found


def main() -> None:
    torch.set_num_threads(1)  # as our agents do, and the quickest for networks this small
    header("Ours and baseline", "Ours, µs", "Baseline, µs", "Ratio")
    missed = []
    for title, (ours, baseline, target) in cases().items():
        our_times, their_times = np.transpose([(ours(), baseline()) for _ in range(REPEATS)])
        # The machine's speed drifts, so each run is set against the one just after it.
        ratio = np.median(our_times / their_times)
        our_time, their_time = our_times.min(), their_times.min()
        row(title, f"{1e6 * our_time:.2f}", f"{1e6 * their_time:.2f}", f"{ratio:.2f}×")
        if ratio > target:
            missed.append(f"{title} is over {target:.2f}×.")
    if missed:
        sys.exit(" ".join(missed))


if __name__ == "__main__":
    main()
