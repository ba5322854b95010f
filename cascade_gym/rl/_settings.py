"""Settings that suit our problems. docs/rl.md says how they were chosen."""

import copy
import pkgutil
from typing import Any

from gymnasium.spaces import Dict

from cascade_gym._base import checks
from cascade_gym.rl._algorithms import (
    arguments_of,
    is_algorithm,
    needs_flat_observations,
    policy_of,
    users_defaults,
    ways_to_act,
)
from cascade_gym.rl._torch import stable_baselines3
from cascade_gym.rl._view import timing_of

# Outside sessions a list has no effect on later rounds, so there is nothing to plan for.
_SHARED: dict[str, Any] = {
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
# Further classes, by their names in lower case. Each takes only the settings that it knows.
_FURTHER: dict[str, dict[str, Any]] = {
    "maskableppo": _OWN["ppo"] | {"n_steps": 256, "batch_size": 256},
    "recurrentppo": _OWN["ppo"]
    | {"learning_rate": 0.01, "policy_kwargs": {"net_arch": [], "lstm_hidden_size": 16}},
    "trpo": {"n_steps": 256, "target_kl": 0.05, "policy_kwargs": {"net_arch": []}},
    "qrdqn": _OWN["dqn"] | {"policy_kwargs": {"net_arch": [64], "n_quantiles": 8}},
    "td3": _OWN["sac"] | {"learning_rate": 0.001},  # and DDPG, which derives from it
    "tqc": _OWN["sac"],
    "crossq": _OWN["sac"],
}
# Here gamma is the discount of a round, whatever a step is.
_SESSION_DISCOUNT = 0.9
_IN_SESSIONS: dict[str, dict[str, Any]] = {
    "ppo": {"gamma": 0.98, "gae_lambda": 0.4, "ent_coef": 0.02},
    "a2c": {
        "gamma": 0.98,
        "gae_lambda": 0.4,
        "learning_rate": 0.03,
        "policy_kwargs": {"net_arch": []},
    },
    "dqn": {"learning_rate": 0.002, "target_update_interval": 60, "train_freq": 12},
}
_WHERE_OFFERED = {"weights": False, "context": True}  # these need features, or a context


def parameters(name: Any, env: Any = None) -> dict[str, Any]:
    """Return the settings that `make` gives this agent.

    Every other setting keeps the algorithm's own default.

    Args:
        name: The algorithm, as for `make`.
        env: The environment to play. Some settings differ where users come in sessions, and the
            policy differs where the observation is a `Dict`.
    """
    name = named_algorithm(name)
    settings = _defaults(name, env)
    if isinstance(getattr(getattr(env, "unwrapped", env), "observation_space", None), Dict):
        if not is_algorithm(name):
            settings["policy"] = "MultiInputPolicy"
        elif not needs_flat_observations(name, settings["policy"]):
            settings["policy"] = policy_for_parts(name, settings["policy"])
    return settings


def policy_for_parts(algorithm: Any, policy: Any) -> Any:
    """What takes the place of `policy` if the observation is a `Dict`."""
    return policy_of(algorithm, "MultiInput") if policy == policy_of(algorithm, "Mlp") else policy


def _defaults(name: Any, env: Any) -> dict[str, Any]:
    kin = [cls.__name__.lower() for cls in name.__mro__] if is_algorithm(name) else [name]
    family = next((each for each in kin if each in _OWN | _FURTHER), "")
    settings = _SHARED | (_OWN | _FURTHER).get(family, {})
    by_slots = ways_to_act(name) == ("slots",) if is_algorithm(name) else name == "dqn"
    if env is not None and timing_of(env).session_length:
        settings |= {"gamma": _SESSION_DISCOUNT} | _IN_SESSIONS.get(family, {})
        settings["gamma"] **= 1 / env.unwrapped.list_size if by_slots else 1
    elif by_slots:  # its episode is one list, whose reward comes with the last position
        settings["gamma"] = 1.0
    if is_algorithm(name):
        known = [*arguments_of(name), "scores", "statistics"]
        settings = {key: settings[key] for key in settings if key in known}
        settings |= {"policy": policy_of(name, "Mlp")} | users_defaults(name)
    return copy.deepcopy(settings)


def named_algorithm(name: Any) -> Any:
    """One of `NAMES`, or a class, which may be given as "module:Class"."""
    if isinstance(name, str) and ":" in name:
        try:
            name = pkgutil.resolve_name(name)
        except (AttributeError, ValueError) as error:
            raise ValueError(f"Cannot find the algorithm {name!r}: {error}.") from None
    if not is_algorithm(name) and name not in NAMES:
        raise ValueError(
            f"{checks.unknown('RL agent', name, NAMES)} Or give an algorithm class, such as "
            "sb3_contrib:MaskablePPO."
        )
    return name


def parameter_names(name: Any) -> list[str]:
    """Of one of `NAMES`, only our own, since the others would need torch to be imported."""
    if not is_algorithm(name):
        return list(parameters(name))
    return list(parameters(name) | _WHERE_OFFERED | arguments_of(name))


def resolve(name: Any, env: Any, given: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """The algorithm's class, and our settings with the user's laid over them."""
    ours = _defaults(name, env) | _WHERE_OFFERED
    algorithm = name if is_algorithm(name) else getattr(stable_baselines3(), name.upper())
    known = parameter_names(algorithm)
    for key in given:
        if key not in known:
            raise checks.unknown(f"{getattr(name, '__name__', name)} parameter", key, known)
    return algorithm, ours | copy.deepcopy(given)
