"""Steps a second of the native vector environment, as a ratio to Gymnasium's sync mode.

Run `python benchmarks/vector.py`. It fails if the native mode is under 30 times as fast.
"""

import argparse
import sys
import time

import gymnasium as gym

from cascade_gym.wrappers.vector import RecordRegret

TARGET = 30


def steps_per_second(envs: gym.vector.VectorEnv, seconds: float) -> float:
    """Counts each copy's step. Building, compiling and choosing the actions are not timed."""
    envs.action_space.seed(0)
    actions = [envs.action_space.sample() for _ in range(16)]
    envs.reset(seed=0)
    envs.step(actions[0])
    calls, start = 0, time.perf_counter()
    while (elapsed := time.perf_counter() - start) < seconds:
        envs.step(actions[calls % len(actions)])
        calls += 1
    envs.close()
    return calls * envs.num_envs / elapsed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--env", default="Cascade-Tabular-v0")
    parser.add_argument("--copies", type=int, default=1024)
    parser.add_argument("--seconds", type=float, default=3, help="for each mode")
    options = parser.parse_args()

    modes = {
        "sync": gym.make_vec(options.env, options.copies, vectorization_mode="sync"),
        "native": gym.make_vec(options.env, options.copies),
        "native with RecordRegret": RecordRegret(gym.make_vec(options.env, options.copies)),
    }
    rates = {mode: steps_per_second(envs, options.seconds) for mode, envs in modes.items()}
    print(f"{options.env}, {options.copies:,} copies")
    for mode, rate in rates.items():
        print(f"{mode:<25}{rate:>12,.0f} steps/s{rate / rates['sync']:>8.1f}x")
    if rates["native"] < TARGET * rates["sync"]:
        sys.exit(f"The native mode is under {TARGET} times as fast as the sync mode.")


if __name__ == "__main__":
    main()
