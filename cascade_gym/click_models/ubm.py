"""The user browsing model."""

import warnings
from itertools import permutations
from typing import Any

import numpy as np

from cascade_gym._base import checks, limits
from cascade_gym._base.arrays import Floats, Ints, Mask
from cascade_gym.click_models._parameters import chances
from cascade_gym.click_models.base import ClickModel

_LONGEST_ENUMERATED = 7
_SEARCH_EFFORT = 10**8  # multiplications, roughly
_SEARCH_STARTS = 8


class UserBrowsingModel(ClickModel):
    """The user browsing model, "ubm": where the user looks depends on their latest click.

    The probability that the user looks at a position depends on that position and on the position
    of the latest click above it. The reward is the number of clicks.

    For lists of up to 7 items, the best list is exact. For longer lists it is the best that a
    search finds.

    Args:
        examination: A row of probabilities for each position k, counted from 0. Row k has k + 1
            values. The first applies if there was no click above. The others apply if the latest
            click was at position 0, 1, and so on. If you give a square matrix, the rest of each row
            is ignored. The default is 1 divided by the distance from the latest click, or 1/(k + 1)
            if there was no click.

    Example:
        >>> import gymnasium as gym
        >>> users = {"click_model": "ubm", "examination": [[1], [0.5, 1]]}
        >>> env = gym.make("Cascade-Tabular-v0", attraction=[0.5, 0.5], list_size=2, **users)
        >>> env.unwrapped.optimal_reward
        0.875
    """

    name = "ubm"
    pays_every_click = True
    examination: Any = None

    def prepare(self) -> None:
        """Check `examination`, and warn if the list is too long for an exact best list."""
        size = checks.whole_number("under ubm, list_size", self.list_size, 1, limits.MAX_UBM_LIST)
        given = self.examination
        if given is None:
            given = [1 / np.arange(k + 1, 0, -1) for k in range(size)]
        self.examination = _square(given, size)
        self.latest = np.zeros(size + 1)  # scratch: the chance of each place of the latest click
        if not self.best_is_exact:
            warnings.warn(
                f"Under ubm, there are too many lists of more than {_LONGEST_ENUMERATED} items to "
                "try them all. The best list is searched for instead, and regret is measured "
                "against the best list found.",
                stacklevel=2,
            )

    @property
    def best_is_exact(self) -> bool:  # type: ignore[override]
        """Whether the list is short enough (at most 7 items) for `best_list` to be exact."""
        return self.list_size <= _LONGEST_ENUMERATED

    def simulate(self, attraction: Floats, draws: Floats, clicks: Mask) -> float:
        reward, latest = 0.0, 0
        for k in range(len(attraction)):
            clicks[k] = draws[k, 0] < self.examination[k, latest] * attraction[k]
            if clicks[k]:
                reward, latest = reward + 1.0, k + 1
        return reward

    def expected_reward(self, attraction: Floats) -> float:
        total, latest = 0.0, self.latest
        latest[0] = 1.0
        for k in range(len(attraction)):
            clicked = 0.0
            for j in range(k + 1):
                chance = latest[j] * self.examination[k, j] * attraction[k]
                latest[j] -= chance
                clicked += chance
            latest[k + 1] = clicked
            total += clicked
        return total

    def best_list(self, attraction: Floats, list_size: int) -> Ints:
        """Return the best list. For more than 7 positions, return the best that a search finds."""
        # The reward is linear in each position's attraction, so some best list holds only the
        # most and the least attractive items. A click can cost more clicks below than it earns.
        order = np.argsort(-attraction, kind="stable")
        pool = np.r_[order[:list_size], order[list_size:][-list_size:]]
        if not self.best_is_exact:
            return pool[self._search(attraction[pool], list_size)]
        places = np.array(list(permutations(range(list_size))))
        spare = len(pool) - list_size
        lists = np.vstack([places + spare * (places >= top) for top in range(list_size, -1, -1)])
        return pool[lists[self._rewards(attraction[pool][lists]).argmax()]]

    def _search(self, attraction: Floats, size: int) -> Ints:
        """Swaps items while that gains, from the sorted list and then from shuffled ones."""
        rng, everyone = np.random.default_rng(0), np.arange(len(attraction))
        best, most, effort = everyone, -1.0, 0
        for start in range(_SEARCH_STARTS):
            order = np.r_[rng.permutation(size), everyone[size:]] if start else everyone
            k = idle = 0
            while idle < size and (effort := effort + size**3) < _SEARCH_EFFORT:
                swapped = np.tile(order, (len(order), 1))
                swapped[:, k], swapped[everyone, everyone] = order, order[k]
                rewards = self._rewards(attraction[swapped[:, :size]])
                idle += 1
                if rewards.max() > rewards[k] + 1e-12:
                    order, idle = swapped[rewards.argmax()], 0
                if rewards.max() > most + 1e-12:
                    best, most = order, rewards.max()
                k = (k + 1) % size
        return best[:size]

    def _rewards(self, lists: Floats) -> Floats:
        """`expected_reward` for a row of attractions per list."""
        latest, total = np.ones((lists.shape[1] + 1, len(lists))), np.zeros(len(lists))
        for k, attraction in enumerate(lists.T):
            clicked = latest[: k + 1] * self.examination[k, : k + 1, None] * attraction
            latest[: k + 1] -= clicked
            latest[k + 1] = clicked.sum(axis=0)
            total += latest[k + 1]
        return total


def _square(given: Any, size: int) -> Floats:
    """One number stands for a whole row, or for all."""
    if hasattr(given, "columns"):
        given = given.to_numpy()
    if not isinstance(given, list | tuple) and np.ndim(given) < 2:
        given = chances("examination", given, size, "position")
    if len(given) != size:
        raise ValueError(
            f"examination has {len(given)} rows, but list_size={size}. Give a row per position."
        )
    square = np.zeros((size, size))
    for k, row in enumerate(given):
        row = checks.numbers(f"examination[{k}]", row)
        if row.shape not in ((), (k + 1,), (size,)):
            raise ValueError(
                f"examination[{k}] has {row.size} values, but needs {k + 1}: one for no click "
                "above, then one for each position that the latest click can have."
            )
        square[k, : k + 1] = checks.probabilities(f"examination[{k}]", row.flat[: k + 1])
    return square
