"""Recommend movies to real users, with ratings by GroupLens (Harper and Konstan, 2015).

The sample needs no download, only `pip install ".[sample]"`. For the paper's data, use "ml-1m".
"""

import gymnasium as gym

import cascade_agents
import cascade_gym

env = gym.make("Cascade-MovieLens-v0", dataset="ml-sample", n_items=500, dim=10, horizon=20_000)
movies = env.unwrapped

for name in ("lin-ucb", "woful"):
    agent = cascade_agents.make(name, env, seed=0)
    result = cascade_gym.run(env, agent, seed=0)
    print(f"{name}: regret {result.regret[-1]:.1f}")

for label, ranking in (("woful's next", agent.act()), ("The greedy", movies.optimal_ranking)):
    print(f"\n{label} list pleases {movies.expected_reward(ranking):.0%} of users:")
    for item in ranking:
        print(" ", movies.item_names[item])
