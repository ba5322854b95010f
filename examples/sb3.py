"""Train stable-baselines3's PPO with no wrapper, save it, and run the file as an agent.

Needs the extra `rl`: pip install ".[rl]"
"""

import argparse

import gymnasium as gym
from stable_baselines3 import PPO

import cascade_agents
import cascade_gym
from cascade_gym import rl

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--steps", type=int, default=10_000, help="rounds of training")
parser.add_argument("--out", default="ppo.zip", help="where to save the model")
options = parser.parse_args()

env = gym.make("Cascade-Tabular-v0", instance="two-level", n_items=16, list_size=2, horizon=1_000)

# A list has no effect on later users, so gamma=0 spares PPO the noise of their clicks.
model = PPO("MlpPolicy", env, gamma=0, n_steps=256, n_epochs=4, learning_rate=1e-3, seed=0)
model.learn(options.steps).save(options.out)

# PPO was trained on this very problem, and its training is not counted here. For a fair race
# from scratch, use: cascade-gym compare --agents kl-ucb,ppo
agents = {"trained PPO": rl.load(options.out, env), "random": cascade_agents.make("random", env)}
for name, agent in agents.items():
    print(f"{name}: regret {cascade_gym.run(env, agent, seed=1).regret[-1]:.1f}")
