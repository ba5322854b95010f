"""The weighted ridge regression of clicks on features that every linear agent keeps."""

from math import sqrt
from typing import NamedTuple

import numpy as np

from cascade_agents._compiler import (
    LANES,
    Floats,
    Rng,
    add_outer,
    cholesky,
    combine_rows,
    compiled,
    dot,
    invert,
    normal,
    padded,
    solve,
)

# In `status`: observations since the last rebuild, and a bound on the drift of θ̂ since then.
_ADDED, _DRIFT = range(2)
_REBUILD_AFTER = 4096  # observations; rank-one updates gather rounding error


@compiled
class Ridge(NamedTuple):
    """θ̂ = Λ⁻¹ Σ weight·click·φ, with Λ = regulariser·I + Σ weight·φφᵀ."""

    features: Floats
    theta: Floats
    inverse: Floats  # Λ⁻¹
    target: Floats  # Σ weight·click·φ
    gram: Floats  # Λ at the last rebuild
    anchor: Floats  # θ̂ at the last rebuild
    pending: Floats  # each item's weight since the last rebuild
    direction: Floats  # Λ⁻¹φ of the latest item measured
    lower: Floats  # scratch
    status: Floats

    @classmethod
    def new(cls, features: Floats, regulariser: float) -> "Ridge":
        n_items, dim = features.shape
        wide = padded(dim)
        return cls(
            features,
            theta=np.zeros(dim),
            inverse=np.eye(dim, wide) / regulariser,
            target=np.zeros(dim),
            gram=np.eye(dim) * regulariser,
            anchor=np.zeros(dim),
            pending=np.zeros(n_items),
            direction=np.zeros(wide),
            lower=np.zeros((dim, dim)),
            status=np.zeros(2),
        )

    def measure(self, item: int) -> tuple[float, float]:
        """The item's mean ⟨φ, θ̂⟩ and squared width φᵀΛ⁻¹φ."""
        phi = self.features[item]
        combine_rows(self.inverse, phi, len(phi), self.direction)
        return dot(phi, self.theta), max(dot(phi, self.direction), 0.0)

    def observe(self, item: int, click: bool, weight: float) -> tuple[float, float]:
        """Add one examination, by Sherman and Morrison's formula.

        Returns (step, gain): θ̂ moved by step·direction, and Λ⁻¹ by −gain·direction·directionᵀ.
        """
        mean, squared_width = self.measure(item)
        gain = weight / (1 + weight * squared_width)
        step = gain * (click - mean)
        add_outer(self.inverse, self.direction, -gain)
        for i in range(len(self.theta)):
            self.theta[i] += step * self.direction[i]
        if click:
            for i in range(len(self.target)):
                self.target[i] += weight * self.features[item, i]
        self.pending[item] += weight
        self.status[_ADDED] += 1
        self.status[_DRIFT] += abs(step) * sqrt(squared_width)
        return step, gain

    def due(self) -> bool:
        return self.status[_ADDED] >= _REBUILD_AFTER

    def add_pending(self) -> None:
        for item in range(len(self.pending)):
            if self.pending[item]:
                phi = self.features[item]
                for i in range(len(phi)):
                    row, weighted = self.gram[i], self.pending[item] * phi[i]
                    for j in range(i + 1):
                        row[j] += weighted * phi[j]
                self.pending[item] = 0.0

    def rebuild(self) -> None:
        """Recompute θ̂ and Λ⁻¹ from the sums."""
        dim = len(self.theta)
        self.add_pending()
        cholesky(self.gram, self.lower)
        invert(self.lower, self.inverse)
        for i in range(dim):
            self.anchor[i] = self.target[i]
        solve(self.lower, self.anchor)
        for i in range(dim):
            self.theta[i] = self.anchor[i]
        self.status[:] = 0.0

    def drifted(self, slack: float) -> bool:
        """Whether ‖θ̂ − θ̂₀‖ in the norm of Λ₀ exceeds `slack`, where ₀ marks the last rebuild."""
        if self.status[_DRIFT] > slack:  # only a sum of steps so far: measure it
            moved, total = self.direction, 0.0
            for i in range(len(self.theta)):
                moved[i] = self.theta[i] - self.anchor[i]
                across = 2 * dot(self.gram[i, :i], moved)
                total += moved[i] * (across + self.gram[i, i] * moved[i])
            self.status[_DRIFT] = sqrt(max(total, 0.0))
        return self.status[_DRIFT] > slack

    def sample(self, scale: float, rng: Rng, columns: Floats, scores: Floats) -> None:
        """scores = ⟨φ, ρ⟩ for one draw ρ ~ N(θ̂, scale²·Λ⁻¹). `columns` holds the features."""
        rho, dim = self.direction, len(self.theta)
        cholesky(self.inverse, self.lower)
        for i in range(dim):
            rho[i] = normal(rng)
        for i in range(dim - 1, -1, -1):
            rho[i] = self.theta[i] + scale * dot(self.lower[i, : i + 1], rho)
        whole = len(scores) // LANES * LANES
        combine_rows(columns, rho, whole, scores)
        for item in range(whole, len(scores)):
            scores[item] = dot(self.features[item], rho)


def as_columns(features: Floats) -> Floats:
    """The features with a padded column per item, the layout for scoring many items at once."""
    columns = np.zeros((features.shape[1], padded(len(features))))
    columns[:, : len(features)] = features.T
    return columns
