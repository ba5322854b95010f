"""Train PPO on 16 copies of a session task, log to TensorBoard, and score the policy.

Needs the extra `rl` and TensorBoard: pip install ".[rl]" tensorboard
Then see the curves with: tensorboard --logdir runs
"""

import argparse

import gymnasium as gym
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env

import cascade_gym

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--task", default="Cascade-Boredom-v0")
parser.add_argument("--instance", type=int, default=0, help="the seed that draws the items")
parser.add_argument("--steps", type=int, default=99_840, help="rounds of training")
options = parser.parse_args()

torch.set_num_threads(1)  # which is quickest for so small a network
problem = {"instance_seed": options.instance}
envs = make_vec_env(options.task, 16, seed=0, env_kwargs=problem)

# The state is one-hot, so a policy with no hidden layer can give each state its own list.
network = {"net_arch": {"pi": [], "vf": [32]}}
updates = {"learning_rate": 0.015, "n_steps": 20, "batch_size": 320, "n_epochs": 4}
objective = {"gamma": 0.98, "gae_lambda": 0.4, "clip_range": 0.5, "ent_coef": 0.005}
settings = {"policy_kwargs": network, **updates, **objective}
model = PPO("MlpPolicy", envs, tensorboard_log="runs", device="cpu", seed=0, **settings)
model.learn(options.steps)

# The policy knows only the items that it was trained on, so it is scored on the same instance.
result = cascade_gym.evaluate(gym.make(options.task, **problem), model)
print(f"{result.value:.2f} ± {result.error:.2f} clicks in a session, score {result.score:.2f}")
