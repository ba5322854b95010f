"""The checks of lesson 3: features and WOFUL on real ratings."""

from typing import Any

import numpy as np

from cascade_gym._teaching.answers.tables import Experiment
from cascade_gym._teaching.answers.values import require_equal

_BY_DIM = Experiment(
    "movielens",
    ["woful"],
    swept="dim",
    values=[2, 5, 10, 20, 40],
    fixed={"dataset": "ml-sample", "n_items": 2000, "horizon": 20_000},
)
_BY_LIST_SIZE = Experiment(
    "linear",
    ["lin-ucb", "woful"],
    swept="list_size",
    values=[2, 4, 8, 16],
    fixed={},
    free=("horizon", "n_items", "dim"),
)


def most_liked(predicted: Any, earned: Any, movies: Any) -> None:
    movies = getattr(movies, "unwrapped", movies)
    top_four = np.argsort(-movies.attraction)[:4]
    independent = 1 - np.prod(1 - movies.attraction[top_four])
    hint = "Put the four highest attractions into the formula for r(A) of lesson 1."
    require_equal("predicted", predicted, independent, hint)
    require_equal(
        "earned",
        earned,
        movies.expected_reward(top_four),
        "Pass the four most liked movies to movies.expected_reward.",
        (movies.optimal_reward, "You gave what optimal_ranking earns, which is another list."),
    )


def how_many_features(table: Any, worst_dim: Any) -> None:
    mean = _BY_DIM.mean_regret(table)
    hint = "Average the runs of each dim, and take the dim with the highest regret."
    require_equal("worst_dim", worst_dim, mean["woful"].idxmax(), hint)


def where_woful_shines(table: Any, lin_ucb_growth: Any, woful_growth: Any) -> None:
    mean = _BY_LIST_SIZE.mean_regret(table)
    growth = mean.loc[16] / mean.loc[2]
    hint = "Divide the agent's mean regret with lists of 16 by its mean regret with lists of 2."
    require_equal("lin_ucb_growth", lin_ucb_growth, growth["lin-ucb"], hint)
    require_equal("woful_growth", woful_growth, growth["woful"], hint)
