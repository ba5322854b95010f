"""Settings that suit a bandit. docs/rl.md says how they were chosen."""

import copy
import inspect
from typing import Any

from cascade_gym._base import checks
from cascade_gym.rl._torch import stable_baselines3

# A list has no effect on later users, so there is nothing to plan for: gamma is 0.
_SHARED = {
    "scores": False,
    "statistics": False,
    "policy": "MlpPolicy",
    "device": "cpu",
    "gamma": 0.0,
}
_OWN: dict[str, dict[str, Any]] = {
    "ppo": {
        "learning_rate": 0.03,
        "n_steps": 128,
        "batch_size": 128,
        "n_epochs": 4,
        "clip_range": 0.5,
        "policy_kwargs": {"net_arch": []},
    },
    "a2c": {
        "learning_rate": 0.003,
        "n_steps": 64,
        "normalize_advantage": True,
        # Without these two, some runs settle for good on a wrong item.
        "rms_prop_eps": 0.001,
        "ent_coef": 0.01,
    },
    "sac": {
        "scores": True,
        "learning_rate": 0.005,
        "ent_coef": "auto_0.01",
        "learning_starts": 500,
        "train_freq": 16,
        "batch_size": 128,
        "buffer_size": 50_000,
        "policy_kwargs": {"net_arch": [64]},
    },
    "dqn": {
        "gamma": 1.0,  # its episode is one list, whose reward comes with the last position
        "learning_rate": 0.001,
        "learning_starts": 500,
        "batch_size": 128,
        "buffer_size": 50_000,
        "target_update_interval": 250,
        "exploration_fraction": 0.2,
        "exploration_final_eps": 0.02,
        "policy_kwargs": {"net_arch": [64]},
    },
}
NAMES = tuple(_OWN)
_WHERE_OFFERED = {"weights": False, "context": True}  # these need features, or a context


def parameters(name: str) -> dict[str, Any]:
    """The settings that `make` gives this agent. All others are stable-baselines3's defaults."""
    return copy.deepcopy(_SHARED | _OWN[checks.choice("RL agent", name, NAMES)])


def resolve(name: str, given: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """The algorithm's class, and our settings with the user's laid over them."""
    ours = parameters(name) | _WHERE_OFFERED
    algorithm = getattr(stable_baselines3(), name.upper())
    theirs = inspect.signature(algorithm).parameters
    known = [*ours, *(key for key in theirs if key not in ("env", "seed", "_init_setup_model"))]
    for key in given:
        if key not in known:
            raise checks.unknown(f"{name} parameter", key, known)
    return algorithm, ours | copy.deepcopy(given)
