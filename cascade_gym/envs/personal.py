"""Cascade-Personal-v0."""

from typing import Any, NamedTuple

import numpy as np

from cascade_agents._compiler import Rng, below, compiled
from cascade_gym._base.arrays import Floats, Ints
from cascade_gym._base.problem import Problem
from cascade_gym._datasets.likes import Likes
from cascade_gym._datasets.people import PersonalProblem, UserLikes
from cascade_gym._datasets.ratings import Ratings
from cascade_gym.click_models.base import ClickModel
from cascade_gym.envs._context import ArrivingUsers, ContextEnv
from cascade_gym.envs._users import Instance, Users
from cascade_gym.envs.movielens import MovieLensEnv

_DEFAULT_ITEMS = 400


@compiled
class _KnownUsers(NamedTuple):
    """One of the users comes, and is attracted by just the items that they like."""

    vectors: Floats
    starts: Ints
    liked: Ints

    def draw_round(self, rng: Rng, context: Floats, attraction: Floats) -> float:
        user = below(rng, len(self.vectors))
        for i in range(len(context)):
            context[i] = self.vectors[user, i]
        liked = self.liked[self.starts[user] : self.starts[user + 1]]
        attraction[:] = 0.0
        for item in liked:
            attraction[item] = 1.0
        return 1.0 if len(liked) else 0.0


class _PersonalUsers(ArrivingUsers):
    problem: PersonalProblem

    def _arrivals(self) -> _KnownUsers:
        arrays = self.problem.vectors, self.problem.starts, self.problem.liked
        return _KnownUsers._make(np.require(each, None, ["C", "W", "E"]) for each in arrays)


class PersonalEnv(MovieLensEnv, ContextEnv):
    """`Cascade-Personal-v0`: the agent sees a vector of each real user's past likes.

    Observation space:
        `Dict(feedback=..., context=Box(-1, 1, (dim,)))`. The context is the vector of the user who
        comes next. The attribute `context` holds the same array. The items have fixed `features`,
        so `features @ weights` gives each item a score, and the weights may depend on the user.

    Instances:
        Following Li et al. (2016), each like is assigned at random to the user's history or to
        their future. A singular value decomposition (SVD) of the histories, over all the items in
        the data, gives the items' features and a unit vector for each user. A user with no history
        has a vector of zeros. A user clicks the first item that is among their future likes, so
        every value of `attraction` is 0 or 1.

    Regret:
        Regret is measured against a list that holds one of the user's future likes, if there is
        any. No agent can know that much, so the regret of every agent grows linearly. Compare the
        agents' click rates as well.

    Args:
        dim: The length of a user's vector, and the number of features.
        **common: The arguments of `MovieLensEnv`: `list_size`, `n_items`, `threshold`, `genre`, and
            either `dataset` or your own `ratings` with the options for reading them. By default,
            the 400 items with the most ratings are kept, or all items if there are fewer. The
            environment also takes `horizon`, `instance_seed` (which fixes the split), `resample`,
            `strict` and `render_mode`. See `CascadeEnv`.

    Example:
        >>> import gymnasium as gym
        >>> env = gym.make("Cascade-Personal-v0", dataset="ml-sample")
        >>> env.reset(seed=0)[0]["context"].shape, env.unwrapped.features.shape
        ((10,), (400, 10))
    """

    def __init__(self, *, dim: int = 10, **common: Any) -> None:
        super().__init__(dim=dim, **common)

    def _select(
        self, data: Ratings, threshold: float, genre: str | None, n_items: int | None
    ) -> Likes:
        likes = Likes.select(data, threshold, genre, n_items)
        if n_items is None and len(likes.item_ids) > _DEFAULT_ITEMS:
            likes = Likes.select(data, threshold, genre, _DEFAULT_ITEMS)
        self._user_likes = UserLikes(likes, Likes.select(data, threshold, None, None))
        self._user_likes.check_fits(self._dim)
        return likes

    def _draw_problem(self, rng: np.random.Generator) -> Problem:
        self._check_list_fits(len(self._likes.item_ids))
        return self._user_likes.split(self._dim, rng)

    def _make_users(self, instance: Instance, model: ClickModel) -> Users:
        return _PersonalUsers(instance, model, (self._dim,))
