"""Random numbers for compiled rules.

Handing a NumPy Generator to compiled code costs more than a whole round, so a rule's generator is
one 64-bit word in an array: SplitMix64 (Steele, Lea and Flood 2014).
"""

from math import exp, inf, log, sqrt
from typing import Any, NamedTuple

import numpy as np
from numba.core import types
from numba.extending import (
    intrinsic,
    make_attribute_wrapper,
    models,
    overload,
    overload_method,
    register_model,
)
from numpy.typing import NDArray

from cascade_agents._compiler.jit import PART, Floats, Ints, always, entry, kernel

Rng = NDArray[np.uint64]

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@kernel
def scramble(word: np.uint64, offset: int) -> np.uint64:
    """The output `offset` steps on from the state `word`."""
    word += np.uint64(offset) * _GOLDEN
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@kernel
def bits(rng: Rng) -> np.uint64:
    rng[0] += _GOLDEN
    return scramble(rng[0], 0)


@kernel
def uniform(rng: Rng) -> float:
    """In [0, 1)."""
    return _fraction(bits(rng))


@kernel
def _fraction(word: np.uint64) -> float:
    return float(np.int64(word >> np.uint64(11))) * 2.0**-53


@kernel
def below(rng: Rng, limit: int) -> int:
    return int(uniform(rng) * limit)


@kernel
def deal(deck: Ints, rng: Rng, hand: Ints) -> None:
    """Fill `hand` with distinct random entries of `deck`, which gets reordered."""
    for k in range(len(hand)):
        pick = k + below(rng, len(deck) - k)
        deck[k], deck[pick] = deck[pick], deck[k]
        hand[k] = deck[k]


def _ziggurat_edges(layers: int, tail: float, area: float) -> Floats:
    """The widths of equal-area layers under exp(−x²/2), from the base up."""
    edges = [area / exp(-(tail**2) / 2), tail]
    while len(edges) < layers:
        edges.append(sqrt(-2 * log(area / edges[-1] + exp(-(edges[-1] ** 2) / 2))))
    return np.array([*edges, 0.0])


_TAIL = 3.6541528853610088
_EDGES = _ziggurat_edges(256, _TAIL, 4.92867323399e-3)


@kernel
def normal(rng: Rng) -> float:
    """A standard normal draw, by the ziggurat method (Marsaglia and Tsang 2000)."""
    while True:
        word = bits(rng)
        layer = np.int64(word & np.uint64(255))
        x = (2 * _fraction(word) - 1) * _EDGES[layer]
        if abs(x) < _EDGES[layer + 1]:
            return x
        if layer == 0:
            while True:
                beyond = -log(1 - uniform(rng)) / _TAIL
                if -2 * log(1 - uniform(rng)) > beyond**2:
                    return _TAIL + beyond if x > 0 else -_TAIL - beyond
        low, high = exp(-(_EDGES[layer] ** 2) / 2), exp(-(_EDGES[layer + 1] ** 2) / 2)
        if low + uniform(rng) * (high - low) < exp(-x * x / 2):
            return x


@kernel
def _gamma(rng: Rng, shape: float) -> float:
    """For a shape of at least 1 (Marsaglia and Tsang 2000)."""
    d = shape - 1 / 3
    c = 1 / sqrt(9 * d)
    while True:
        x = normal(rng)
        v = (1 + c * x) ** 3
        u = 1 - uniform(rng)
        if v > 0 and (u < 1 - 0.0331 * x**4 or log(u) < x * x / 2 + d * (1 - v + log(v))):
            return d * v


@kernel
def beta(rng: Rng, a: float, b: float) -> float:
    if a >= 1 and b >= 1:
        x = _gamma(rng, a)
        return x / (x + _gamma(rng, b))
    # Gamma(a) is Gamma(a + 1)·U^(1/a). In logarithms, since that underflows for a small shape.
    log_x = log(_gamma(rng, a + 1)) + log(1 - uniform(rng)) / a
    log_y = log(_gamma(rng, b + 1)) + log(1 - uniform(rng)) / b
    return 1 / (1 + exp(min(log_y - log_x, 709.0)))


class Draws(NamedTuple):
    """The `rng` of a sampler's formula: one number a call, with NumPy's names and arguments."""

    state: Rng

    def random(self) -> float:
        return uniform(self.state)

    def normal(self, loc: float = 0.0, scale: float = 1.0) -> float:
        if not scale >= 0:
            raise ValueError("rng.normal needs a scale of at least 0")
        return loc + scale * normal(self.state)

    def gamma(self, shape: float, scale: float = 1.0) -> float:
        if not (0 < shape < inf and scale >= 0):
            raise ValueError("rng.gamma needs a shape above 0 and a scale of at least 0")
        if shape >= 1:
            return scale * _gamma(self.state, shape)
        return scale * _gamma(self.state, shape + 1) * uniform(self.state) ** (1 / shape)

    def beta(self, a: float, b: float) -> float:
        if not (a > 0 and b > 0 and a + b < inf):
            raise ValueError("rng.beta needs a and b above 0")
        return beta(self.state, a, b)


def draws_from(rng: Rng) -> Draws:
    return Draws(rng)


class DrawsType(types.Type):
    """`Draws` in compiled code."""


_DRAWS, _STATE = DrawsType("rng"), types.uint64[::1]


@register_model(DrawsType)
class _DrawsModel(models.StructModel):
    def __init__(self, manager: Any, kind: DrawsType) -> None:
        super().__init__(manager, kind, [("state", _STATE)])


make_attribute_wrapper(DrawsType, "state", "state")
for _method in (Draws.random, Draws.normal, Draws.gamma, Draws.beta):
    overload_method(DrawsType, _method.__name__, jit_options=PART)(always(_method))


@intrinsic
def _as_draws(_context: Any, _rng: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        draws = context.make_helper(builder, _DRAWS)
        draws.state = arguments[0]
        return draws._getvalue()

    return _DRAWS(_STATE), generate


@overload(draws_from, inline="always", strict=False)
def _compiled_draws_from(rng: Any) -> Any:
    return lambda rng: _as_draws(rng)


class PythonDraws:
    """The same draws for a formula that runs in Python."""

    def __init__(self, state: Rng) -> None:
        self._state = state
        self._draw = entry(_draw, self._state, 0, 0.0, 0.0)

    def random(self) -> float:
        return self._draw(self._state, 0, 0.0, 0.0)

    def normal(self, loc: float = 0.0, scale: float = 1.0) -> float:
        return self._draw(self._state, 1, loc, scale)

    def gamma(self, shape: float, scale: float = 1.0) -> float:
        return self._draw(self._state, 2, shape, scale)

    def beta(self, a: float, b: float) -> float:
        return self._draw(self._state, 3, a, b)

    def __getattr__(self, name: str) -> None:
        raise AttributeError(f"rng has random, normal, gamma and beta, but no {name}")


def _draw(state: Rng, kind: int, x: float, y: float) -> float:
    draws = draws_from(state)
    if kind < 2:
        return draws.normal(x, y) if kind else draws.random()
    return draws.gamma(x, y) if kind == 2 else draws.beta(x, y)
