"""The simulated user, compiled. The single and vector environments and the engine all call this.

Every click model is one scan of the list. At position k, item i is clicked with probability
`examination[k] * attraction[i]`. After a click the user leaves satisfied with probability
`termination[k] * satisfaction[i]`. Otherwise they read on with probability `persistence`.

Each round takes a fixed number of uniform draws whatever is shown, so agents that are given the
same seed meet the same luck, and draws can be made for many rounds at once.

Everything is in one file because numba's cache does not notice edits to a callee in another.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple, TypeVar

import numba
import numpy as np
from numba.extending import intrinsic
from numpy.typing import NDArray

from cascade_gym._envs.feedback import Feedback

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
F = TypeVar("F", bound=Callable[..., Any])

UNSEEN, SKIPPED, CLICKED = (int(value) for value in Feedback)
WASTED = -1  # stands in a slot that repeats an item


def kernel(function: F) -> F:
    # No kernel allocates, and without reference counting, passing arrays is nearly free.
    options = {"_nrt": False, "error_model": "numpy", "forceinline": True}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # nowhere to write the cache
        return numba.njit(**options)(function)


class UserModel(NamedTuple):
    attraction: Floats  # per item
    satisfaction: Floats  # per item
    examination: Floats  # per position
    termination: Floats  # per position
    persistence: float
    rewards_clicks: bool  # the reward counts clicks, not a satisfied exit
    likes: NDArray[np.uint64]  # see Population; used when n_users is positive
    n_users: int


def draws_per_round(users: UserModel) -> int:
    if users.n_users:
        return 1
    return len(users.examination) * (2 if users.persistence < 1 else 1)


@intrinsic
def _popcount(_context: Any, word: Any) -> Any:
    return numba.int64(word), lambda _context, builder, _signature, args: builder.ctpop(args[0])


@kernel
def mark_repeats(ranking: Ints, shown: Ints) -> None:
    """Copy `ranking` into `shown`, with WASTED for each item that stood higher up."""
    for k in range(len(ranking)):
        repeated = False
        for above in range(k):
            repeated |= ranking[above] == ranking[k]
        shown[k] = WASTED if repeated else ranking[k]


@kernel
def expected_reward(users: UserModel, shown: Ints) -> float:
    if users.n_users:
        return _count_pleased(users.likes, shown) / users.n_users
    total, reach = 0.0, 1.0
    for k in range(len(shown)):
        item = shown[k]
        if item != WASTED:
            click = users.examination[k] * users.attraction[item]
            leave = click * users.termination[k] * users.satisfaction[item]
            total += reach * (click if users.rewards_clicks else leave)
            reach *= 1.0 - leave
        reach *= users.persistence
    return total


@kernel
def _count_pleased(likes: NDArray[np.uint64], shown: Ints) -> int:
    """The number of users who like at least one item shown."""
    pleased = 0
    for word in range(likes.shape[1]):
        anyone = np.uint64(0)
        for item in shown:
            if item != WASTED:
                anyone |= likes[np.uint64(item), word]
        pleased += _popcount(anyone)
    return pleased


@kernel
def simulate(users: UserModel, shown: Ints, draws: Floats, observation: Ints) -> float:
    """Let one user scan the list. Writes the observation and returns the reward."""
    size = len(shown)
    user = int(draws[0] * users.n_users)
    reward, last_seen = 0.0, size - 1
    for k in range(size):
        observation[k] = UNSEEN if shown[k] == WASTED else SKIPPED
    for k in range(size):
        item = shown[k]
        if item != WASTED:
            if users.n_users:
                liked = (users.likes[item, user >> 6] >> np.uint64(user & 63)) & np.uint64(1)
                draw, click = 0.0, float(liked)
            else:
                draw, click = draws[k], users.examination[k] * users.attraction[item]
            if draw < click:
                observation[k], last_seen = CLICKED, k
                # Given a click, draw / click is uniform again, so it can decide the exit too.
                if draw < click * users.termination[k] * users.satisfaction[item]:
                    reward += 1.0
                    break
                if users.rewards_clicks:
                    reward += 1.0
        if users.persistence < 1.0 and draws[size + k] >= users.persistence:
            break
    for k in range(last_seen + 1, size):
        observation[k] = UNSEEN
    return reward


@kernel
def step(
    users: UserModel, ranking: Ints, draws: Floats, shown: Ints, observation: Ints
) -> tuple[float, float]:
    """One round on a ranking of existing items. Returns the reward and the expected reward."""
    mark_repeats(ranking, shown)
    return simulate(users, shown, draws, observation), expected_reward(users, shown)


@kernel
def step_copies(
    common: UserModel,
    attraction: Floats,
    likes: NDArray[np.uint64],
    rankings: Ints,
    draws: Floats,
    rounds: Ints,
    playing: NDArray[np.bool_],
    shown: Ints,
    observations: Ints,
    rewards: Floats,
    expected: Floats,
) -> None:
    """`step` in each copy of a vector environment that is playing.

    `attraction` and `likes` have a row per copy, or one for all. `draws` has a block of rounds
    per copy, which starts again whenever its count of `rounds` is a multiple of the block's length.
    """
    for i in range(len(rankings)):
        if playing[i]:
            users = UserModel(
                attraction[min(i, len(attraction) - 1)],
                common.satisfaction,
                common.examination,
                common.termination,
                common.persistence,
                common.rewards_clicks,
                likes[min(i, len(likes) - 1)],
                common.n_users,
            )
            luck = draws[i, rounds[i] % draws.shape[1]]
            rewards[i], expected[i] = step(users, rankings[i], luck, shown, observations[i])


@cache
def unchecked_step() -> Callable[..., tuple[float, float]]:
    """`step` for contiguous arrays, without the look at argument types that costs more than it."""
    floats, ints = np.empty(0), np.empty(0, np.int64)
    users = UserModel(floats, floats, floats, floats, 1.0, False, np.empty((0, 0), np.uint64), 0)
    dispatcher: Any = step
    return dispatcher.compile(numba.typeof((users, ints, floats, ints, ints)).types)
