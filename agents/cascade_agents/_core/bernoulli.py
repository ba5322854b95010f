"""Upper confidence bounds on a click rate that have no closed form."""

from math import exp, expm1, lgamma, log, log1p, pi, sqrt

from cascade_agents._speed.jit import kernel


@kernel
def kl_upper_bound(p: float, budget: float) -> float:
    """The largest q in [p, 1] with d(p, q) ≤ budget, where d is the Bernoulli relative entropy.

    Newton's method from a series in the budget; within 1e-8 of the true value.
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
