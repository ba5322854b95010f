"""Times a user's formulas and click model against the built-in ones, in the same run.

Run it on an idle machine: python benchmarks/own_code.py
"""

import math
from time import perf_counter
from typing import Any

import gymnasium as gym

import cascade_gym
from cascade_agents import CascadeTS, CascadeUCB1, CountIndex, CountSampler
from speed import HORIZON, TABULAR, header, row


class MyUCB(CountIndex):
    c: float = 1.5
    monotone = True

    def index(self, clicks: float, examinations: float, t: float) -> float:
        return clicks / examinations + math.sqrt(self.c * math.log(t) / examinations)


class Unpromised(MyUCB):
    monotone = False


class MyTS(CountSampler):
    def draw(self, clicks: float, examinations: float, rng: Any) -> float:
        return rng.beta(clicks + 1, examinations - clicks + 1)


class Impatient(cascade_gym.ClickModel):
    quit: float = 0.3
    draws_per_position = 2

    def simulate(self, attraction: Any, draws: Any, clicks: Any) -> float:
        for k in range(len(attraction)):
            if draws[k, 0] < attraction[k]:
                clicks[k] = True
                return 1.0
            if draws[k, 1] < self.quit:
                break
        return 0.0

    def expected_reward(self, attraction: Any) -> float:
        total, reach = 0.0, 1.0
        for chance in attraction:
            total += reach * chance
            reach *= (1 - chance) * (1 - self.quit)
        return total


def seconds(agent: Any, click_model: Any) -> float:
    """Of a whole run, with the making of the environment and the agent."""
    start = perf_counter()
    env = gym.make(TABULAR, horizon=HORIZON, click_model=click_model)
    cascade_gym.run(env, agent.for_env(env), engine="compiled")
    return perf_counter() - start


if __name__ == "__main__":
    header("Yours", "Built in", "Yours, µs", "Built in, µs", "Ratio", "Compiling, s")
    for title, yours, ours in (
        ("`MyUCB`", (MyUCB, "cascade"), CascadeUCB1),
        ("`MyUCB` without `monotone`", (Unpromised, "cascade"), CascadeUCB1),
        ("`MyTS`", (MyTS, "cascade"), CascadeTS),
        ("`ucb1` under `Impatient`", (CascadeUCB1, Impatient), CascadeUCB1),
    ):
        seconds(ours, "cascade")
        first = seconds(*yours)
        pairs = [(seconds(*yours), seconds(ours, "cascade")) for _ in range(15)]
        slow, fast = map(min, zip(*pairs, strict=True))
        times = (f"{each / HORIZON * 1e6:.2f}" for each in (slow, fast))
        row(title, f"`{ours.name}`", *times, f"{slow / fast:.2f}×", f"{first - slow:.1f}")
