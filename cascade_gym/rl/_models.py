"""Reads from a trained model, or from its file, all that its policy needs to play as it learnt."""

import os
import pickle
import sys
import warnings
from contextlib import suppress
from typing import Any

import gymnasium as gym


def normalizer_of(given: Any, model: Any, space: gym.Space[Any]) -> Any:
    from stable_baselines3.common.vec_env import VecNormalize

    if given is None:
        return model.get_vec_normalize_env() if hasattr(model, "get_vec_normalize_env") else None
    found = given
    if isinstance(given, str | os.PathLike):
        with open(os.path.expanduser(given), "rb") as file:
            found = None
            with suppress(pickle.UnpicklingError, EOFError):
                found = pickle.load(file)  # VecNormalize.load would need a vector environment
    if not isinstance(found, VecNormalize):
        raise ValueError(
            f"vec_normalize must be a VecNormalize or the file that its save wrote, not {given!r}."
        )
    if found.observation_space != space:
        raise ValueError(
            f"vec_normalize holds statistics of {found.observation_space}, but the policy "
            f"observes {space}. Give the VecNormalize that the policy was trained with."
        )
    return found


def policy_and_training(model: Any) -> tuple[Any, dict[str, Any]]:
    """The policy, and the attributes of its model."""
    from stable_baselines3.common.base_class import BaseAlgorithm
    from stable_baselines3.common.save_util import load_from_zip_file

    if isinstance(model, BaseAlgorithm):
        return model.policy, vars(model)
    if not isinstance(model, str | os.PathLike):
        raise ValueError(f"model must be a stable-baselines3 model or its path, not {model!r}.")
    path = os.path.expanduser(model)
    if not (os.path.isfile(path) or os.path.isfile(f"{path}.zip")):
        raise FileNotFoundError(f"There is no model at {path!r}. Give the path of a saved model.")
    # The file names its policy's class but not its algorithm, so build the policy alone.
    data, weights, _ = load_from_zip_file(path, device="cpu")
    if not data or "policy_class" not in data or "policy" not in weights:
        raise ValueError(f"{path!r} holds no stable-baselines3 model. Write one with model.save().")
    settings = data["policy_kwargs"] | ({"use_sde": True} if data["use_sde"] else {})
    spaces = data["observation_space"], data["action_space"]
    # ARS has no optimiser, so its policy takes no schedule for the learning rate.
    schedule = [] if "n_delta" in data else [lambda _: 0.0]
    policy = data["policy_class"](*spaces, *schedule, **settings)
    policy.load_state_dict(weights["policy"])
    return policy, data


def warn_if_normalized(training: dict[str, Any]) -> None:
    """A file keeps no statistics of a VecNormalize, but it keeps the last raw observation."""
    if training.get("_last_original_obs") is None:
        return
    if "buffer_size" in training:  # such algorithms keep it anyway, but see only what is in bounds
        seen = training["_last_obs"]
        first = {key: part[0] for key, part in seen.items()} if isinstance(seen, dict) else seen[0]
        if first in training["observation_space"]:
            return
    warnings.warn(
        "This policy was trained under VecNormalize, but it will now see raw observations. Pass "
        "that VecNormalize, or the file that its save method wrote, to rl.load as vec_normalize=.",
        stacklevel=4,
    )


def steps_per_noise(training: dict[str, Any]) -> int:
    """For how many steps training kept one draw of its noise under use_sde, or else 0."""
    if not training.get("use_sde"):
        return 0
    if training["sde_sample_freq"] > 0:
        return training["sde_sample_freq"]
    if "n_steps" in training and "train_freq" not in training:
        return training["n_steps"]
    steps, unit = training["train_freq"]
    return steps if unit.value == "step" else sys.maxsize
