"""The paper's synthetic problems: families of attractions, and features that explain them."""

from dataclasses import dataclass
from math import sqrt

import numpy as np

from cascade_gym import _checks
from cascade_gym._envs.kernels import Floats

FAMILIES = ("low-ctr", "minimax", "ucb1-hard", "two-level")
GEOMETRIES = ("paper", "spread")


@dataclass(frozen=True)
class Family:
    """`list_size` good items and the rest, each uniform in a range (which may be a point)."""

    n_items: int
    list_size: int
    good: tuple[float, float]
    rest: tuple[float, float]

    @classmethod
    def build(
        cls,
        name: str,
        n_items: int,
        list_size: int,
        horizon: int,
        p: float | None = None,
        gap: float | None = None,
    ) -> "Family":
        _checks.choice("instance", name, FAMILIES)
        if name != "two-level" and (p is not None or gap is not None):
            raise ValueError(
                f"p and gap belong to instance='two-level', not {name!r}. "
                "Pass instance='two-level' or leave them out."
            )
        if name == "low-ctr":
            third = 1 / (3 * list_size)
            return cls(n_items, list_size, (2 * third, 1 / list_size), (0, third))
        if name == "two-level":
            p = _checks.probability("p", 0.2 if p is None else p)
            gap = _checks.probability("gap", 0.15 if gap is None else gap)
            if gap > p:
                raise ValueError(
                    f"gap={gap} exceeds p={p}, so the attraction p - gap would be negative. "
                    "Lower gap or raise p."
                )
            good, rest = p, p - gap
        else:
            # The theorems assume horizons long enough that the gap is at most p.
            p = 1 / (2 * list_size)
            if name == "minimax":
                gap = min(p, sqrt(n_items / (4 * horizon * list_size**2)))
                good, rest = (p + gap) / 2, p / 2
            else:
                gap = min(p, sqrt(n_items / (4 * horizon * list_size)))
                good, rest = p, p - gap
        return cls(n_items, list_size, (good, good), (rest, rest))

    def draw(self, rng: np.random.Generator) -> Floats:
        good = rng.uniform(*self.good, self.list_size)
        rest = rng.uniform(*self.rest, self.n_items - self.list_size)
        # Shuffled, or an agent that favours the first items would be handed the best ones.
        return rng.permutation(np.concatenate([good, rest]))


def draw_features(attraction: Floats, dim: int, geometry: str, rng: np.random.Generator) -> Floats:
    """Unit vectors φ = w·θ + √(1 − w²)·θ̄ with θ̄ orthogonal to θ, so that ⟨φ, θ⟩ = w (appendix C).

    In the paper's geometry all items share one θ̄, so the features span only a plane.
    """
    theta = _unit(rng.standard_normal(dim))
    other = rng.standard_normal((1 if geometry == "paper" else len(attraction), dim))
    orthogonal = _unit(other - (other * theta).sum(axis=1, keepdims=True) * theta)
    w = attraction[:, None]
    return w * theta + np.sqrt(1 - w**2) * orthogonal


def _unit(vectors: Floats) -> Floats:
    return vectors / np.sqrt((vectors**2).sum(axis=-1, keepdims=True))
