"""Learn to explore: train PPO over many problems, then test it on problems that it never met.

Each episode is a new problem, and the policy sees the counts so far. So its weights cannot hold
which items are good, only how to find out. Needs the extra `rl`: pip install ".[rl]"
"""

import argparse

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env

import cascade_agents
import cascade_gym
from cascade_gym import rl
from cascade_gym.wrappers import ObserveStatistics

ID = "Cascade-Tabular-v0"
FAMILY = {"instance": "two-level", "n_items": 6, "list_size": 2, "p": 0.4, "gap": 0.3}
HORIZON = 100


def train(steps, seed):
    envs = make_vec_env(
        ID,
        n_envs=32,
        seed=seed,
        env_kwargs={**FAMILY, "horizon": HORIZON, "resample": True},
        wrapper_class=ObserveStatistics,
    )
    # Exploring pays only in later rounds, so here gamma is not 0.
    model = PPO(
        "MlpPolicy",
        envs,
        gamma=0.9,
        gae_lambda=0.3,
        n_steps=HORIZON,
        batch_size=400,
        n_epochs=4,
        learning_rate=lambda remaining: 3e-3 * remaining,
        ent_coef=0.01,
        seed=seed,
    )
    return model.learn(steps)


def test(path, problems):
    regrets = {"meta-trained PPO": [], "kl-ucb": [], "ts": [], "random": []}
    for seed in range(1, problems + 1):
        env = gym.make(ID, **FAMILY, horizon=HORIZON, instance_seed=seed)
        for name, found in regrets.items():
            if name in cascade_agents.names():
                agent = cascade_agents.make(name, env, seed=seed)
            else:
                agent = rl.load(path, env, seed=seed)
            found.append(cascade_gym.run(env, agent, seed=10_000 + seed).regret[-1])
    for name, found in regrets.items():
        error = np.std(found, ddof=1) / np.sqrt(problems)
        print(f"{name}: regret {np.mean(found):.1f} ± {error:.1f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=500_000, help="rounds of training")
    parser.add_argument("--problems", type=int, default=100, help="problems to test on")
    parser.add_argument("--seed", type=int, default=0, help="of the training")
    parser.add_argument("--out", default="meta_ppo.zip", help="where to save the model")
    options = parser.parse_args()
    torch.set_num_threads(1)
    train(options.steps, options.seed).save(options.out)
    test(options.out, options.problems)
