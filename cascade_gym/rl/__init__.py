"""Reinforcement learning (RL) agents that are built on stable-baselines3.

They have the same `act` and `update` methods as any other agent. `make` builds an agent that learns
while it plays. `load` builds an agent from a policy that you trained earlier. Both need the
optional dependencies in `cascade-gym[rl]`. Importing this package does not import torch.
"""

from cascade_gym.rl._online import OnlineAgent, make
from cascade_gym.rl._settings import NAMES, parameters
from cascade_gym.rl._trained import TrainedAgent, load

__all__ = ["NAMES", "OnlineAgent", "TrainedAgent", "load", "make", "parameters"]
