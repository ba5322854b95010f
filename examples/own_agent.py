"""Your own agent in fifteen lines: Thompson sampling, checked and then raced.

From this folder, the command line takes it too:

    cascade-gym compare --agents own_agent:MyAgent,kl-ucb --horizon 5000
"""

import gymnasium as gym
import numpy as np

import cascade_gym
from cascade_agents import CascadeKLUCB
from cascade_gym import Feedback


class MyAgent:
    def __init__(self, n_items, list_size, seed):
        self.list_size = list_size
        self.rng = np.random.default_rng(seed)
        self.clicks = np.zeros(n_items)
        self.skips = np.zeros(n_items)

    def act(self):
        guesses = self.rng.beta(self.clicks + 1, self.skips + 1)
        return np.argsort(-guesses)[: self.list_size]

    def update(self, ranking, observation):
        # An unseen position is neither a click nor a skip.
        self.clicks[ranking] += observation == Feedback.CLICKED
        self.skips[ranking] += observation == Feedback.SKIPPED


if __name__ == "__main__":
    cascade_gym.check_agent(MyAgent)
    env = gym.make("Cascade-Tabular-v0", n_items=20, list_size=4, horizon=5_000)
    for agent in (MyAgent(20, 4, seed=0), CascadeKLUCB.for_env(env, seed=0)):
        result = cascade_gym.run(env, agent, seed=0)
        print(f"{type(agent).__name__}: regret {result.regret[-1]:.1f}")
