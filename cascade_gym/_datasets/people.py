"""From ratings to users who differ, after Li et al. (2016)."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cascade_gym._base.arrays import Floats, Ints
from cascade_gym._base.problem import Problem
from cascade_gym._datasets.likes import Likes, svd_features


@dataclass(frozen=True, eq=False, kw_only=True)
class PersonalProblem(Problem):
    """Real users, each known by a vector. User u likes `liked[starts[u] : starts[u + 1]]`."""

    vectors: Floats
    starts: Ints
    liked: Ints


@dataclass(frozen=True, eq=False)
class UserLikes:
    """The likes of the items on offer, and of all items, which tell more about a user."""

    catalogue: Likes
    everything: Likes

    def check_fits(self, dim: int) -> None:
        n_items, n_users = self.everything.matrix.shape
        if dim > (most := min(n_items, n_users)):
            raise ValueError(
                f"dim={dim} is more than the data allow: an SVD of {n_users:,} users and "
                f"{n_items:,} items has {most:,} dimensions. Use dim={most} or less."
            )

    def split(self, dim: int, rng: np.random.Generator) -> PersonalProblem:
        """Each like goes at random to the history, which agents see, or to the future."""
        history, future = self.everything.matrix.copy(), self.everything.matrix.copy()
        history.data = rng.random(history.nnz) < 0.5
        future.data = ~history.data
        history.eliminate_zeros()
        future.eliminate_zeros()
        return self.problem(history, future, dim)

    def problem(
        self, history: sparse.csr_array, future: sparse.csr_array, dim: int
    ) -> PersonalProblem:
        """With historyᵀ ≈ UΣVᵀ, users get the directions of U's rows and items the rows of VΣ."""
        rows = np.flatnonzero(np.isin(self.everything.item_ids, self.catalogue.item_ids))
        features = svd_features(history, dim)
        squares = (features**2).sum(axis=0)
        vectors = history.T @ features / np.where(squares > 0, squares, 1)
        lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
        # A history that the SVD does not reach leaves only rounding, which has no direction.
        vectors /= np.where(lengths > 1e-9 * lengths.max(), lengths, np.inf)
        by_user = future[rows].T.tocsr()
        return PersonalProblem(
            np.bincount(by_user.indices, minlength=len(rows)) / len(vectors),
            features[rows] / (np.linalg.norm(features[rows], axis=1).max() or 1),
            self.catalogue.item_ids,
            self.catalogue.item_names,
            vectors=vectors.astype(np.float32).astype(np.float64, order="C"),  # as it is observed
            starts=by_user.indptr.astype(np.int64),
            liked=by_user.indices.astype(np.int64),
        )
