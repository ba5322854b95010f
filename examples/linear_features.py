"""Your own features: with them, a click on one item teaches the agent about all the others."""

import gymnasium as gym
import numpy as np

import cascade_agents
import cascade_gym

rng = np.random.default_rng(0)
features = rng.dirichlet([0.3] * 5, size=1_000)  # each article is a mix of five topics
theta = [0.15, 0.02, 0.01, 0.01, 0.0]  # how much readers like each; agents never see this

env = gym.make("Cascade-Linear-v0", features=features, theta=theta, list_size=6, horizon=20_000)
for name in ("kl-ucb", "lin-ucb", "woful"):  # kl-ucb ignores the features
    result = cascade_gym.run(env, cascade_agents.make(name, env, seed=0), seed=0)
    print(f"{name}: regret {result.regret[-1]:.1f}")
