"""Upper confidence bounds on a click rate that have no closed form."""

from math import exp, expm1, lgamma, log, log1p, pi, sqrt

from cascade_agents._compiler import kernel

_FARTHEST = 700.0  # log-odds past which a chance is 0 or 1, to within 1e-304


@kernel
def kl_upper_bound(p: float, budget: float) -> float:
    """Return the KL-UCB upper confidence bound for the click rate `p`.

    The bound is the largest q in [p, 1] with d(p, q) ≤ budget, where d is the relative entropy (KL
    divergence) of two Bernoulli distributions. It is found by Newton's method, starting from a
    series expansion in the budget. The result is within 1e-8 of the true value.
    """
    if p >= 1 or budget <= 0:
        return min(p, 1.0)
    if p <= 0:
        return -expm1(-budget)
    variance = p * (1 - p)
    normal_step = sqrt(2 * variance * budget)
    q = p + normal_step * (1 + budget * (1 / variance - 13) / 18) + 2 / 3 * (1 - 2 * p) * budget
    if budget < 1e-4 * variance:  # the series is then better than logarithms could confirm
        return q
    for _ in range(100):
        if not p < q < 1:
            # An upper bound, from which the steps descend without overshooting.
            q = -expm1(log1p(-p) + (p * log(p) - budget) / (1 - p))
            if q > 1 - 1e-10 or q - p < 1e-14:
                return q
        excess = p * log(p / q) + (1 - p) * log((1 - p) / (1 - q)) - budget
        step = excess * q * (1 - q) / (q - p)
        q -= step
        if abs(step) <= 1e-4 * min(q - p, 1 - q):
            break
    return q


@kernel
def beta_upper_quantile(clicks: float, skips: float, level: float) -> float:
    """The x that Beta(clicks + 1, skips + 1) exceeds with probability exp(−level).

    SciPy's solver cannot be called from cached machine code. For whole counts the tail is the
    chance of at most `clicks` successes in n = clicks + skips + 1 trials, a sum whose terms fall
    quickly. Its logarithm is concave, so Newton's method converges.
    """
    n = clicks + skips + 1
    if clicks == 0:
        return -expm1(-level / n)
    if skips == 0:
        return exp(log1p(-exp(-level)) / n)
    log_choose = lgamma(n + 1) - lgamma(clicks + 1) - lgamma(skips + 2)
    normal_level = max(level - log(4 * pi * level) / 2, 0.0)
    x = min(kl_upper_bound((clicks + 0.5) / n, normal_level / n), 1 - 1e-12)
    for _ in range(100):
        odds, total, term, j = (1 - x) / x, 1.0, 1.0, clicks
        while j > 0 and term > 1e-12 * total:
            term *= j * odds / (n - j + 1)
            total += term
            j -= 1
        log_tail = log_choose + clicks * log(x) + (skips + 1) * log1p(-x) + log(total)
        step = (log_tail + level) * (1 - x) * total / (skips + 1)
        x = min(x + step, (1 + x) / 2)
        if abs(log_tail + level) < 1e-4:
            break
    return x


@kernel
def any_beta_upper_quantile(a: float, b: float, level: float) -> float:
    """The x that Beta(a, b) exceeds with probability exp(−level), for any positive shapes.

    Newton's method on the log-odds z of x, in which the tail's logarithm is always concave.
    """
    if a % 1 == 0 and b % 1 == 0:
        return beta_upper_quantile(a - 1, b - 1, level)
    if level <= 0:
        return 0.0
    log_beta = lgamma(a) + lgamma(b) - lgamma(a + b)
    z = log(a) - log(b) + sqrt(2 * level * (1 / (a + 1) + 1 / (b + 1)))
    for _ in range(100):
        log_x, log_rest = _log_sigmoid(z), _log_sigmoid(-z)
        log_density = a * log_x + b * log_rest - log_beta
        if exp(log_x) > (a + 1) / (a + b + 2):
            log_tail = log_density + log(_beta_fraction(b, a, exp(log_rest)))
        else:
            log_tail = log(max(1 - exp(log_density) * _beta_fraction(a, b, exp(log_x)), 1e-300))
        step = (log_tail + level) * exp(min(log_tail - log_density, _FARTHEST))
        z, before = min(max(z + step, -_FARTHEST), _FARTHEST), z
        if z == before or abs(log_tail + level) < 1e-6:
            break
    return exp(_log_sigmoid(z))


@kernel
def _log_sigmoid(z: float) -> float:
    return min(z, 0.0) - log1p(exp(-abs(z)))


@kernel
def _beta_fraction(a: float, b: float, x: float) -> float:
    """P(Beta(a, b) ≤ x) over xᵃ(1 − x)ᵇ/B(a, b), for x below about the mean.

    The continued fraction 8.17.22 of the NIST Digital Library, by Lentz's method.
    """
    upper, lower, total = 1.0, 0.0, 1.0
    for step in range(1, 1_000_000):
        m = step // 2
        top = -(a + m) * (a + b + m) if step % 2 else m * (b - m)
        term = top / (a + (step - 1)) * x / (a + step)
        upper, lower = 1 + term / upper, 1 / (1 + term * lower)
        total *= upper * lower
        if step % 2 and not abs(upper * lower - 1) > 1e-12:
            break
    return 1 / (a * total)
