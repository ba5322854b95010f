"""How long an environment's episodes and sessions are. Nothing else asks the environment."""

from numbers import Real
from typing import Any, NamedTuple


class Timing(NamedTuple):
    horizon: Any  # the most rounds that a run has; None if a foreign environment does not say
    session_length: int | None


def timing_of(env: Any) -> Timing:
    """Wrappers count: `max_episode_steps` shortens the horizon."""
    inner = getattr(env, "unwrapped", env)
    horizon: Any = getattr(inner, "horizon", None)
    length: Any = getattr(inner, "session_length", None)
    while env is not None:
        if steps := getattr(env, "_max_episode_steps", None):
            fills_one_slot = env.action_space.shape == ()
            rounds = max(steps // inner.list_size, 1) if fills_one_slot else steps
            horizon = min(horizon or rounds, rounds)
        env = None if env is inner else getattr(env, "env", inner)
    # A user's model may mean something else by the name, such as a mean length.
    is_count = isinstance(length, Real) and float(length).is_integer() and float(length) > 0
    return Timing(horizon, int(length) if is_count else None)
