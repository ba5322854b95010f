"""What an observation says about each position of the list."""

from enum import IntEnum


class Feedback(IntEnum):
    """What a click log tells about one position.

    Positions down to the last click (all of them, when nothing was clicked) are `SKIPPED` or
    `CLICKED`. The rest are `UNSEEN`, as is a slot that repeats an item.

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
