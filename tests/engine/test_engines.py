"""Both engines give the same run, and "auto" never skips a user's code."""

import functools

import gymnasium as gym
import numpy as np
import pytest

import cascade_agents as zoo
import cascade_gym
from cascade_gym.envs._unwrap import simulation_of
from cascade_gym.wrappers import RecordRegret
from general_agents import GENERAL

SMALL = {"n_items": 20, "list_size": 3}
ENVIRONMENTS = {
    "tabular": ("Tabular", SMALL),
    "changing": ("Tabular", SMALL | {"change_every": 333}),
    "linear": ("Linear", SMALL | {"geometry": "spread"}),
    **{model: ("Linear", SMALL | {"click_model": model}) for model in ("pbm", "dcm", "dbn")},
    "movielens": ("MovieLens", {"dataset": "ml-sample", "n_items": 60, "dim": 6}),
}
PAIRS = [
    (name, kind)
    for name in GENERAL
    for kind, (family, _) in ENVIRONMENTS.items()
    if family != "Tabular" or not zoo.get(name).needs_features
]


def make(kind="tabular", horizon=1500, **extra):
    family, settings = ENVIRONMENTS[kind]
    return gym.make(f"Cascade-{family}-v0", horizon=horizon, **settings, **extra)


@pytest.mark.parametrize(("name", "kind"), PAIRS)
def test_both_engines_play_the_same_run(name, kind):
    outcomes = []
    for engine in ("gym", "compiled"):
        env = RecordRegret(make(kind, strict=True))
        agent = zoo.make(name, env, seed=1)
        result = cascade_gym.run(env, agent, seed=2, engine=engine, record=True)
        assert result.engine == engine
        assert len(env.curves) == 1
        np.testing.assert_array_equal(env.curves[0], (result.rounds, result.regret))
        after = (agent.act(), agent.round, env.unwrapped.attraction, env.np_random.random())
        outcomes.append(
            (result.rankings, result.observations, result.regret, result.reward, *after)
        )
    for stepped, compiled in zip(*outcomes, strict=True):
        np.testing.assert_array_equal(stepped, compiled)


def test_run_equals_the_plain_loop():
    env = RecordRegret(make())
    agent, truncated = zoo.CascadeKLUCB.for_env(env, seed=0), False
    env.reset(seed=0)
    while not truncated:
        ranking = agent.act()
        observation, _, _, truncated, info = env.step(ranking)
        agent.update(ranking, observation)
    result = cascade_gym.run(make(), zoo.make("kl-ucb", make()))
    assert (result.engine, result.rounds[-1]) == ("compiled", 1500)
    assert result.regret[-1] == info["cumulative_regret"]


class Counting(zoo.CascadeUCB1):
    def update(self, ranking, observation):
        super().update(ranking, observation)


class Contrary(zoo.CascadeUCB1):
    def scores(self):
        return -np.arange(self.n_items)


class Generous(cascade_gym.TabularEnv):
    def expected_reward(self, ranking):
        return self.optimal_reward


def patched_agent():
    agent = zoo.CascadeUCB1(20, 3)
    agent.act = lambda: [0, 1, 2]
    return agent


@pytest.mark.parametrize(
    ("env", "agent", "obstacle"),
    [
        (lambda: gym.Wrapper(make()), lambda: zoo.CascadeUCB1(20, 3), "wrapper Wrapper"),
        (make, lambda: Counting(20, 3), "Counting.update"),
        (make, lambda: Contrary(20, 3), "Contrary.scores"),
        (make, patched_agent, "CascadeUCB1.act"),
        (lambda: Generous(horizon=9, **SMALL), lambda: zoo.CascadeUCB1(20, 3), "expected_reward"),
    ],
)
def test_users_code_is_never_skipped(env, agent, obstacle):
    assert cascade_gym.run(env(), agent()).engine == "gym"
    with pytest.raises(ValueError, match=obstacle):
        cascade_gym.run(env(), agent(), engine="compiled")


def test_a_method_patched_on_the_class_is_not_skipped(monkeypatch):
    original = zoo.CascadeUCB1.act
    monkeypatch.setattr(zoo.CascadeUCB1, "act", functools.wraps(original)(lambda _: [3, 2, 1]))
    assert (
        cascade_gym.run(make(), zoo.CascadeUCB1(20, 3), record=True).rankings == [3, 2, 1]
    ).all()


def test_overrides_take_effect():
    assert (cascade_gym.run(make(), Contrary(20, 3), record=True).rankings == [0, 1, 2]).all()
    assert cascade_gym.run(Generous(horizon=9, **SMALL), Contrary(20, 3)).regret[-1] == 0


def test_a_time_limit_ends_the_curve():
    result = cascade_gym.run(make(max_episode_steps=77), zoo.CascadeUCB1(20, 3))
    assert result.rounds[-1] == 77


@pytest.mark.parametrize(("engine", "horizon"), [("gym", 3000), ("compiled", 1_000_003)])
def test_progress_adds_up_and_the_curve_stays_short(engine, horizon):
    reports = []
    result = cascade_gym.run(
        make(horizon=horizon), zoo.RandomRanker(20, 3), engine=engine, progress=reports.append
    )
    assert sum(reports) == result.rounds[-1] == horizon
    assert len(result.rounds) <= 1000
    assert (np.diff(result.rounds) > 0).all()


def test_an_interrupt_stops_a_long_run_and_leaves_both_sides_in_step():
    def interrupt(_):
        if agent.round > 50_000:
            raise KeyboardInterrupt

    env, agent = make(horizon=10**10), zoo.CascadeUCB1(20, 3)
    with pytest.raises(KeyboardInterrupt):
        cascade_gym.run(env, agent, progress=interrupt)
    assert agent.round - 1 == simulation_of(env).round < 100_000


def test_a_million_items_run():
    env = gym.make("Cascade-Tabular-v0", n_items=10**6, horizon=20_000)
    rankings = cascade_gym.run(env, zoo.make("kl-ucb", env), record=True).rankings
    assert len(np.unique(rankings)) > 150_000


@pytest.mark.parametrize(
    ("agent", "engine", "cause"),
    [
        (lambda: zoo.CascadeUCB1(21, 3), "auto", "for_env"),
        (lambda: zoo.CascadeUCB1(20, 2), "gym", "for_env"),
        (lambda: zoo.CascadeUCB1, "auto", "needs an agent"),
        (lambda: zoo.CascadeUCB1(20, 3), "compile", "Did you mean 'compiled'"),
    ],
)
def test_bad_calls_name_the_cause(agent, engine, cause):
    with pytest.raises(ValueError, match=cause):
        cascade_gym.run(make(), agent(), engine=engine)


def test_features_that_resampling_replaced_are_noticed():
    env = make("linear", resample=True)
    with pytest.raises(ValueError, match="out of date"):
        cascade_gym.run(env, zoo.make("woful", env), seed=4)
    env.reset(seed=4)
    assert cascade_gym.run(env, zoo.make("woful", env), seed=4).rounds[-1] == 1500
