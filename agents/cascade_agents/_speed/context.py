"""The linear agents' regression where features change with each round's context.

An item's features are φ = u ⊗ x: the user's vector times its own row. With a context per item, u is
just (1,). Since ⟨u ⊗ x, θ⟩ = ⟨x, Uᵀθ⟩ for U = u ⊗ I, each round's user sees a small regression on
the rows alone, with Uᵀθ̂ and UᵀΛ⁻¹U. That scores all items, and φ is built only for those examined.
"""

from typing import Any, NamedTuple

import numpy as np

from cascade_agents._compiler import Floats, Ints, Rng, combine_rows, compiled, padded
from cascade_agents._speed.ridge import Ridge
from cascade_agents._speed.shortlist import Shortlist


class Features(NamedTuple):
    """What to regress on. Each round's context overwrites `user`, or else `rows`."""

    rows: Floats
    user: Floats | None = None  # None where there is no context
    rows_change: bool = False

    @classmethod
    def of(cls, features: Any, context: Floats | None) -> "Features":
        if context is not None and context.ndim == 2:
            return cls(context, np.ones(1), rows_change=True)
        return cls(features, context)

    @property
    def dim(self) -> int:
        return self.rows.shape[1] * (1 if self.user is None else len(self.user))

    def ridge(self, regulariser: float) -> Any:
        if self.user is None:
            return Ridge.new(self.rows, regulariser)
        whole, seen = Ridge.new(np.zeros((1, self.dim)), regulariser), Ridge.new(self.rows, 1.0)
        scratch = np.zeros(padded(max(len(self.rows), self.dim)))
        return ContextRidge(
            whole, seen, self.user, self.rows_change, whole.theta, whole.direction, scratch
        )

    def estimates(self, theta: Floats) -> Floats:
        user = self.user
        return self.rows @ (theta if user is None else user @ theta.reshape(len(user), -1))


@compiled
class ContextRidge(NamedTuple):
    """Stands in for a Ridge."""

    whole: Ridge  # on one row of features: φ of the item in hand
    seen: Ridge  # on the items' rows, as this round's user sees it
    user: Floats
    rows_change: bool
    theta: Floats  # these two are `whole`'s
    direction: Floats
    scratch: Floats

    def measure(self, item: int) -> tuple[float, float]:
        self.take_up(item)
        return self.whole.measure(0)

    def observe(self, item: int, click: bool, weight: float) -> tuple[float, float]:
        self.take_up(item)
        step, gain = self.whole.observe(0, click, weight)
        self.whole.add_pending()  # before the row changes
        return step, gain

    def due(self) -> bool:
        return self.whole.due()

    def rebuild(self) -> None:
        self.whole.rebuild()

    def sample(self, scale: float, rng: Rng, columns: Floats, scores: Floats) -> None:
        self.project(columns)
        self.seen.sample(scale, rng, columns, scores)

    def measure_all(self, columns: Floats, means: Floats, squared_widths: Floats) -> None:
        """`measure` for every item. `columns` holds the rows."""
        self.project(columns)
        inverse, weights, sums = self.seen.inverse, self.seen.direction, self.scratch
        n_items = len(squared_widths)
        combine_rows(columns, self.seen.theta, n_items, means)
        squared_widths[:] = 0.0
        for i in range(len(columns)):  # by symmetry, one triangle will do
            for j in range(i):
                weights[j] = 2 * inverse[i, j]
            weights[i], column = inverse[i, i], columns[i]
            combine_rows(columns[: i + 1], weights, n_items, sums)
            for item in range(n_items):
                squared_widths[item] += sums[item] * column[item]
        for item in range(n_items):
            squared_widths[item] = max(squared_widths[item], 0.0)

    def take_up(self, item: int) -> None:
        row, phi = self.seen.features[item], self.whole.features[0]
        for a in range(len(self.user)):
            for i in range(len(row)):
                phi[a * len(row) + i] = self.user[a] * row[i]

    def project(self, columns: Floats) -> None:
        """Bring `seen` and `columns` up to this round."""
        seen, user, dim = self.seen, self.user, len(columns)
        mixed = self.scratch  # a row of UᵀΛ⁻¹
        for i in range(dim):
            mixed[: len(self.theta)] = 0.0
            seen.theta[i] = 0.0
            for a in range(len(user)):
                row, weight = self.whole.inverse[a * dim + i], user[a]
                seen.theta[i] += weight * self.theta[a * dim + i]
                for j in range(len(self.theta)):
                    mixed[j] += weight * row[j]
            for j in range(i + 1):
                total = 0.0
                for a in range(len(user)):
                    total += user[a] * mixed[a * dim + j]
                seen.inverse[i, j] = seen.inverse[j, i] = total
        if self.rows_change:
            for item in range(len(seen.features)):
                for i in range(dim):
                    columns[i, item] = seen.features[item, i]


@compiled
class Remeasured(NamedTuple):
    """Around the same rules as `Shortlisted`, for `Full`: a context leaves no work to skip."""

    rule: Any
    columns: Floats
    no_shortlist: Shortlist

    def score(self, t: int, _rng: Rng, scores: Floats) -> None:
        for bounds in self.rule.regressions():
            bounds.ridge.measure_all(self.columns, bounds.means, bounds.squared_widths)
        alphas = self.rule.alphas(t)
        for item in range(len(scores)):
            scores[item] = self.rule.item_index(item, alphas, 0.0)

    def update(self, t: int, ranking: Ints, observation: Ints) -> None:
        self.rule.learn(t, ranking, observation, self.no_shortlist)
