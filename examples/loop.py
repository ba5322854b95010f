"""The loop: an agent shows a list, a user reacts, and the agent learns."""

import gymnasium as gym

from cascade_agents import CascadeKLUCB
from cascade_gym.wrappers import RecordRegret

env = gym.make("Cascade-Tabular-v0", n_items=20, list_size=4, horizon=5_000, render_mode="ansi")
env = RecordRegret(env)
observation, info = env.reset(seed=0)
agent = CascadeKLUCB.for_env(env, seed=0)

truncated = False
while not truncated:
    ranking = agent.act()
    observation, reward, terminated, truncated, info = env.step(ranking)
    agent.update(ranking, observation)

print(env.render())
print("Best list:", env.unwrapped.optimal_ranking)
print(f"Regret: {info['cumulative_regret']:.1f}")
