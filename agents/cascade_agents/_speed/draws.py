"""Random numbers for compiled rules.

Handing a NumPy Generator to compiled code costs more than a whole round, so a rule's generator is
one 64-bit word in an array: SplitMix64 (Steele, Lea and Flood 2014).
"""

from math import exp, log, sqrt

import numpy as np
from numpy.typing import NDArray

from cascade_agents._speed.jit import Floats, kernel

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
    return 1 / (1 + exp(log_y - log_x))
