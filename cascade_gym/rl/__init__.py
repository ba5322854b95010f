"""Agents on stable-baselines3, with the `act` and `update` of any other agent.

`make` gives one that learns online; `load` runs a policy that was trained before. Both need the
extra `rl`. Importing this package does not import torch.
"""

from cascade_gym.rl._online import OnlineAgent, make
from cascade_gym.rl._settings import NAMES, parameters
from cascade_gym.rl._trained import TrainedAgent, load

__all__ = ["NAMES", "OnlineAgent", "TrainedAgent", "load", "make", "parameters"]
