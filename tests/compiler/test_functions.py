"""Each operation that is compiled for a user gives Python's result, or an error with a line."""

import copy
import math
import re
import warnings
from itertools import product

import numba
import numpy as np
import pytest

from cascade_agents._compiler.source import Source
from cascade_agents._compiler.strict import numpy_calls
from cascade_agents._compiler.strict.lines import line_of
from cascade_agents._compiler.translation import YOURS

nan, inf = math.nan, math.inf
FLOATS = [0.0, 0.1, 1.0, -2.5, 3.5, 800.0, 1e300, inf, -inf, nan]
WHOLE = [0, 1, 2, -1, -3, 7, 64, 2**62, -(2**63)]
VECTORS = [[0.5, 2.0, -1.0], [3.0, 1.5, 1.0, 4.0, 0.0], [2.0], [], [1.0, nan, 0.5], [inf, 0.0, 1.0]]
MATRICES = [
    [[2.0, 0.5], [0.5, 1.0]],
    np.arange(6.0).reshape(2, 3),
    np.eye(3)[::-1],
    np.zeros((0, 2)),
]
# An expression's variables take all of these values, by their names.
VALUES = {
    "x": FLOATS,
    "y": FLOATS,
    "i": WHOLE,
    "j": WHOLE,
    "k": [0, 1, 2, 3, 5, -1, -4],
    "n": [0, 1, 2, 40],
    "p": [0.0, 0.3, 0.9, 1.0, 2.5, 40.0, -1.0, nan],
    "q": [0.0, 0.5, 3.0, -1.0],
    "a": [np.array(each) for each in VECTORS],
    "b": [np.array(each) for each in VECTORS],
    "u": [np.array(each, np.int64) for each in ([2, 0, 1], [1, 1, -1, 4, 0], [7], [], [-9, 1, 0])],
    "s": [np.array(each, bool) for each in ([1, 0, 1], [0, 0, 1, 1, 0], [1], [])],
    "h": [np.array([100, -3, 7], np.int8)],
    "f": [np.array([0.5, 0.25, 3], np.float32)],
    "m": [np.array(each) for each in MATRICES],
    "w": [np.array(each) for each in MATRICES],
    "rng": [np.random.default_rng(seed) for seed in range(2)],
}

NUMBERS = """
x in (0, 3); x in [0, 3]; (0, 3) == (0, x); i < x
i + j; i - j; i * j; i // j; i % j; i / j; i ** j; i << j; i >> j; -i; abs(i); divmod(i, j); x // y
x % y; x ** y; x ** k; 2 ** -k; 0.5 * i ** k; 1.0 * (1 - 2 ** (k - 2)); int(x); round(x); min(x, y)
max(x, y, 1); max(a); min([x, y]); sum([i, j]); sum(s); x in a
(a[0] > 0) + (a[-1] > 0); ~s[0]; ~bool(i); (x > 0) * (y > 0); u[0] ** k; a[0] ** y
list(range(k, n, 2)); math.floor(x); math.ceil(x); math.trunc(x); math.floor(i); math.sqrt(x)
math.log(x); math.log(x, y); math.exp(x); math.expm1(x); math.log1p(x); math.log2(x); math.lgamma(x)
math.erf(x); math.pow(x, y); math.acos(x); math.atanh(x); math.cosh(x); math.sin(x)
math.atan2(x, y); math.hypot(x, y); math.gcd(k, i)
"""
ARRAYS = """
h[k] += i; h[u] += 1; h *= k; h += s; a / h; a[0] / h[0]; h > x; f[k] += q; f *= q; f + a
a + b; a / b; a ** b; a % b; a % x; u // k; u % k; u ** k; u << k; -u; s + s; (s + s) * 2.0; ~s
a @ b; m @ a; a[k]; a[k:n]; a[::k]; a[u]; a[s]; m[k]; m[k, :]; m[:, k]; m[:, u]; m[s, :]; m[u, k]
m[..., k]; a[:, None]; a += b; a -= a[::-1]; a[1:] *= a[:-1]; m += m.T; m += a; u += u[::-1]
u **= u; s |= s[::-1]; a[k] = x; u[k] = x; a[k:] = b; a[1:] = a[:-1]; a[u] = x; a[u] = b; a[u] = a
a[s] = x; a[s] = b; u[u] = 1; a[u] += 1; m[k] = a; m[k, :] = x; m[:, k] = a; m[:, u] = x; m[:] = a
u[:] = a; a[k:] = (1.0, 2.0); np.maximum(a, b); np.minimum(a, x); np.sqrt(a); np.log(a); np.exp(a)
np.sign(a); np.floor(a); np.int64(x)
"""
NUMPY = """
np.nanargmax(a); np.nanargmin(a); np.nanmedian(a); np.nanstd(a); np.nanvar(a); np.nanprod(a)
np.setdiff1d(a, b); np.intersect1d(a, b); np.union1d(a, b); np.isposinf(a); np.isneginf(a)
np.fliplr(m); np.flipud(m); np.logspace(q, p, k); np.tri(k); np.vdot(a, b); u.astype(float)
np.clip(x, 0, 1); u.clip(0.5, None); np.finfo(float).eps; a[0].item(); np.argsort(u, kind="stable")
np.all(s); a.any(); np.allclose(a, b); np.amax(a); np.amin(u); np.append(a, b); np.arange(k, n)
np.arange(q, n, 0.7); np.argmax(a); a.argmin(); np.argmax(m, axis=k); np.argsort(a)
np.argsort(-u, kind="mergesort"); np.argwhere(s); np.sort(a[np.argpartition(a, k)[:k]])
np.partition(a, k)[k]; np.around(a); np.round(a, 1); np.array([x, k]); np.array([e * 2 for e in a])
np.array_equal(a, b); np.asarray(a); np.ascontiguousarray(m.T); a.astype(np.int64); np.atleast_1d(a)
np.atleast_2d(a); np.average(a); np.average(a, weights=b); np.bincount(u); np.bincount(u, a, n)
np.clip(a, q, p); np.clip(a, b, 2.0); np.column_stack((a, b)); np.concatenate((a, u))
np.concatenate((m, w), axis=k); np.convolve(a, b); a.copy(); np.count_nonzero(a); np.cumprod(a)
s.cumsum(); np.delete(a, k); np.delete(a, u); np.diag(a); np.diag(m); np.diff(a); np.digitize(a, b)
np.dot(a, b); np.dot(m, w); np.empty(k).shape; np.empty_like(m).shape; np.expand_dims(a, k)
np.eye(k); u.fill(x); np.fill_diagonal(m, x); np.fill_diagonal(m, a); np.finfo(np.float64).eps
np.flatnonzero(a); m.flatten(); np.flip(m); np.full(k, x); np.full_like(u, x); np.hstack((a, b))
np.identity(k); np.iinfo(np.int64).max; np.interp(x, a, b); np.isclose(a, b); np.isin(a, b)
a.item(); np.kron(m, w); np.linspace(q, p, k); a.max(); np.mean(a); u.mean(); np.median(a)
np.min(m); np.nan_to_num(a); np.nanmax(a); np.nanmean(a); np.nanmin(a); np.nansum(a); np.nonzero(m)
np.ones((k, n)); np.ones_like(u); np.outer(a, b); np.percentile(a, p); np.prod(a); np.ptp(a)
np.quantile(a, p); m.T.ravel(); np.repeat(a, k); np.repeat(a, u); m.reshape(k, -1); np.roll(a, k)
np.searchsorted(np.sort(a), x); np.shape(m); np.size(m); a.sort(); np.stack((a, b)); a.std()
np.sum(s); m.sum(axis=k); np.take(a, u); a.take(k); np.trace(m); m.transpose(); np.tril(m, k)
np.triu(m); np.unique(a); np.var(a); np.vstack((m, w)); np.where(s, a, b); np.where(s, 1, x)
np.zeros(k, dtype=np.int64); np.zeros_like(s)
sorted([x, y, 1.0]); np.linalg.cholesky(m); np.linalg.det(m)
np.linalg.eigh(m)[0]; np.linalg.eigvalsh(m); np.linalg.inv(m); np.linalg.lstsq(m, a)[0]
np.linalg.matrix_power(m, k); np.linalg.norm(a); np.linalg.norm(m); np.linalg.pinv(m)
np.linalg.qr(m)[1]; np.linalg.slogdet(m); np.linalg.solve(m, a); np.linalg.svd(m)[1]
"""
DRAWS = """
rng.geometric(p, 50); rng.rayleigh(p); rng.integers(n)
rng.beta(p, q, 20); rng.binomial(30 * n, p, 200); rng.chisquare(p, 20); rng.exponential(p)
rng.gamma(p, q, 20); rng.integers(k, n, 9); rng.integers(0, i); rng.laplace(q, p)
rng.logistic(q, p); rng.lognormal(q, p); rng.normal(q, scale=p); rng.pareto(p); rng.permutation(k)
rng.permutation(a); rng.poisson(p, 50); rng.poisson(x); rng.random(k); rng.shuffle(a)
rng.standard_cauchy(); rng.standard_exponential(); rng.standard_gamma(p); rng.standard_normal(n)
rng.standard_t(p); rng.uniform(q, p); rng.uniform(x); rng.weibull(p)
"""
# From 3.12 on, Python copies a short ending into each branch. So the one after `else` is long.
REFUSED = """
sum(h); h[0] * 3; h * 3; f == 0.1; m[1:, :1].ravel(); max(s[0], 0) + s[1]
~(s[0] if i else 0) + i + j + k
a.flat[k]; a.ctypes.data; np.add(a, b, a); np.take_along_axis(a, u, 0); round(x, 1); range(x)
{k: x}[k]; {i, j}; u += a; s -= s; s += u; a += m; s[0] - s[1]; (x > 0) + (y > 0); i is j
np.sqrt(s); np.reciprocal(u); m[u, u]; a.astype(np.float32) * 0.1; u.astype(np.int8) + 100
sorted(a, key=abs); 2**63 + i; a.view(np.int64); a // 0.1
"""


def listed(text):
    return [each.strip() for each in re.split(r"[;\n]", text) if each.strip()]


def both_ways(code):
    """The code as a function in Python and compiled, and the names of its arguments."""
    names = [name for name in VALUES if re.search(rf'(?<![\w."]){name}\b', code)]
    is_statement = re.search(r"\S ([-+*|]|\*\*)?= ", code)
    namespace = {"np": np, "math": math, "__name__": "__main__"}
    exec(
        f"def function({', '.join(names)}):\n    {'' if is_statement else 'return '}{code}",
        namespace,
    )
    owner = type("Owner", (), {"function": namespace["function"]})()
    checked = Source(owner, ["function"], YOURS).methods["function"]
    return namespace["function"], numba.njit(lambda *given: checked(*given)), names


def same(ours, theirs):
    if isinstance(theirs, tuple):
        return len(ours) == len(theirs) and all(map(same, ours, theirs))
    if isinstance(theirs, np.random.Generator):
        return ours.random() == theirs.random()
    if theirs is None or isinstance(theirs, int):
        return ours == theirs
    ours, theirs = np.asarray(ours, float), np.asarray(theirs, float)
    return ours.shape == theirs.shape and np.allclose(ours, theirs, 1e-12, 1e-14, equal_nan=True)


def check(code):
    in_python, compiled, names = both_ways(code)
    agreed, differences = 0, []
    for values in product(*(VALUES[name] for name in names)):
        ours, theirs = copy.deepcopy(values), copy.deepcopy(values)
        try:
            result = compiled(*ours)
        except numba.TypingError:
            raise
        except Exception as error:
            assert line_of(error) == ("<string>", 2), (values, error)  # noqa: PT017
            continue
        try:
            with warnings.catch_warnings(action="ignore"):
                expected = in_python(*theirs)
        except Exception as error:
            differences.append((values, result, error))
            continue
        agreed += 1
        if not same((result, *ours), (expected, *theirs)):
            differences.append((values, (result, *ours), (expected, *theirs)))
    assert not differences
    assert agreed


@pytest.mark.slow
@pytest.mark.parametrize("code", listed(NUMBERS + ARRAYS + NUMPY + DRAWS))
def test_the_result_is_pythons(code):
    if code.startswith("np.nanarg") and numba.__version__.startswith("0.61."):
        pytest.skip("that numba lacks it, so it runs in Python")
    if code == "a[u] = a" and np.__version__ == "2.0.0":
        pytest.skip("that NumPy overwrites values before it has read them")
    check(code)


def test_every_function_that_compiles_is_tried():
    tried = set(re.findall(r"\.(\w+)\(", NUMPY + DRAWS))
    assert (
        not {*numpy_calls.NUMPY_NAMES, *numpy_calls.LINALG_NAMES, *numpy_calls.DISTRIBUTIONS}
        - tried
    )


@pytest.mark.parametrize("code", listed(REFUSED))
def test_what_would_differ_is_refused(code):
    _, compiled, names = both_ways(code)
    with pytest.raises(Exception, match="<refusal"):
        compiled(*(VALUES[name][0] for name in names))
