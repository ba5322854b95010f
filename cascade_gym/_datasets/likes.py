"""From ratings to a bandit problem, as in appendix C of Vial et al. (2022)."""

import warnings
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, eigsh

from cascade_gym._base import checks, limits
from cascade_gym._base.problem import Problem
from cascade_gym._datasets.ratings import Ratings, genre_key

DEFAULT_THRESHOLD = 3
_DENSE_UP_TO = 400  # rows of the Gram matrix; beyond this, Lanczos iteration is faster


@dataclass(frozen=True, eq=False, kw_only=True)
class LikesProblem(Problem):
    """Real users, one of whom is drawn each round.

    Attributes:
        likes: A row of 64-bit words per item. Bit `u % 64` of word `u // 64` is set when user `u`
            likes the item.
    """

    likes: NDArray[np.uint64]
    n_users: int


@dataclass(frozen=True, eq=False)
class Likes:
    """Which users like the chosen items."""

    matrix: sparse.csr_array  # a row per item and a column per user
    item_ids: NDArray[Any]
    item_names: list[str]

    @classmethod
    def select(
        cls, ratings: Ratings, threshold: float, genre: str | None, n_items: int | None
    ) -> "Likes":
        items = _chosen_items(ratings, genre, n_items)
        liked = is_like(ratings, threshold)
        counts = np.bincount(ratings.item[liked], minlength=len(ratings.item_ids))
        starts = np.concatenate([[0], counts.cumsum()]).astype(np.int32)
        matrix = sparse.csr_array(
            (np.ones(starts[-1], bool), ratings.user[liked], starts),
            shape=(len(counts), ratings.n_users),
        )[items]
        if not matrix.nnz:
            raise ValueError(_why_no_likes(ratings, threshold, liked.any()))
        return cls(matrix, ratings.item_ids[items], [ratings.item_names[i] for i in items])

    def check_fits(self, dim: int) -> None:
        n_items, n_users = self.matrix.shape
        n_training = n_users // 2
        if not n_training:
            raise ValueError(
                "The ratings have one user. At least two are needed, because the users are split "
                "into a training half and a test half."
            )
        if dim > (most := min(n_items, n_training)):
            raise ValueError(
                f"dim={dim} is more than the data allow: an SVD of {n_training:,} training users "
                f"and {n_items:,} items has {most:,} dimensions. Use dim={most} or less."
            )
        size = n_items * _words(n_users - n_training) * 8
        if size > limits.MAX_LIKES_BYTES:
            raise ValueError(
                f"The likes of {n_users - n_training:,} test users for {n_items:,} items take "
                f"{size:,} bytes, past the limit of {limits.MAX_LIKES_BYTES:,}. Keep the most "
                f"rated items with n_items={n_items * limits.MAX_LIKES_BYTES // size} or less."
            )

    def split(self, dim: int, rng: np.random.Generator) -> LikesProblem:
        """One half of the users gives the features, and the other half the clicks."""
        users = rng.permutation(self.matrix.shape[1])
        training, test = (self.matrix[:, half] for half in np.split(users, [len(users) // 2]))
        return LikesProblem(
            np.diff(test.indptr) / test.shape[1],
            svd_features(training, dim),
            self.item_ids,
            self.item_names,
            likes=_as_bits(test),
            n_users=test.shape[1],
        )


def is_like(ratings: Ratings, threshold: float) -> NDArray[np.bool_]:
    if isinstance(threshold, bool) or not isinstance(threshold, Real) or np.isnan(threshold):
        raise ValueError(f"threshold must be a number, not {threshold!r}.")
    if ratings.rating is None:
        if threshold not in (0, DEFAULT_THRESHOLD):
            warnings.warn(
                f"{ratings.source}: threshold={threshold} has no effect, as there is no rating "
                "column and every row is a like. Name the rating column with columns=rating:NAME.",
                stacklevel=2,
            )
        return np.ones(len(ratings.user), bool)
    return ratings.rating > threshold


def svd_features(likes: sparse.csr_array, dim: int) -> NDArray[np.float64]:
    """The rows of VΣ in the rank-`dim` SVD likesᵀ ≈ UΣVᵀ, scaled so that the longest has norm 1.

    They are computed as likes · U, so an item that nobody likes gets exactly zero, and items with
    the same likes get exactly the same. Dimensions beyond the matrix's rank are zero.
    """
    features = np.zeros((likes.shape[0], dim))
    if not likes.nnz:
        return features
    matrix = likes.astype(np.float64)
    liked = matrix[np.flatnonzero(np.diff(matrix.indptr))]
    on_items = liked.shape[0] < liked.shape[1]
    squares, vectors = _top_of_gram(liked if on_items else liked.T.tocsr(), dim)
    real = squares > squares[0] * 1e-12
    user_vectors = vectors[:, real]
    if on_items:
        user_vectors = liked.T @ user_vectors / np.sqrt(squares[real])
    found = matrix @ user_vectors
    # An SVD leaves each dimension's sign open: make its largest entry positive.
    found *= np.sign(found[np.abs(found).round(9).argmax(axis=0), np.arange(found.shape[1])])
    features[:, : found.shape[1]] = found / np.linalg.norm(found, axis=1).max() + 0.0  # no -0.0
    return features


def _top_of_gram(matrix: Any, count: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The largest eigenvalues of matrix · matrixᵀ, in falling order, and their eigenvectors."""
    size = matrix.shape[0]
    if size <= max(_DENSE_UP_TO, 3 * count):
        driver: Any = "evd" if size > 1 else "ev"  # SciPy 1.13's "evd" fails on a single number
        values, vectors = linalg.eigh((matrix @ matrix.T).toarray(), driver=driver)
    else:
        transposed = matrix.T
        gram = LinearOperator((size, size), lambda v: matrix @ (transposed @ v), dtype=np.float64)
        start = np.random.default_rng(0).standard_normal(size)
        values, vectors = eigsh(gram, count, v0=start, tol=1e-12)
    order = np.argsort(-values, kind="stable")[:count]
    return values[order], vectors[:, order]


def _as_bits(likes: sparse.csr_array) -> NDArray[np.uint64]:
    n_items, n_users = likes.shape
    bits = np.zeros((n_items, _words(n_users)), np.uint64)
    users = likes.indices
    words = np.repeat(np.arange(n_items) * bits.shape[1], np.diff(likes.indptr)) + users // 64
    # No bit is set twice, so adding is the same as "or", and much faster.
    np.add.at(bits.reshape(-1), words, np.uint64(1) << (users % 64).astype(np.uint64))
    return bits


def _words(n_users: int) -> int:
    return -(-n_users // 64)


def _chosen_items(ratings: Ratings, genre: str | None, n_items: int | None) -> NDArray[np.intp]:
    items = np.arange(len(ratings.item_ids))
    if genre is not None:
        if not ratings.genres:
            raise ValueError(
                f"genre={genre!r}, but {ratings.source} has no genres. "
                "Give items= a table with a column of genres."
            )
        by_folded = {genre_key(name): members for name, members in ratings.genres.items()}
        if (members := by_folded.get(genre_key(str(genre)))) is None:
            raise checks.unknown("genre", genre, ratings.genres)
        items = np.array(members)
    if n_items is None:
        return items
    n_items = checks.whole_number("n_items", n_items, 1)
    if n_items > len(items):
        raise ValueError(
            f"n_items={n_items:,}, but {'the data have' if genre is None else 'that genre has'} "
            f"only {len(items):,} items. Use a smaller n_items, or leave it out."
        )
    counts = np.bincount(ratings.item, minlength=len(ratings.item_ids))[items]
    return np.sort(items[np.argsort(-counts, kind="stable")[:n_items]])


def _why_no_likes(ratings: Ratings, threshold: float, others_are_liked: Any) -> str:
    if others_are_liked or ratings.rating is None:
        return "Nobody likes any of the chosen items. Choose another genre, or a lower threshold."
    return (
        f"No rating in {ratings.source} is above threshold={threshold}, so nobody likes anything. "
        f"The ratings run from {ratings.rating.min():g} to {ratings.rating.max():g}: lower the "
        "threshold (to 0 for ratings of 0 and 1)."
    )
