"""The checks of lesson 5: Thompson sampling and priors."""

from typing import Any

import numpy as np

from cascade_gym._base.arrays import Floats
from cascade_gym._teaching.answers.agents import blank_env, new_agent
from cascade_gym._teaching.answers.tables import Experiment
from cascade_gym._teaching.answers.values import as_number, as_numbers, require, require_equal

_BY_B = Experiment(
    "tabular",
    ["ts"],
    swept="b",
    values=[3, 30, 300],
    fixed={
        "instance": "beta",
        "beta_prior": (1, 30),
        "n_items": 100,
        "list_size": 4,
        "horizon": 5000,
    },
)
_QUANTILES = [0.3, 0.6, 0.75, 0.9]


def fit_a_prior(a: Any, b: Any, rates: Any) -> None:
    a, b, rates = as_number("a", a), as_number("b", b), as_numbers(rates)
    require(a > 0 and b > 0, "a and b should both be above 0.")
    mean, variance = rates.mean(), rates.var()
    require_equal(
        "a / (a + b)",
        a / (a + b),
        mean,
        "The prior's mean should equal the mean of the rates.",
        (1 - mean, "a and b are swapped."),
        tolerance=0.01,  # both a and b may be rounded
    )
    strength = mean * (1 - mean) / variance - 1
    require_equal(
        "a + b",
        a + b,
        strength,
        "Solve the formula of the variance for a + b.",
        (strength + 1, "The denominator of the variance is a + b + 1."),
        (mean * (1 - mean) / variance**0.5 - 1, "Use the variance, not the standard deviation."),
    )


def wrong_prior(table: Any, too_high: Any, too_low: Any) -> None:
    mean = _BY_B.mean_regret(table)["ts"]
    swapped = "A prior's mean is a / (a + b), so a larger b expects fewer clicks."
    hint = "Divide the mean regret with that prior by the mean regret with b=30."
    high, low = mean[3] / mean[30], mean[300] / mean[30]
    require_equal("too_high", too_high, high, hint, (low, swapped))
    require_equal("too_low", too_low, low, hint, (high, swapped))


def optimistic_sampling(agent_class: Any) -> None:
    for a, b, clicks, seen in ((2.0, 6.0, 6.0, 12.0), (3.0, 1.0, 2.0, 10.0)):
        agent = new_agent(agent_class, blank_env(4, 1), a=a, b=b)
        draws = _draws(agent, clicks, seen, 4000)
        require(np.ptp(draws) > 0, "Your agent's draws never vary. Start from the draw of MyTS.")
        require(
            np.array_equal(draws[:50], _draws(agent, clicks, seen, 50)),
            "Your agent ignores its seed. Draw only from the rng that draw() is given.",
        )
        mean = (a + clicks) / (a + b + seen)
        require_equal(
            f"With a={a:g}, b={b:g} and {clicks:g} clicks in {seen:g} examinations, the lowest of "
            "many draws",
            draws.min(),
            mean,
            "It should be the posterior's mean.",
            (clicks / seen, "The posterior's mean includes the prior's a and b."),
        )
        posterior = np.random.default_rng(1).beta(a + clicks, b + seen - clicks, 50_000)
        right = np.quantile(np.maximum(posterior, mean), _QUANTILES)
        require(
            np.allclose(np.quantile(draws, _QUANTILES), right, rtol=0, atol=0.015),
            "Your agent's draws above the mean do not follow the posterior. Draw once from "
            "Beta(clicks + a, skips + b), and return the larger of that draw and the mean.",
        )


def _draws(agent: Any, clicks: float, seen: float, count: int) -> Floats:
    rng = np.random.default_rng(0)
    return np.array([agent.draw(clicks, seen, rng) for _ in range(count)], float)
