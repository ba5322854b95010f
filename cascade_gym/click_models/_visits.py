"""One user's visit, compiled. The single and vector environments and the engine all call this.

Each round takes a fixed number of uniform draws whatever is shown, so agents that are given the
same seed meet the same luck, and draws can be made for many rounds at once.

`receive(shown, draws, observation)` writes the observation, and returns the reward and the expected
reward. In `shown`, a slot that repeats item i holds ~i. `draws` has a column per position. An empty
`observation` asks only for the expected reward.
"""

from math import inf
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cascade_agents._compiler import call_for_pair, compiled, count_bits, hook, kernel
from cascade_gym._base.arrays import Floats, Ints, Mask
from cascade_gym._base.feedback import Feedback

UNSEEN, SKIPPED, CLICKED = (int(value) for value in Feedback)

_simulate, _expected_reward = hook("simulate"), hook("expected_reward")


@compiled
class Modelled(NamedTuple):
    """Users who follow a click model."""

    model: Any
    attraction: Floats
    # Scratch, per position, and read-only views of it for the model.
    shown: tuple[Floats, Ints]
    told: tuple[Floats, Ints]
    clicks: Mask

    @classmethod
    def new(cls, model: Any, attraction: Floats, list_size: int) -> "Modelled":
        shown = np.zeros(list_size), np.zeros(list_size, np.int64)
        told = shown[0].view(), shown[1].view()
        told[0].flags.writeable = told[1].flags.writeable = False
        return cls(model, attraction, shown, told, np.zeros(list_size, bool))

    def receive(self, shown: Ints, draws: Floats, observation: Ints) -> tuple[float, float]:
        attraction, items = self.shown
        for k in range(len(shown)):
            item = np.uint64(shown[k] if shown[k] >= 0 else ~shown[k])
            attraction[k], items[k] = self.attraction[item] if shown[k] >= 0 else 0.0, item
            self.clicks[k] = False
        # Numba has no float() of True, nor of a number that may be None.
        expected, reward = (
            float(1.0 * _expected_reward(self.model, self.told[0], self.told[1])),
            0.0,
        )
        if len(observation):
            reward = float(
                1.0 * _simulate(self.model, self.told[0], draws.T, self.clicks, self.told[1])
            )
            _observe(shown, self.clicks, observation)
        if not abs(reward) + abs(expected) < inf:
            raise ValueError("its reward or expected reward is NaN or infinite")
        return reward, expected


@compiled
class Real(NamedTuple):
    """Real users, one of whom is drawn each round and clicks the first item that they like."""

    likes: NDArray[np.uint64]  # see Population
    size: int
    clicks: Mask  # scratch

    def receive(self, shown: Ints, draws: Floats, observation: Ints) -> tuple[float, float]:
        pleased, reward = 0, 0.0
        for word in range(self.likes.shape[1]):
            anyone = np.uint64(0)
            for item in shown:
                if item >= 0:
                    anyone |= self.likes[np.uint64(item), word]
            pleased += count_bits(anyone)
        if len(observation):
            user = int(draws[0, 0] * self.size)
            bit = np.uint64(1) << np.uint64(user & 63)
            for k, item in enumerate(shown):
                self.clicks[k] = not reward and item >= 0 and self.likes[item, user >> 6] & bit != 0
                reward += self.clicks[k]
            _observe(shown, self.clicks, observation)
        return reward, pleased / self.size


@kernel
def _observe(shown: Ints, clicks: Mask, observation: Ints) -> None:
    last_seen = len(shown) - 1
    for k in range(len(shown)):
        if shown[k] < 0:
            observation[k] = UNSEEN
        elif clicks[k]:
            observation[k], last_seen = CLICKED, k
        else:
            observation[k] = SKIPPED
    for k in range(last_seen + 1, len(shown)):
        observation[np.uint64(k)] = UNSEEN


@kernel
def step(
    code: int, data: int, ranking: Ints, draws: Floats, shown: Ints, observation: Ints
) -> tuple[float, float]:
    """`receive` for a ranking that may repeat items. `shown` is scratch."""
    for k in range(len(ranking)):
        repeated = False
        for above in range(k):
            repeated |= ranking[above] == ranking[k]
        shown[k] = ~ranking[k] if repeated else ranking[k]
    return call_for_pair(code, data, (shown, draws, observation))
