"""Cascade-MovieLens-v0."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cascade_agents._compiler import compiled, count_bits
from cascade_gym._base import checks, limits
from cascade_gym._base.arrays import Floats, Ints, Mask
from cascade_gym._base.problem import Problem
from cascade_gym._datasets.likes import Likes, LikesProblem
from cascade_gym._datasets.movielens import load_dataset, load_ratings
from cascade_gym._datasets.ratings import Ratings
from cascade_gym.click_models.base import ClickModel
from cascade_gym.envs._arguments import refuse_unknown
from cascade_gym.envs._given import read_options
from cascade_gym.envs._users import Instance, Users
from cascade_gym.envs.cascade import CascadeEnv

_DEFAULT_DATASET = "ml-1m"


@compiled
class _Liking(NamedTuple):
    likes: NDArray[np.uint64]  # see LikesProblem
    n_users: int

    def arrive(self, t: int, context: Floats, best: float) -> float:
        return best

    def score_list(self, shown: Ints) -> float:
        pleased = 0
        for word in range(self.likes.shape[1]):
            anyone = np.uint64(0)
            for item in shown:
                if item >= 0:
                    anyone |= self.likes[np.uint64(item), word]
            pleased += count_bits(anyone)
        return pleased / self.n_users

    def visit(self, shown: Ints, draws: Floats, clicks: Mask) -> float:
        user = int(draws[0, 0] * self.n_users)
        bit = np.uint64(1) << np.uint64(user & 63)
        for k, item in enumerate(shown):
            if item >= 0 and self.likes[item, user >> 6] & bit != 0:
                clicks[k] = True
                return 1.0
        return 0.0


class _RealUsers(Users):
    """One of them is drawn each round, and clicks the first item that they like."""

    problem: LikesProblem

    def best_list(self) -> Ints:
        return self._greedy_list

    def adopt(self, problem: Problem) -> None:
        super().adopt(problem)
        self._greedy_list = _greedy_list(self.problem.likes, self.list_size)

    def _make_rule(self) -> _Liking:
        likes = np.require(self.problem.likes, np.uint64, ["C", "W", "E"])
        return _Liking(likes, int(self.problem.n_users))


def _greedy_list(likes: NDArray[np.uint64], size: int) -> Ints:
    """Add, one at a time, the item that pleases the most users who are not yet pleased."""
    ranking, gain = np.empty(size, np.int64), np.empty(len(likes))
    displeased = ~np.zeros(likes.shape[1], np.uint64)
    for k in range(size):
        for start in range(0, len(gain), 1024):  # in blocks, to keep the temporary small
            block = slice(start, start + 1024)
            gain[block] = np.bitwise_count(likes[block] & displeased).sum(axis=1)
        gain[ranking[:k]] = -1
        ranking[k] = gain.argmax()
        displeased &= ~likes[ranking[k]]
    return ranking


class MovieLensEnv(CascadeEnv):
    """`Cascade-MovieLens-v0`: each round, a real user clicks the first movie that they like.

    Instances:
        As in appendix C of Vial et al. (2022), the users are split at random into a training half
        and a test half. The features come from a singular value decomposition (SVD) of the training
        users' likes. The clicks come from the test users. `attraction` is the share of test users
        who like each movie.

    Regret:
        Regret is measured against `optimal_ranking`, the greedy list. Each of its positions holds
        the movie that is liked by the most users who like none of the movies above it. That list is
        only nearly optimal, so a round's regret can be negative.

    Args:
        list_size: The length of the list.
        dim: The number of features.
        threshold: A rating above this number counts as a like.
        genre: Keep only the movies of this genre. Letter case does not matter. The attribute
            `genres` lists the choices.
        n_items: Keep only this many movies, those with the most ratings.
        dataset: "ml-1m", "ml-100k", "ml-latest-small", "ml-25m" or "ml-sample". The first four are
            downloaded, unless they are in the folder that the environment variable
            `CASCADE_GYM_DATA` names. "ml-sample" works offline.
        ratings: Your own ratings, instead of `dataset`. Give a MovieLens folder or zip file, or a
            table (a path or a DataFrame) of users, items and ratings. Without a rating column,
            every row is a like. If a user rated an item more than once, the highest rating counts.
        items: With `ratings`, a table of item ids, titles and genres.
        columns: Says which column of your tables has which role, if their names are not recognised.
            Give a dict, or text such as "user:Reader,item:Book". The roles are user, item, rating,
            name and genres.
        encoding: The encoding of your text files, if it cannot be detected.
        decimal: Their decimal mark, "point" or "comma", if it cannot be detected.
        sheet: The sheet to read, if a workbook has several tables.
        **common: `horizon`, `instance_seed` (which fixes the split), `resample`, `strict` and
            `render_mode`. See `CascadeEnv`.

    Example:
        >>> import gymnasium as gym
        >>> env = gym.make("Cascade-MovieLens-v0", dataset="ml-sample", genre="sci-fi").unwrapped
        >>> env.item_names[env.optimal_ranking[0]]
        'Star Wars: Episode IV - A New Hope (1977)'
    """

    _NOT_TAKEN: tuple[str, ...] = ("attraction", "features", "click_model", "change_every")

    def __init__(
        self,
        *,
        list_size: int = 4,
        dim: int = 20,
        threshold: float = 3,
        genre: str | None = None,
        n_items: int | None = None,
        dataset: str = _DEFAULT_DATASET,
        ratings: Any = None,
        items: Any = None,
        columns: Any = None,
        encoding: str | None = None,
        decimal: str | None = None,
        sheet: str | None = None,
        **common: Any,
    ) -> None:
        refuse_unknown(self, common)
        self._dim = checks.whole_number("dim", dim, 1, limits.MAX_DIM)
        options = read_options(
            [ratings], columns=columns, encoding=encoding, decimal=decimal, sheet=sheet
        )
        if ratings is None and items is not None:
            raise ValueError("items= describes the items of ratings=. Give ratings= too.")
        if ratings is not None and dataset != _DEFAULT_DATASET:
            raise ValueError("dataset= and ratings= each give the data. Leave out one of them.")
        data = load_dataset(dataset) if ratings is None else load_ratings(ratings, items, options)
        self._genres = tuple(data.genres)
        self._likes = self._select(data, threshold, genre, n_items)
        limits.check_feature_size(len(self._likes.item_ids), self._dim)
        super().__init__(None, list_size, **common)

    @property
    def genres(self) -> tuple[str, ...]:
        """The names of all the data set's genres."""
        return self._genres

    def _select(
        self, data: Ratings, threshold: float, genre: str | None, n_items: int | None
    ) -> Likes:
        likes = Likes.select(data, threshold, genre, n_items)
        likes.check_fits(self._dim)
        return likes

    def _draw_problem(self, rng: np.random.Generator) -> Problem:
        self._check_list_fits(len(self._likes.item_ids))
        return self._likes.split(self._dim, rng)

    def _make_users(self, instance: Instance, model: ClickModel) -> Users:
        return _RealUsers(instance, self.list_size)
