"""bayes-ucb with a prior of the user's."""

from math import log

import numpy as np
import pytest
from scipy import stats

import cascade_agents as zoo
from cascade_agents._core.bernoulli import any_beta_upper_quantile

SHAPES = (1e-4, 0.02, 0.5, 1, 1.5, 7, 40.3, 1e4 + 0.5, 1e6 + 0.5)


@pytest.mark.parametrize("t", [1, 2, 100, 10**5, 10**9])
def test_the_quantile_for_any_shapes(t):
    for a in SHAPES:
        for b in SHAPES:
            exact = pytest.approx(stats.beta.isf(1 / (t + 1), a, b), rel=2e-7, abs=1e-11)
            assert any_beta_upper_quantile(a, b, log(t + 1)) == exact, (a, b)


@pytest.mark.parametrize(("a", "b"), [(2, 30), (0.2, 0.5), (np.linspace(0.5, 6, 12), 9)])
def test_it_ranks_by_the_posterior_and_keeps_its_prior_when_saved(a, b, tmp_path):
    rng, agent = np.random.default_rng(0), zoo.BayesUCB(12, 3, a=a, b=b)
    for t in range(1, 200):
        if t == 100:
            agent.save(tmp_path / "agent")
            agent = zoo.load(tmp_path / "agent")
        skips = agent.examinations - agent.clicks
        exact = stats.beta.isf(1 / (t + 1), agent.clicks + a, skips + b)
        np.testing.assert_allclose(agent.scores(), exact, atol=1e-7)
        ranking = agent.act()
        np.testing.assert_allclose(exact[ranking], np.sort(exact)[:-4:-1], atol=1e-7)
        agent.update_from_clicks(ranking, rng.random(3) < ranking / 30)


def test_a_bad_or_late_prior_is_refused():
    with pytest.raises(ValueError, match="a must be a number above 0"):
        zoo.BayesUCB(3, 1, a=[1, 0, 1])
    with pytest.raises(AttributeError, match="fixed"):
        zoo.BayesUCB(3, 1).b = 2
