"""The instance family for Bayesian regret."""

import gymnasium as gym
import pytest
from scipy import stats

import cascade_gym


@pytest.mark.parametrize("prior", [None, (0.5, 8)])
def test_attractions_follow_the_prior(prior):
    env = gym.make("Cascade-Tabular-v0", instance="beta", beta_prior=prior, n_items=5000)
    assert stats.kstest(env.unwrapped.attraction, stats.beta(*prior or (1, 1)).cdf).pvalue > 1e-3


def test_the_mean_over_runs_is_bayesian_regret():
    problem = {"instance": "beta", "beta_prior": (2, 1), "n_items": 2, "list_size": 1}
    table = cascade_gym.compare(
        "tabular", "random", horizon=1, runs=300, jobs=1, out=None, progress=False, **problem
    )
    # The larger of two draws has mean 4/5, and one draw 2/3.
    assert table.regret.mean() == pytest.approx(4 / 5 - 2 / 3, abs=3 * table.regret.sem())


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        *(({"instance": "beta", "beta_prior": each}, "two numbers") for each in (2, (0, 1), [1])),
        ({"beta_prior": (1, 2)}, "belongs to instance='beta'"),
        ({"instance": "beta", "p": 0.1}, "belong to instance='two-level'"),
        ({"attraction": [0.1] * 10, "beta_prior": (1, 2)}, "do not apply"),
    ],
)
def test_a_misplaced_or_bad_prior_is_refused(settings, cause):
    with pytest.raises(ValueError, match=cause):
        gym.make("Cascade-Tabular-v0", **settings)
