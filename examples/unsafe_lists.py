"""Counts, beside the regret, how often each agent shows a list that is far worse than the best."""

import matplotlib.pyplot as plt
import numpy as np

import cascade_gym


def unsafe(env, rankings, observations):
    """Whether each list has less than half of the best list's chance of a click."""
    chance = 1 - np.prod(1 - env.attraction[rankings], axis=1)
    return chance < env.optimal_reward / 2


if __name__ == "__main__":
    table = cascade_gym.compare(
        "tabular",
        ["kl-ucb", "ts", "epsilon-greedy"],
        metrics={"unsafe lists": unsafe},
        curves=True,
        list_size=4,
        horizon=20_000,
    )
    results = cascade_gym.Results(table)
    print(results.verdict(metric="unsafe lists"))
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    results.plot(left)
    results.plot(right, metric="unsafe lists")
    figure.savefig("unsafe_lists.png")
