"""The paper's agents in plain vectorised NumPy, sharing no code with the package.

The tests hold the built-in agents to these, and speed.py times them as its baseline.
"""

from math import log, sqrt

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


class Agent:
    def __init__(self, list_size: int, seed: int) -> None:
        self.k, self.t, self.rng = list_size, 1, np.random.default_rng(seed)

    def scores(self) -> Floats:
        raise NotImplementedError

    def learn(self, items: Ints, clicks: Floats) -> None:
        """From the examined items, with 1 for a click and 0 for a skip."""
        raise NotImplementedError

    def act(self) -> Ints:
        scores = self.scores()
        return np.lexsort((self.rng.random(len(scores)), -scores))[: self.k]

    def update(self, items: Ints, clicks: Floats) -> None:
        self.learn(items, clicks)
        self.t += 1


class Tabular(Agent):
    def __init__(self, n_items: int, list_size: int, seed: int = 0) -> None:
        super().__init__(list_size, seed)
        self.n, self.clicks = np.zeros(n_items), np.zeros(n_items)

    def learn(self, items: Ints, clicks: Floats) -> None:
        self.n[items] += 1
        self.clicks[items] += clicks

    def bound(self, w: Floats, n: Floats) -> Floats:
        raise NotImplementedError

    def scores(self) -> Floats:
        n = np.maximum(self.n, 1)
        return np.where(self.n > 0, np.minimum(self.bound(self.clicks / n, n), 1), 1)


class UCB1(Tabular):
    def bound(self, w: Floats, n: Floats) -> Floats:
        return w + np.sqrt(1.5 * log(self.t) / n)


class UCBV(Tabular):
    def bound(self, w: Floats, n: Floats) -> Floats:
        return w + np.sqrt(4 * w * (1 - w) * log(self.t) / n) + 6 * log(self.t) / n


def log_f(t: float) -> float:
    return max(log(t * log(t) ** 3), 0) if t > 1 else 0.0


def kl_bisection(w: Floats, budget: Floats, tolerance: float = 1e-4) -> Floats:
    """The paper's binary search for the largest u with d(w, u) ≤ budget."""
    p = w.clip(1e-15, 1 - 1e-15)
    low, high = p, np.ones_like(p)
    while (high - low).max() > tolerance:
        u = np.minimum((low + high) / 2, 1 - 1e-16)
        too_far = p * np.log(p / u) + (1 - p) * np.log((1 - p) / (1 - u)) > budget
        low, high = np.where(too_far, low, u), np.where(too_far, u, high)
    return high


class KLUCB(Tabular):
    def bound(self, w: Floats, n: Floats) -> Floats:
        return kl_bisection(w, log_f(self.t) / n)


class TS(Tabular):
    def scores(self) -> Floats:
        return self.rng.beta(self.clicks + 1, self.n - self.clicks + 1)


class Ridge:
    def __init__(self, features: Floats, regulariser: float) -> None:
        self.features = features
        self.gram = regulariser * np.eye(features.shape[1])
        self.target = np.zeros(features.shape[1])

    def add(self, items: Ints, clicks: Floats, weights: Floats) -> None:
        phi = self.features[items]
        self.gram += phi.T @ (phi * weights[:, None])
        self.target += phi.T @ (clicks * weights)

    def ucb(self, alpha: float) -> Floats:
        projected = self.features @ np.linalg.inv(self.gram)
        return projected @ self.target + alpha * np.sqrt((projected * self.features).sum(axis=1))


class LinUCB(Agent):
    def __init__(self, features: Floats, list_size: int, horizon: int, seed: int = 0) -> None:
        super().__init__(list_size, seed)
        d, nk = features.shape[1], horizon * list_size
        self.alpha = sqrt(d * log(1 + nk / d) + 2 * log(nk)) + 1
        self.ridge = Ridge(features, 1)

    def scores(self) -> Floats:
        return np.minimum(self.ridge.ucb(self.alpha), 1)

    def learn(self, items: Ints, clicks: Floats) -> None:
        self.ridge.add(items, clicks, np.ones(len(items)))


class WOFUL(Agent):
    """Call `scores` (or `act`) before each `update`: it leaves the round's Hoeffding bounds."""

    def __init__(
        self,
        features: Floats,
        list_size: int,
        horizon: int,
        seed: int = 0,
        variant: str = "improved",
        alpha: str = "practical",
    ) -> None:
        super().__init__(list_size, seed)
        self.d, self.horizon = features.shape[1], horizon
        self.improved, self.theory = variant == "improved", alpha == "theory"
        self.hoeffding, self.bernstein = Ridge(features, 1), Ridge(features, list_size)

    def scores(self) -> Floats:
        d, k, n, t = self.d, self.k, self.horizon, self.t
        beta = sqrt(d * log(1 + t * k / d) + 2 * log(n))
        alpha_b = beta + sqrt(k)
        if self.theory:
            alpha_b = 8 * sqrt(d * log(1 + t * k / d) * log(n**3 * k))
            alpha_b += 4 * sqrt(k) * log(n**3 * k) + sqrt(k)
        self.u_h, u_b = self.hoeffding.ucb(beta + 1), self.bernstein.ucb(alpha_b)
        return np.minimum(np.minimum(self.u_h, u_b), 1) if self.improved else u_b

    def learn(self, items: Ints, clicks: Floats) -> None:
        variances = self.u_h[items].clip(1 / self.k, 1 if self.improved else None)
        self.hoeffding.add(items, clicks, np.ones(len(items)))
        self.bernstein.add(items, clicks, 1 / variances)


def play(agent: Agent, attraction: Floats, rounds: int, likes: NDArray[np.bool_] | None) -> float:
    """The regret of a run on independent users, or on real ones if `likes` (item by user) is given.

    For real users the benchmark's reward is left out, which costs no time.
    """
    rng, regret = np.random.default_rng(1), 0.0
    best = 1 - np.prod(1 - np.sort(attraction)[-agent.k :])
    for _ in range(rounds):
        ranking = agent.act()
        if likes is None:
            attractive = rng.random(agent.k) < attraction[ranking]
            regret += best - (1 - np.prod(1 - attraction[ranking]))
        else:
            attractive = likes[ranking, rng.integers(likes.shape[1])]
            regret -= likes[ranking].any(axis=0).mean()
        examined = attractive.argmax() + 1 if attractive.any() else agent.k
        agent.update(ranking[:examined], attractive[:examined].astype(float))
    return regret


class LSB:
    """CascadeLSB (Hiranandani et al. 2019), with σ = 0.1."""

    def __init__(self, coverage: Floats, list_size: int, alpha: float) -> None:
        self.coverage, self.k, self.alpha = coverage, list_size, alpha
        self.gram, self.target = np.eye(coverage.shape[1]), np.zeros(coverage.shape[1])

    def act(self) -> Ints:
        inverse = np.linalg.inv(self.gram)
        theta, gains, ranking = inverse @ self.target, self.coverage, np.empty(self.k, np.int64)
        for k in range(self.k):
            index = gains @ theta + self.alpha * np.sqrt((gains @ inverse * gains).sum(axis=1))
            index[ranking[:k]] = -np.inf
            ranking[k] = index.argmax()
            gains = gains * (1 - self.coverage[ranking[k]])
        return ranking

    def gains(self, items: Ints) -> Floats:
        gains = self.coverage[items]
        gains[1:] *= np.cumprod(1 - gains[:-1], axis=0)
        return gains

    def update(self, items: Ints, clicks: NDArray[np.bool_]) -> None:
        gains = self.gains(items)
        self.gram += 100 * gains.T @ gains
        self.target += 100 * clicks @ gains


def _published_schedule() -> Floats:
    """The instance of Wang et al. (2019): in every other span, three items rise to 0.9."""
    schedule = np.tile([0.65, 0.55, 0.5, 0.2, 0.18, 0.25, 0.3, 0.15, 0.2, 0.32], (10, 1))
    rising = [(3, 4, 5), (4, 6, 8), (3, 5, 7), (5, 7, 9), (6, 8, 9)]
    for span, items in zip(range(1, 10, 2), rising, strict=True):
        schedule[span, items] = 0.9
    return schedule


PUBLISHED_CHANGES = {"schedule": _published_schedule(), "change_every": 2500, "list_size": 3}
