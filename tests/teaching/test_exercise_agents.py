"""The exercises that ask for an agent: every right one passes, and a lookalike does not."""

import gymnasium as gym
import numpy as np
import pytest

import cascade_agents
from cascade_gym import Feedback, run


class Greedy(cascade_agents.Agent):
    def __init__(self, n_items, list_size, seed):
        super().__init__(n_items, list_size, seed=seed)
        self.round, self.seen, self.clicks = 1, np.zeros(n_items), np.zeros(n_items)

    def estimates(self):
        return self.clicks / np.maximum(self.seen, 1)

    def bonus(self, seen):
        return 0

    def scores(self):
        bounds = self.estimates() + self.bonus(np.maximum(self.seen, 1))
        return np.where(self.seen > 0, np.minimum(bounds, 1), 1)

    def act(self):
        return np.lexsort((self.rng.random(self.n_items), -self.scores()))[: self.list_size]

    def update(self, ranking, observation):
        self.round += 1
        self.seen[ranking] += observation != Feedback.UNSEEN
        self.clicks[ranking] += observation == Feedback.CLICKED


class Explores(Greedy):
    def __init__(self, n_items, list_size, explore=100, seed=0):
        super().__init__(n_items, list_size, seed)
        self.explore = explore

    def act(self):
        if self.round <= self.explore:
            return self.rng.permutation(self.n_items)[: self.list_size]
        return super().act()


class KeywordsOnly(Explores):
    def __init__(self, n_items, list_size, *, explore, seed):
        super().__init__(n_items, list_size, explore, seed)


class OtherNames(Explores):
    def __init__(self, items, length, rng_seed, explore):
        super().__init__(items, length, explore, rng_seed)


class PassesOn(Explores):
    def __init__(self, *args, explore=100, **kwargs):
        super().__init__(*args, explore=explore, **kwargs)


class PassesOnByPosition(Explores):
    def __init__(self, *args, explore=100):
        Greedy.__init__(self, *args)
        self.explore = explore


class TakesTheEnvironment(Explores):
    def __init__(self, env, explore, seed):
        super().__init__(env.n_items, env.list_size, explore, seed)


class Commits(Explores):
    def update(self, ranking, observation):
        if self.round <= self.explore:
            super().update(ranking, observation)


class FixedLength(Explores):
    def __init__(self, n_items, list_size, seed, explore):
        super().__init__(n_items, list_size, 80, seed)


class StopsEarly(Explores):
    def __init__(self, n_items, list_size, seed, explore):
        super().__init__(n_items, list_size, 0.9 * explore, seed)


@pytest.mark.parametrize(
    "agent_class",
    [
        Explores,
        KeywordsOnly,
        OtherNames,
        PassesOn,
        PassesOnByPosition,
        TakesTheEnvironment,
        Commits,
    ],
)
@pytest.mark.slow
def test_explore_first_may_have_any_constructor(verdict, agent_class):
    assert verdict("1.3", agent_class=agent_class) == "right"


class UCBV(Greedy):
    def __init__(self, seed, list_size, n_items):
        super().__init__(n_items, list_size, seed)

    def bonus(self, seen):
        rate, level = self.estimates(), np.log(self.round) / seen
        return np.sqrt(4 * rate * (1 - rate) * level) + 6 * level


class HalfOfUCBV(UCBV):
    def bonus(self, seen):
        return super().bonus(seen) - 6 * np.log(self.round) / seen


class IgnoresTheCount(UCBV):
    def bonus(self, seen):
        return super().bonus(500)


class ScaledUCB1(Greedy):
    factor = 1

    def bonus(self, seen):
        return self.factor * np.sqrt(1.5 * np.log(self.round) / seen)


class Bold(ScaledUCB1):
    factor = 0.1


class RewardOnly:
    """With the names of examples/own_agent.py, from which the exercise says to start."""

    def __init__(self, seed, n_items, list_size):
        self.list_size, self.rng = list_size, np.random.default_rng(seed)
        self.clicks, self.skips = np.zeros(n_items), np.zeros(n_items)

    def act(self):
        return np.argsort(-self.rng.beta(self.clicks + 1, self.skips + 1))[: self.list_size]

    def update(self, ranking, observation):
        reward = Feedback.CLICKED in observation
        self.clicks[ranking] += reward
        self.skips[ranking] += not reward


class DrawsInUpdate(RewardOnly):
    ranking = (0, 1, 2)

    def act(self):
        return list(self.ranking)

    def update(self, ranking, observation):
        super().update(ranking, observation)
        self.ranking = super().act()


class CreditsTheTop(RewardOnly):
    def update(self, ranking, observation):
        super().update(ranking[:1] if Feedback.CLICKED in observation else ranking, observation)


class BlamesTheTop(RewardOnly):
    def update(self, ranking, observation):
        super().update(ranking if Feedback.CLICKED in observation else ranking[:1], observation)


class UsesThePosition(RewardOnly):
    def update(self, ranking, observation):
        self.clicks[ranking] += observation == Feedback.CLICKED
        self.skips[ranking] += observation == Feedback.SKIPPED


class Sampler(cascade_agents.CountSampler):
    a: float = 1.0
    b: float = 1.0

    def draw(self, clicks, examinations, rng):
        return rng.beta(clicks + self.a, examinations - clicks + self.b)


class Optimistic(Sampler):
    def draw(self, clicks, examinations, rng):
        mean = (clicks + self.a) / (examinations + self.a + self.b)
        return np.maximum(mean, Sampler.draw(self, clicks, examinations, rng))


class OptimisticByGammas:
    def __init__(self, a, b, n_items, list_size, seed):
        self.a, self.b = a, b

    def draw(self, clicks, examinations, rng):
        shapes = np.array([clicks + self.a, examinations - clicks + self.b])
        gammas = rng.gamma(shapes)
        return max(gammas[0] / gammas.sum(), shapes[0] / shapes.sum())


class SwapsClicksAndSkips(Optimistic):
    def draw(self, clicks, examinations, rng):
        return Optimistic.draw(self, examinations - clicks, examinations, rng)


class FixedMean(Sampler):
    def draw(self, clicks, examinations, rng):
        return max(0.4, Sampler.draw(self, clicks, examinations, rng))


class MeanPlusNoise(Sampler):
    def draw(self, clicks, examinations, rng):
        return (clicks + self.a) / (examinations + self.a + self.b) + 0.087 * rng.random()


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("number", "agent_class"),
    [
        slow("2.1", UCBV),
        slow("4.1", RewardOnly),
        slow("4.1", DrawsInUpdate),
        slow("5.3", Optimistic),
        ("5.3", OptimisticByGammas),
    ],
)
def test_a_right_agent_passes_however_it_is_written(verdict, number, agent_class):
    assert verdict(number, agent_class=agent_class) == "right"


@pytest.mark.parametrize(
    ("number", "agent_class", "words"),
    [
        ("1.3", Greedy, "needs an argument explore"),
        ("1.3", Explores(12, 3), "the class itself"),
        ("1.3", FixedLength, "With explore=200"),
        ("1.3", StopsEarly, "were not random lists"),
        ("2.1", HalfOfUCBV, "6 log t / N is missing"),
        ("2.1", IgnoresTheCount, "Check the formula"),
        ("2.1", cascade_agents.CascadeUCBV, "a class of your own"),
        slow("4.1", UsesThePosition, "uses more than the reward"),
        slow("4.1", BlamesTheTop, "not yet"),
        slow("4.1", CreditsTheTop, "a success to every item"),
        slow("5.3", Sampler, "should be the posterior's mean"),
        slow("5.3", SwapsClicksAndSkips, "should be the posterior's mean"),
        slow("5.3", FixedMean, "should be the posterior's mean"),
        slow("5.3", MeanPlusNoise, "do not follow the posterior"),
    ],
)
def test_a_lookalike_is_named(verdict, number, agent_class, words):
    assert words in verdict(number, agent_class=agent_class)


@pytest.mark.slow
def test_the_whole_bonus_must_shrink(verdict):
    assert "whole bonus by 0.1" in verdict("2.3", agent_class=ScaledUCB1, common=np.arange(20))


@pytest.mark.slow
def test_the_regrets_of_the_bold_agent_must_be_its_own(verdict):
    easy = {"instance": "two-level", "p": 0.6, "gap": 0.2, "n_items": 4, "list_size": 1}
    env = gym.make("Cascade-Tabular-v0", horizon=1000, **easy)
    regrets = {seed: run(env, Bold.for_env(env, seed), seed).regret[-1] for seed in range(20)}
    for right in (regrets, sorted(round(regret, 1) for regret in regrets.values())):
        assert verdict("2.3", agent_class=Bold, common=right) == "right"
    for invented in (np.linspace(1, 200, 20), regrets | {7: regrets[7] + 10}):
        assert "not what your agent gives" in verdict("2.3", agent_class=Bold, common=invented)
