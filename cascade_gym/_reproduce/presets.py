"""The paper's experiments, as data. L is n_items, K is list_size, d is dim and n is horizon."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from cascade_gym.envs._registration import LINEAR_AGENTS, TABULAR_AGENTS
from cascade_gym.experiments._plan.agents import agent_specs
from cascade_gym.experiments._plan.runs import Run, Setting, cross
from cascade_gym.experiments.peak_search import Point

RUNS, QUICK_RUNS = 5, 2
SIZES = range(4, 17, 2)
MIDDLE = 10  # the K and d at which the paper draws regret against n
ALL_MOVIES = "All movies"
GENRES = (
    *("Action", "Adventure", "Animation", "Children's", "Comedy", "Crime", "Documentary"),
    *("Drama", "Fantasy", "Film-Noir", "Horror", "Musical", "Mystery", "Romance", "Sci-Fi"),
    *("Thriller", "War", "Western"),
)
# Theorem 1 needs L/K to be whole and at least 4.
MINIMAX_ITEMS, MINIMAX_SIZES = 64, (2, 4, 8, 16)
_MINIMAX_POINTS = [Point(-2, step) for step in range(7)]  # p = 1/2K, and gaps from p to p/8
MINIMAX_GAPS = tuple(point.share for point in _MINIMAX_POINTS)


@dataclass(frozen=True)
class Grid:
    """Agents on one environment, with the arguments for each point of a figure's axis.

    With a `quick_horizon`, a quick trial plays that far and fewer runs. Else it plays everything,
    because the tabular agents' trends in K reverse at short horizons.
    """

    env: str
    agents: tuple[str, ...]
    points: Mapping[Any, Mapping[str, Any]]
    horizon: int = 100_000
    quick_horizon: int | None = None

    def plan(self, quick: bool) -> dict[Any, list[Run]]:
        cut = quick and self.quick_horizon
        horizon, runs = (cut, QUICK_RUNS) if cut else (self.horizon, RUNS)
        agents = agent_specs(self.agents)
        return {
            point: cross([Setting.of(self.env, {**arguments, "horizon": horizon})], agents, runs)
            for point, arguments in self.points.items()
        }


@dataclass(frozen=True)
class Preset:
    title: str
    grids: Mapping[str, Grid]

    @property
    def needs_movielens(self) -> bool:
        return any(grid.env == "movielens" for grid in self.grids.values())

    @property
    def quick_cut(self) -> str:
        """How a quick trial falls short of it, if it does."""
        for grid in self.grids.values():
            if grid.quick_horizon:
                return (
                    f"{QUICK_RUNS} runs of {grid.quick_horizon:,} rounds, "
                    f"in place of {RUNS} of {grid.horizon:,}"
                )
        return ""


def _minimax_points() -> dict[Any, dict[str, Any]]:
    points: dict[Any, dict[str, Any]] = {}
    for size in MINIMAX_SIZES:
        sizes = {"n_items": MINIMAX_ITEMS, "list_size": size}
        points[size, "Theorem 1"] = {**sizes, "instance": "minimax"}
        for point in _MINIMAX_POINTS:
            points[size, point.share] = {**sizes, "instance": "two-level", **point.instance(size)}
    return points


_BY_K = {size: {"list_size": size} for size in SIZES}
_BY_D = {dim: {} if dim == MIDDLE else {"dim": dim} for dim in SIZES}  # {} shares runs with _BY_K
_MOVIES = Grid("movielens", LINEAR_AGENTS, {ALL_MOVIES: {}}, 10**6, quick_horizon=10**5)
_GENRES = replace(_MOVIES, points={genre: {"genre": genre} for genre in GENRES})
_SAMPLERS = (*LINEAR_AGENTS, "lin-ts-cascade", "lin-ts", "weighted-lin-ts")

PRESETS = {
    "tabular": Preset("Synthetic, tabular", {"K": Grid("tabular", TABULAR_AGENTS, _BY_K)}),
    "linear": Preset(
        "Synthetic, linear",
        {"K": Grid("linear", LINEAR_AGENTS, _BY_K), "d": Grid("linear", LINEAR_AGENTS, _BY_D)},
    ),
    "movielens": Preset("MovieLens 1M, all movies", {"all": _MOVIES}),
    "genres": Preset("MovieLens 1M, by genre", {"genre": _GENRES, "all": _MOVIES}),
    "thompson": Preset("Thompson sampling", {"K": Grid("linear", _SAMPLERS, {MIDDLE: {}})}),
    "minimax": Preset(
        "Worst-case regret (not in the paper)",
        {"gap": Grid("tabular", TABULAR_AGENTS, _minimax_points(), quick_horizon=10**5)},
    ),
}
