"""Metrics are added up alike in both engines, and read only what holds for their block."""

import logging
import random
import time
import tracemalloc
from functools import partial
from itertools import count

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium.wrappers import TransformReward

import cascade_agents
from cascade_gym import CascadeEnv, metrics, run
from user_models import Moody, Tiring

pytestmark = pytest.mark.filterwarnings("error")
both_engines = pytest.mark.parametrize("engine", ["compiled", "gym"])
SMALL = {"n_items": 6, "list_size": 3, "horizon": 1500}


def play(env, metric, engine="auto", **more):
    return run(env, cascade_agents.make("ucb1", env), 0, engine, metrics={"it": metric}, **more)


def tabular(**settings):
    return gym.make("Cascade-Tabular-v0", **SMALL | settings)


@both_engines
@pytest.mark.parametrize("batch", [1, 64])
def test_a_curve_is_the_running_sum(engine, batch):
    result = play(
        tabular(click_model="pbm"), metrics.reciprocal_rank, engine, record=True, batch=batch
    )
    firsts = [row.index(2) + 1 if 2 in row else np.inf for row in result.observations.tolist()]
    kept = result.rounds - 1
    assert result.metrics["it"].tolist() == np.cumsum(1 / np.array(firsts))[kept].tolist()
    clicks = (result.observations == 2).sum(axis=1).cumsum()[kept].tolist()
    assert result.metrics["clicks"].tolist() == result.metrics["reward"].tolist() == clicks
    assert result.metrics["regret"] is result.regret


@both_engines
def test_a_block_never_spans_a_change(engine):
    def regret(env, rankings, observations):
        return env.optimal_reward - 1 + np.prod(1 - env.attraction[rankings], axis=1)

    result = play(tabular(change_every=70), regret, engine)
    np.testing.assert_allclose(result.metrics["it"], result.regret, atol=1e-9)


@both_engines
@pytest.mark.parametrize(
    ("arguments", "read"),
    [
        ({"id": "Cascade-Contextual-v0"}, "attraction"),
        ({"id": "Cascade-Contextual-v0"}, "unwrapped.context"),
        ({"id": "Cascade-Custom-v0", "users": Tiring}, "users.fresh"),
        ({"id": "Cascade-Custom-v0", "users": Moody}, "users.mood"),
        ({"id": "Cascade-Custom-v0", "users": Moody}, "users.round"),
    ],
)
def test_what_changes_is_refused(arguments, read, engine):
    def metric(env, rankings, observations):
        return np.full(len(rankings), np.sum(eval(f"env.{read}")))

    with pytest.raises(
        ValueError, match=f"{read.split('.')[-1]}, which changes from round to round"
    ):
        play(gym.make(**arguments, **SMALL), metric, engine)


def test_what_holds_may_be_read_also_through_a_users_method():
    class Telling(Tiring):
        def worth(self, rankings, now=False):
            return (self.appeal * (self.fresh if now else 1))[rankings].sum(axis=1)

    env = gym.make("Cascade-Custom-v0", users=Telling, **SMALL)
    result = play(env, lambda env, rankings, _: env.users.worth(rankings), record=True)
    assert result.metrics["it"][-1] == pytest.approx(
        env.unwrapped.users.appeal[result.rankings].sum()
    )
    with pytest.raises(ValueError, match=r"env.users.fresh, which changes"):
        play(env, lambda env, rankings, _: env.users.worth(rankings, now=True))


@both_engines
@pytest.mark.parametrize(
    ("metric", "message"),
    [
        (lambda env, rankings, _: np.ones(1), r"'it' gave .* shape \(1,\) in rounds 2 to 3"),
        (lambda env, rankings, _: rankings, r"'it' gave .* shape \(1, 3\) in round 1\."),
        (lambda env, rankings, _: None, "'it' gave None in round 1"),
        (lambda env, rankings, _: [0, np.nan][: len(rankings)], "'it' gave NaN in round 3"),
        (lambda env, rankings: 0, "'it' failed in round 1: TypeError"),
    ],
)
def test_errors_name_the_metric_and_the_round(metric, message, engine):
    with pytest.raises(ValueError, match=message):
        play(tabular(), metric, engine)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ([len], "must map names"),
        ({"reward": len}, "already records a metric called 'reward'"),
        ({"a": 1}, "a function"),
    ],
)
def test_bad_metrics_are_refused(given, message):
    with pytest.raises(ValueError, match=message):
        run(env := tabular(), cascade_agents.make("ucb1", env), metrics=given)


@pytest.mark.slow
def test_memory_does_not_grow_with_the_horizon():
    peaks = []
    for horizon in (100, 100_000, 1_000_000):  # the first pays for compiling
        tracemalloc.start()
        play(tabular(horizon=horizon), metrics.no_click)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]


def test_the_reward_is_the_outermost_wrappers():
    plain, scaled = (
        play(env, metrics.no_click)
        for env in (tabular(), TransformReward(tabular(), lambda r: 10 * r))
    )
    assert scaled.reward == 10 * plain.reward > 0
    assert scaled.metrics["clicks"].tolist() == plain.metrics["clicks"].tolist()


def test_regret_is_taken_before_a_subclass_moves_on():
    class Rotating(CascadeEnv):
        good = 0

        @property
        def optimal_ranking(self):
            return np.array([self.good])

        def expected_reward(self, ranking):
            return float(ranking[0] == self.good)

        def step(self, action):
            reward, self.good = self.expected_reward(action), (self.good + 1) % 3
            self.played += 1
            return np.array([1 + int(reward)]), reward, False, self.played == self.horizon, {}

    class Oracle:
        def act(self):
            return env.optimal_ranking

        def update(self, ranking, observation):
            pass

    env = Rotating([0.1] * 3, 1, horizon=30)
    env.played = 0
    result = run(env, Oracle())
    assert (result.regret[-1], result.reward, result.metrics["clicks"][-1]) == (0, 30, 30)


def changed_list(env, rankings, observations):
    return np.r_[False, np.any(rankings[1:] != rankings[:-1], axis=1)]


class ChangedList:
    last = None

    def __call__(self, env, rankings, observations):
        before = np.vstack([rankings[:1] if self.last is None else self.last, rankings[:-1]])
        self.last = rankings[-1:]
        return np.any(rankings != before, axis=1)


def test_a_metric_that_looks_at_other_rows_is_refused():
    with pytest.raises(ValueError, match=r"round \d+ another value when its block is cut"):
        play(tabular(), changed_list)


def with_a_default(env, rankings, observations, k=0):
    return np.r_[False, rankings[1:, k] != rankings[:-1, k]]


def with_a_closure(k):
    return lambda env, rankings, observations: with_a_default(env, rankings, observations, k)


def reading_a_file(*given):
    with open(__file__, "rb") as file:
        return changed_list(*given) * len(file.read(1))


class WithoutMemory:
    @staticmethod
    def __call__(*given):
        return changed_list(*given)


LOOKING_AROUND = {
    "default": with_a_default,
    "comprehension": lambda env, r, _: [r[i, 0] not in r[:i, 0] for i in range(len(r))],
    "helper": lambda *given: changed_list(*given),
    "closure": with_a_closure(1),
    "partial": partial(with_a_default, k=1),
    "pandas": lambda env, r, _: ~pd.Series(r[:, 0]).duplicated().to_numpy(),
    "pandas groups": lambda env, r, _: pd.DataFrame(r).groupby(0)[1].transform("size"),
    "mean": lambda env, r, _, k=0: r[:, k] - r[:, k].mean(),
    "object": WithoutMemory(),
    "reading a file": reading_a_file,
}


@both_engines
@pytest.mark.parametrize("way", LOOKING_AROUND)
def test_it_is_refused_however_it_is_written(way, engine):
    with pytest.raises(ValueError, match=r"round \d+ another value when its block is cut"):
        play(tabular(), LOOKING_AROUND[way], engine)


def test_a_metric_with_a_state_or_an_effect_gets_every_round_once(tmp_path, capsys, caplog):
    sizes, numbers, rng = [], (n for n in count()), np.random.default_rng(0)

    class Counter:
        rounds = 0

    def counts(size):
        Counter.rounds += size

    def writes(size):
        with open(tmp_path / "log", "a") as file:
            np.savetxt(file, [size])

    def measure(effect):
        def metric(env, rankings, observations):
            effect(len(rankings))
            return np.zeros(len(rankings))

        play(tabular(horizon=31), metric)

    for effect in (sizes.append, print, counts, writes, rng.normal, lambda _: next(numbers)):
        measure(effect)
    measure(lambda size: logging.getLogger("mine").warning(size))
    printed, logged = capsys.readouterr().out.split(), caplog.messages
    for each in (sizes, printed, logged, np.loadtxt(tmp_path / "log")):
        assert list(map(int, each)) == [1, 2, 4, 8, 16]
    assert (Counter.rounds, next(numbers)) == (31, 5)
    assert rng.normal() == np.random.default_rng(0).normal(size=6)[-1]


@pytest.mark.parametrize(
    "draw",
    [
        lambda n: np.random.default_rng(0).normal(size=n),
        lambda n: [random.gauss() for _ in range(n)],
        lambda n: pd.Series([0, 1]).sample(n, replace=True).to_numpy(),
    ],
)
def test_a_metric_may_draw(draw):
    result = play(tabular(horizon=31), lambda env, rankings, _: draw(len(rankings)))
    assert len(result.metrics["it"]) == 31


@both_engines
@pytest.mark.parametrize(("speed", "batch"), [(1e-6, 1), (1e6, 1), (1e6, 7)])
def test_blocks_depend_only_on_the_problem(engine, speed, batch, monkeypatch):
    for module in ("compiled", "stepwise"):
        clock = f"cascade_gym._engine.{module}.perf_counter"
        monkeypatch.setattr(clock, lambda: speed * time.perf_counter())
    sizes = []

    def metric(env, rankings, observations):
        sizes.append(len(rankings))
        return np.zeros(len(rankings))

    # A progress function may return something, as that of tqdm does.
    play(tabular(horizon=100, change_every=40), metric, engine, batch=batch, progress=bool)
    assert np.cumsum(sizes).tolist() == [1, 3, 7, 15, 31, 40, 63, 80, 100]


def test_an_object_gets_every_round_once():
    whole = play(tabular(), ChangedList(), record=True)
    changes = np.any(whole.rankings[1:] != whole.rankings[:-1], axis=1).sum()
    assert whole.metrics["it"][-1] == changes


class Tally:
    count = 0


class Tallying(Tiring):
    def reset(self):
        super().reset()
        self.tally = Tally()

    def visit(self, ranking, clicks):
        self.tally.count += 1
        return 0.0


def test_a_state_inside_an_object_is_refused_too():
    with pytest.warns(UserWarning, match="Python"):
        env = gym.make("Cascade-Custom-v0", users=Tallying, **SMALL)
    with pytest.raises(ValueError, match=r"reads env\.users\.tally"):
        play(env, lambda env, rankings, _: np.full(len(rankings), env.users.tally.count))


def test_the_last_click_counts_though_a_wrapper_resets_at_once():
    class ResetsAtOnce(gym.Wrapper):
        def step(self, action):
            outcome = self.env.step(action)
            if outcome[3]:
                self.env.reset()
            return outcome

    env = ResetsAtOnce(tabular(attraction=[1] * 6, horizon=5))
    assert run(env, cascade_agents.make("ucb1", env)).metrics["clicks"].tolist() == [1, 2, 3, 4, 5]
