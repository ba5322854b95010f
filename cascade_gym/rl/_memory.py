"""What an RL agent will need at its peak, which comes with its first training step."""

from contextlib import suppress
from itertools import pairwise
from typing import TYPE_CHECKING, Any

from gymnasium.spaces import flatdim

from cascade_gym._base import limits

if TYPE_CHECKING:
    from cascade_gym.envs.cascade import CascadeEnv
    from cascade_gym.rl._view import View


def check_fits(
    name: str, env: "CascadeEnv", horizon: int, view: "View", settings: dict[str, Any]
) -> None:
    needed = 0.0
    with suppress(AttributeError, KeyError, TypeError, ValueError):  # SB3 explains bad settings
        needed = peak_bytes(name, view, horizon * view.steps_per_round, settings)
    limits.check_memory(
        f"{name} with n_items={env.n_items:,} and list_size={env.list_size:,}",
        needed,
        "Use fewer items, a smaller network, batch or buffer, or a bandit agent such as kl-ucb.",
    )


def peak_bytes(name: str, view: "View", steps: int, settings: dict[str, Any]) -> float:
    """The factors count the copies that gradients, the optimiser and temporaries make."""
    inputs, outputs = flatdim(view.observation_space), flatdim(view.action_space)
    stored = inputs + sum(view.action_space.shape)  # numbers kept of a step
    hidden = (settings.get("policy_kwargs") or {}).get("net_arch")
    if hidden is None:
        hidden = [256, 256] if name.lower() == "sac" else [64, 64]
    hidden = [
        float(width) for width in (hidden.get("pi", []) if isinstance(hidden, dict) else hidden)
    ]
    weights = sum(a * b for a, b in pairwise([inputs, *hidden, outputs]))
    replays = "buffer_size" in settings
    kept = min(settings["buffer_size" if replays else "n_steps"], steps)
    batch = min(settings.get("batch_size", kept), steps if replays else kept)
    if replays:  # SAC has two outputs an item, and four critics; a step keeps two observations
        return 4 * (20 * weights + batch * (32 * outputs + 4 * inputs) + kept * (stored + inputs))
    return 4 * (6 * weights + batch * (6 * outputs + inputs) + 2 * kept * stored)
