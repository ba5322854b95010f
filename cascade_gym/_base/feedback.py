"""What an observation says about each position of the list."""

from enum import IntEnum


class Feedback(IntEnum):
    """What an observation says about one position of the list.

    Every position down to the last click is `SKIPPED` or `CLICKED`. If nothing was clicked, every
    position is `SKIPPED`. The positions below the last click are `UNSEEN`. A position that repeats
    an item from higher up is always `UNSEEN`.

    Args:
        value: 0, 1 or 2, as found in an observation.

    Example:
        >>> import gymnasium as gym
        >>> env = gym.make("Cascade-Tabular-v0", attraction=[0, 1, 0.5], list_size=3)
        >>> _ = env.reset(seed=0)
        >>> observation, *_ = env.step([0, 1, 2])
        >>> [Feedback(value).name for value in observation]
        ['SKIPPED', 'CLICKED', 'UNSEEN']
    """

    UNSEEN = 0
    SKIPPED = 1
    CLICKED = 2
